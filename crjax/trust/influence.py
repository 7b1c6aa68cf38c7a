"""How an estimate depends on each frequency, and on errors of matching."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import equinox as eqx
import jax
import numpy as np

from crjax.api.inputs import DataLike
from crjax.api.options import Options, between
from crjax.api.plan import MethodLike
from crjax.api.result import Estimate
from crjax.api.single import estimate
from crjax.data.counts import Counts
from crjax.data.table import Table
from crjax.data.two_lists import TwoLists
from crjax.estimators.batching import call_once
from crjax.estimators.solution import Confidence, Estimator, solve
from crjax.report import trust
from crjax.report.records import Records
from crjax.status import Status

# A class's name, its units, and the slope of the size in them.
Slope = tuple[str, float, float]


@dataclass(frozen=True, repr=False)
class Influence:
    estimate: Estimate
    slopes: Records
    """For each class: the rise in the size for one more unit, and in percent for 1% more."""
    matching_errors: Records
    """The estimate again, for each share of the units seen once that is put down to errors."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `crjax influence --json` prints."""
        tables = {"slopes": list(self.slopes), "matching_errors": list(self.matching_errors)}
        return {"estimate": self.estimate.to_dict(), **tables, "warnings": self.warnings}

    def __repr__(self) -> str:
        return trust.influence(self)


def influence(
    data: DataLike,
    method: MethodLike = "auto",
    *,
    matching_errors: float | Iterable[float] = (0.05, 0.1, 0.2),
    **options: Unpack[Options],
) -> Influence:
    """The derivative of the size in each frequency, and the size if some ones are errors.

    Args:
        matching_errors: shares of the units seen once. They are taken out of a frequency table,
            and joined in pairs for two lists.
        **options: those of `estimate`.
    """
    listed: Any = (
        [matching_errors] if isinstance(matching_errors, float | int | str) else matching_errors
    )
    shares = [between(share, "a share of matching errors", 0, 1) for share in listed]
    fit = estimate(data, method, **options)
    refits = {
        share: estimate(_corrected(fit.data, share), method, **fit._solved.plan.options)
        for share in shares
    }
    rows = [
        {"share": share}
        | {name: getattr(refit, name) for name in ("size", "lower", "upper", "status")}
        for share, refit in ({0.0: fit} | refits).items()
    ]
    slopes = [
        {"class": name, "units": units, "slope": slope, "elasticity": slope * units / fit.size}
        for name, units, slope in _slopes(fit)
    ]
    return Influence(fit, Records.of(slopes), Records.of(rows), _warnings(fit, refits))


def _corrected(data: Counts | TwoLists, share: float) -> Counts | TwoLists:
    if isinstance(data, Counts):
        return Counts(dict(data.classes) | {1: data[1] * (1 - share)}, tail=data.tail)
    first, second = data.first_only, data.second_only
    pairs = min(share * (first + second) / 2, first, second)
    return replace(
        data, both=data.both + pairs, first_only=first - pairs, second_only=second - pairs
    )


def _slopes(fit: Estimate) -> list[Slope]:
    solved = fit._solved
    table = jax.tree.map(lambda x: x[0], solved.tables)
    slope = call_once(_gradient, solved.chosen(fit.components), table, solved.plan.confidence)
    if fit.status not in (Status.OK, Status.BOUNDARY):
        slope = jax.tree.map(lambda x: x + math.nan, slope)
    if isinstance(fit.data, TwoLists):
        names = ("on both lists", "on the first only", "on the second only")
        return list(zip(names, table.frequency.tolist(), slope.frequency.tolist(), strict=False))
    found = _of_counts("f", fit.data, table, slope)
    if table.validation is not None:
        sample = solved.plan.options["validation"]
        found += [("validation g0", sample.zeros, float(slope.validation.zeros))]
        found += _of_counts("validation g", sample, table.validation, slope.validation)
    return found


def _of_counts(prefix: str, counts: Counts, table: Table, slope: Table) -> list[Slope]:
    """Empty classes are left out: a whole unit is too big a step for a slope at 0 to describe."""
    places = np.searchsorted(table.count, [count for count, _ in counts.classes])
    found = [
        (f"{prefix}{count}", units, float(slope.frequency[place]))
        for (count, units), place in zip(counts.classes, places, strict=True)
    ]
    if counts.tail:
        found.append((f"{prefix}{counts.tail[0]}+", counts.tail[1], float(slope.tail)))
    return found


def _gradient(estimator: Estimator, table: Table, confidence: Confidence) -> Any:
    return eqx.filter_grad(lambda table: solve(estimator, table, confidence).size)(table)


def _warnings(fit: Estimate, refits: dict[float, Estimate]) -> list[str]:
    found = list(fit.warnings)
    if fit.status is Status.BOUNDARY or fit.rival_size is not None:
        found.append(f"{fit.method}: the slopes hold only close by, since the estimate may jump.")
    for share, refit in refits.items():
        if refit.status is not fit.status:
            found += [
                f"with {100 * share:g}% errors, {warning}"
                for warning in refit.warnings
                if warning not in fit.data_warnings
            ]
    return found
