"""How an estimate depends on each frequency, and on errors of matching."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Unpack

import equinox as eqx
import jax
import numpy as np

from crjax.api import catalogue
from crjax.api.inputs import DataLike
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate, worded
from crjax.api.size import label
from crjax.api.solved import TableFit, solve
from crjax.api.without_list import without_each
from crjax.data.histories import ValidatedHistories
from crjax.data.kinds import COUNTS, Data, Kind
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators import base
from crjax.estimators.base import Estimator
from crjax.estimators.solution import Confidence
from crjax.render.columns import document, number, table
from crjax.render.records import Records
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from crjax.status import Status
from crjax.values import between

# A class's name, its units, and the slope of the size in them.
Slope = tuple[str, float, float]


@dataclass(frozen=True, repr=False)
class Influence:
    """How an estimate moves with each frequency, with errors of matching, and without each list."""

    estimate: Any
    """The `Estimate`, or the `Regression`, that the tables are about."""
    slopes: Records
    """For each class: the rise in the size for one more unit, and in percent for 1% more."""
    matching_errors: Records
    """The estimate again, for each share of the units seen once that is put down to errors."""
    warnings: list[str]
    without_list: Records = field(default_factory=lambda: Records({"list": []}))
    """The estimate again without each of three to twelve lists, and the units that only it saw."""

    def to_dict(self) -> dict[str, Any]:
        """Give what `crjax influence --json` prints."""
        tables = {"slopes": list(self.slopes), "matching_errors": list(self.matching_errors)}
        tables["without_list"] = list(self.without_list)
        return {"estimate": self.estimate.to_dict(), **tables, "warnings": self.warnings}

    def __repr__(self) -> str:
        return _summary(self)


def influence(
    data: DataLike,
    method: MethodLike = catalogue.DEFAULT,
    *,
    matching_errors: float | Iterable[float] = (0.05, 0.1, 0.2),
    **options: Unpack[Options],
) -> Influence:
    """Give the derivative of the size in each frequency, and the size if some ones are errors.

    Lists are also left out one at a time.

    Args:
        data: a table, or what `regress` gives, which is then taken as it was fitted.
        matching_errors: shares of the units seen once. They are taken out of a frequency table
            or a regression, and joined in pairs for lists.
        **options: those of `estimate`.
    """
    listed = (
        [matching_errors] if isinstance(matching_errors, float | int | str) else matching_errors
    )
    shares = [between(share, "a share of matching errors", 0, 1) for share in listed]
    if hasattr(data, "_with_fewer_singles"):
        if method != catalogue.DEFAULT or given(options):
            raise InputError("a regression is taken as it was fitted, with no method or options.")
        fit: Any = data
        refits, by_class = {x: fit._with_fewer_singles(x) for x in shares}, _of_units(fit)
    else:
        fit = worded(solved := solve(data, describe(method), given(options)), in_full=True)
        plan, by_class = solved.plan, _slopes(solved, fit.status)
        corrected = {share: plan.method.kind.without_errors(fit.data, share) for share in shares}
        refits = {k: worded(solve(x, plan.method, plan.options)) for k, x in corrected.items()}
    rows = [
        {"share": share}
        | {name: getattr(refit, name) for name in ("size", "lower", "upper", "status")}
        for share, refit in ({0.0: fit} | refits).items()
    ]
    slopes = [
        {"class": name, "units": units, "slope": slope, "elasticity": slope * units / fit.size}
        for name, units, slope in by_class
    ]
    without_list, about_lists = without_each(fit)
    warnings = [*_warnings(fit, refits), *about_lists]
    return Influence(fit, Records.of(slopes), Records.of(rows), warnings, without_list)


def _of_units(fit: Any) -> list[Slope]:
    """Average what a regression's units add, over those with each history or count."""
    units, weight = fit.units(), fit._fit.design.weight
    is_of_lists = bool(fit.description.lists)
    classes, of_unit = np.unique(units["history" if is_of_lists else "count"], return_inverse=True)
    added = np.where(weight > 0, fit.influence()["influence"], 0) * weight
    totals = zip(
        classes.tolist(), np.bincount(of_unit, weight), np.bincount(of_unit, added), strict=True
    )
    return [
        (f"{'' if is_of_lists else 'f'}{name}", float(n), float(x / n))
        for name, n, x in totals
        if n
    ]


def _slopes(solved: TableFit, status: Status) -> list[Slope]:
    kind, table = solved.plan.method.kind, first(solved.tables)
    slope = call_once(_gradient, solved.estimator, table, solved.plan.confidence)
    if status not in (Status.OK, Status.BOUNDARY):
        slope = jax.tree.map(lambda x: x + math.nan, slope)
    found = _by_class(kind.prefix, kind, solved.data, table, slope)
    if sample := solved.plan.options.get("validation"):
        found.append(("validation g0", sample.zeros, float(slope.validation.zeros)))
        is_by_count = not isinstance(sample, ValidatedHistories)
        found += is_by_count * _by_class(
            "validation g", COUNTS, sample, table.validation, slope.validation
        )
    return found


def _by_class(prefix: str, kind: Kind, data: Data, table: Table, slope: Table) -> list[Slope]:
    """Pair each class that has units with its slope.

    Empty counts are left out: a whole unit is too big a step for a slope at 0 to describe.
    """
    places = np.searchsorted(table.count, [place for place, _ in kind.cells(data).classes])
    slopes = [*slope.frequency[places].tolist(), float(slope.tail)]
    seen = [(prefix + name, units) for name, units in kind.units(data).items() if name != "0"]
    return [(name, units, value) for (name, units), value in zip(seen, slopes, strict=False)]


def _gradient(estimator: Estimator, table: Table, confidence: Confidence) -> Any:
    return eqx.filter_grad(lambda table: base.solve(estimator, table, confidence).size)(table)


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


def _summary(found: Influence) -> str:
    slopes = [("Class", "Units", "One more unit adds", "1% more adds")]
    for row in found.slopes:
        figures = number(row["slope"], "+,.2f"), number(row["elasticity"] / 100, "+.2%")
        slopes.append((row["class"], number(row["units"]), *figures))
    errors = [("Errors among those seen once", "Total", "Interval", "Status")]
    for row in found.matching_errors:
        interval = f"{number(row['lower'])} to {number(row['upper'])}"
        errors.append(
            (f"{100 * row['share']:g}%", number(row["size"]), interval, str(row["status"]))
        )
    lists = [("Without the list", "Seen", "Total", "Interval", "Status")]
    for row in found.without_list:
        interval = f"{number(row['lower'])} to {number(row['upper'])}"
        lists.append(
            (
                row["list"],
                number(row["observed"]),
                number(row["size"]),
                interval,
                str(row["status"]),
            )
        )
    return document(
        f"The total by {label(found.estimate)} is {number(found.estimate.size)}. What moves it?",
        table(slopes, "<>>>"),
        table(errors, ">>><"),
        table(lists, "<>>><"),
        warnings=found.warnings,
    )
