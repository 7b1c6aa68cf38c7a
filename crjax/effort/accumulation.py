"""`accumulation` and what it returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Unpack

import jax
import numpy as np
from jaxtyping import Array, Float, Shaped

from crjax.api import inputs, messages
from crjax.api.inputs import DataLike
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe
from crjax.data.kinds import COUNTS
from crjax.data.packing import numbers
from crjax.data.samples import Samples
from crjax.data.table import Table
from crjax.effort import curve
from crjax.effort.beyond import beyond
from crjax.effort.source import DEFAULT, Source
from crjax.errors import InputError, located
from crjax.estimators.base import Estimator
from crjax.render.columns import document, number, paragraph, table
from crjax.render.exports import Exportable, Shown
from crjax.runtime import waits
from crjax.runtime.blocks import first, in_blocks
from crjax.runtime.programs import call_once

Series = Float[np.ndarray, " points"]

_EFFORTS = (0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2)
_AT_ONCE, _MOST_POINTS = 16, 10_000
# Chao et al. (2014) trust an extrapolation up to two or three times the effort.
_SAFE_EFFORT, _FAR_EFFORT = 2.0, 3


@dataclass(frozen=True, repr=False, eq=False)
class Accumulation(Exportable):
    """An accumulation curve.

    Each array has an entry for each effort, and for each sample if there are several.
    """

    effort: Series
    """The effort, as a multiple of that spent."""
    units: Series
    """The number of different units expected."""
    lower: Series
    upper: Series
    coverage: Series
    """The chance that the next sighting is of a unit that is already known."""
    sample: Shaped[np.ndarray, " points"] | None
    method: str
    level: float
    warnings: list[str]
    _observed: tuple[float, ...] = ()
    _sites: int | None = None
    _extended_by: Any = None
    """The method for more effort, and its variant."""

    def to_dict(self) -> dict[str, Any]:
        about = {"method": self.method, "level": self.level}
        return about | {"points": self._records(), "warnings": self.warnings}

    def __repr__(self) -> str:
        rows, alignments, warnings = self._shown()
        return document(*map(paragraph, self._lead()), table(rows, alignments), warnings=warnings)

    def _records(self) -> list[dict[str, Any]]:
        names = ["sample"] * (self.sample is not None) + list(curve.Point._fields)
        rows = zip(*(getattr(self, name).tolist() for name in names), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def _lead(self) -> list[str]:
        return [
            "How many different units would be found with each multiple of the effort? Up to 1 "
            f"this is rarefaction; beyond, it is by {self.method}. Coverage is the chance that the "
            "next sighting is of a known unit."
        ]

    def _shown(self) -> Shown:
        rows = [["Sample", "Effort", "Units", f"{100 * self.level:g}% interval", "Coverage"]]
        for row in self._records():
            figures = (
                f"{row['effort']:,.3g}" if row["effort"] < 100 else number(row["effort"]),
                f"{row['units']:,.1f}",
                f"{row['lower']:,.1f} to {row['upper']:,.1f}",
                f"{row['coverage']:.1%}",
            )
            rows.append([row.get("sample", ""), *("-" if "nan" in x else x for x in figures)])
        return Shown(rows, "<>>>>", self.warnings)


def accumulation(
    data: DataLike,
    efforts: Iterable[float] | float | None = None,
    method: MethodLike = DEFAULT,
    *,
    coverage: Iterable[float] | float | Literal["equal"] | None = None,
    **options: Unpack[Options],
) -> Accumulation:
    """Give the number of different units expected at other multiples of the effort that was spent.

    Args:
        data: as for `estimate`; or `Samples`, which give a curve each.
        efforts: 1 is that spent. Left out, some from 0.1 to 2.
        method: for efforts above 1: "chao", as in Chao et al. (2014), or any method for counts.
        coverage: in place of `efforts`, the coverages to find the effort for. "equal" is the
            highest that every sample reaches with twice its effort.
        **options: those of the method. With `trials`, or histories, effort is sites or occasions.
    """
    if efforts is not None and coverage is not None:
        raise InputError("give either efforts or a coverage, not both.")
    found, described, chosen = inputs.as_data_or_samples(data), describe(method), given(options)
    sources: dict[Any, Source] = {}
    for name, held in (found if isinstance(found, Samples) else {None: found}).items():
        with located(name and f"sample {name!r}"):
            sources[name] = Source.of(inputs.as_data(held), described, chosen)

    if coverage is None:
        at, values = curve.at_effort, _values(_EFFORTS if efforts is None else efforts, "efforts")
    elif isinstance(coverage, str) and coverage == "equal":
        twice = np.array([_SAFE_EFFORT])
        reached = [_points(x, curve.at_effort, twice).coverage for x in sources.values()]
        at, values = curve.at_coverage, np.fmin.reduce(reached)
    else:
        at, values = curve.at_coverage, _values(coverage, "coverage")
    curves = {name: _points(source, at, values) for name, source in sources.items()}

    warnings, any_source = list(found.warnings), next(iter(sources.values()))
    for name, source in sources.items():
        own = _warnings(source, curves[name])
        warnings += [words if name is None else f"{name}: {words}" for words in own]
    return Accumulation(
        *map(np.concatenate, zip(*curves.values(), strict=True)),
        sample=np.repeat(list(sources), values.size) if isinstance(found, Samples) else None,
        method=any_source.extender.label(any_source.solved.plan),
        level=any_source.solved.plan.level,
        warnings=warnings,
        _observed=tuple(source.counts.observed for source in sources.values()),
        _sites=any_source.extender.sites,
        _extended_by=(
            any_source.extender.method,
            any_source.extender.variant(any_source.solved.plan),
        ),
    )


def _values(given: Any, name: str) -> Series:
    is_listed = isinstance(given, Iterable) and not hasattr(given, "shape")
    values = np.atleast_1d(numbers(list(given) if is_listed else given, name))
    most = {"efforts": curve.MOST_EFFORT, "coverage": 1 - 1e-9}[name]
    if values.ndim > 1 or not 0 < values.size <= _MOST_POINTS:
        raise InputError(f"{name} must be 1 to {_MOST_POINTS:,} numbers.")
    if not np.all((values >= 0) & (values <= most)):
        raise InputError(f"{name} must lie between 0 and {most:,.0f}.")
    return values


def _points(source: Source, at: Any, values: Series) -> Any:
    plan, tables, solutions = source.solved[:3]
    trials = source.extender.trials
    held = source.estimator, first(solutions), first(tables), trials, plan.confidence
    with waits.about("the accumulation curve"):
        return in_blocks(lambda some: call_once(_each, at, *held, some), values, _AT_ONCE)


def _each(
    at: Any,
    estimator: Estimator,
    fit: Any,
    table: Table,
    trials: Array | None,
    level: Any,
    values: Series,
) -> curve.Point:
    extension = beyond(estimator, fit, table, trials)
    return jax.lax.map(lambda value: at(extension, table, level, value), values)


def _warnings(source: Source, points: curve.Point) -> list[str]:
    found, counts = source.warnings, source.counts
    if np.isnan(points.effort).any():
        found.append("no effort is expected to reach that coverage.")
    if source.estimator is None:
        if not (counts[1] and counts[2]) and np.any(points.effort > 1):
            shortage = COUNTS.shortage(counts, (1, 2))
            found.append(f"{shortage}, so the curve beyond 1 and its limits are a guess.")
    elif np.any(~(points.effort < 1)):
        found += messages.warnings(source.solved)
        if np.isinf(source.solved.solutions.size[0]):
            found.append("with no finite size, the limits beyond 1 may be too narrow.")
    if np.any(points.effort > _FAR_EFFORT):
        found.append(
            f"beyond {_FAR_EFFORT} times the effort, the curve rests on the method's assumption "
            "as the total does."
        )
    return found
