"""Does a model suit the data? Tests for one table or a batch, and the ratios of one table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from crjax.api import catalogue, inputs, options
from crjax.api.arrays import over_tables
from crjax.api.inputs import DataLike
from crjax.api.method import Method
from crjax.api.options import Options
from crjax.api.plan import MethodLike, Plan, describe, plan
from crjax.api.result import estimate, worded
from crjax.api.solved import Solved, solve
from crjax.data.counts import LARGEST_CLASS_LIMIT, Counts
from crjax.data.kinds import COUNTS, as_kind, trials_in
from crjax.data.packing import pack
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.request import Request
from crjax.estimators.solution import Solution
from crjax.inference.goodness_of_fit import Pearson, pearson
from crjax.inference.likelihood_ratio import boundary_test
from crjax.inference.ratios import ratio_line
from crjax.models.base import CountModel
from crjax.models.inflated import Inflated, OneInflated
from crjax.models.names import family
from crjax.reading.formats.frames import is_frame
from crjax.runtime.blocks import first
from crjax.runtime.programs import call, call_once, use_for
from crjax.runtime.seal import sealed
from crjax.runtime.tracing import is_tracer
from crjax.status import Status
from crjax.values import choice, whole_number

Figure = float | Float[Array | np.ndarray, "*tables"]
Series = Float[np.ndarray, " ratios"]

_RATIOS = Method("ratios", "", "", frozenset({"trials", "shape"}), {"kernel": catalogue.KERNELS})


class Cell(NamedTuple):
    counts: str
    """Such as "2", "3-4" or "5+"."""
    observed: float
    expected: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Check:
    """A test. For a batch its figures are arrays, and it has no cells or warnings."""

    statistic: Figure
    df: Figure
    p_value: Figure
    cells: tuple[Cell, ...] = field(default=(), metadata={"static": True})
    warnings: tuple[str, ...] = field(default=(), metadata={"static": True})


@dataclass(frozen=True)
class Ratios:
    """Each frequency over the one before, scaled so that it is level under the kernel."""

    kernel: str
    count: Int[np.ndarray, " ratios"]
    """The lower count of each pair."""
    ratio: Series
    se: Series
    intercept: float
    slope: float
    """Of the weighted line; NaN if there are fewer than two ratios."""


def goodness_of_fit(
    data: DataLike | ArrayLike,
    method: MethodLike,
    *,
    pool_from: int | None = None,
    **given: Unpack[Options],
) -> Check:
    """Pearson's χ² for the model behind a method. An array of two or more axes is a batch.

    Cells are pooled until each expects 5 units; with `pool_from`, the counts from there up are
    one cell and the others stand alone. A closed form is tested as the member of its kernel's
    family that leaves as many unseen.
    """
    described = _testable(describe(method))
    if pool_from is not None:
        pool_from = whole_number(pool_from, "pool_from", 2, LARGEST_CLASS_LIMIT)

    if _is_batch(data):
        return _on_batch(data, given, [described], lambda fit: Check(*_pearson(fit, pool_from)[:3]))
    return check_fit(solve(data, described, options.given(given)), pool_from)


def check_fit(solved: Solved, pool_from: int | None) -> Check:
    _testable(solved.plan.method)
    fit, found = worded(solved), first(_pearson(solved[:3], pool_from))
    cells = _cells(found, solved.plan.options.get("cutoff"))
    warnings = list(fit.warnings)
    if found.df < 1:
        warnings.append(f"{fit.method}: too few cells are left to test the fit. Try pool_from.")
    elif any(cell.expected < 1 for cell in cells):
        warnings.append(f"{fit.method}: a cell expects under 1 unit, so the p-value is rough.")
    return Check(
        float(found.statistic), float(found.df), float(found.p_value), cells, tuple(warnings)
    )


def one_inflation_test(
    data: DataLike | ArrayLike,
    null: str | CountModel | type[CountModel] = "geometric",
    **given: Unpack[Options],
) -> Check:
    """The likelihood-ratio test of the model `null` against the same with extra ones."""
    return _ratio_test(data, given, family(null), OneInflated(family(null)))


def inflation_test(
    data: DataLike | ArrayLike,
    null: str | CountModel | type[CountModel] = "geometric",
    *,
    at: int,
    **given: Unpack[Options],
) -> Check:
    """The same for extra units at the count `at`, which must be chosen before the data are seen."""
    return _ratio_test(data, given, family(null), Inflated(family(null), at))


def dispersion_test(data: DataLike | ArrayLike, **given: Unpack[Options]) -> Check:
    """The likelihood-ratio test of the Poisson against the Hermite distribution."""
    check = _ratio_test(data, given, "poisson", "hermite")
    if _is_batch(data) or not 0.001 < check.p_value < 0.1:
        return check
    if estimate(data, "poisson", **given).params["mean"] >= 2:
        return check
    caution = "hermite: at rates this low its second maximum makes the test's p-value too small."
    return replace(check, warnings=(*check.warnings, caution))


def ratios(data: DataLike, kernel: str = "poisson", **known: float) -> Ratios:
    """The points and line of a ratio plot. A validation sample has a ratio at 0 too.

    The binomial kernel needs `trials`, and the negative binomial its `shape`.
    """
    name = choice({"kernel": kernel}, "kernel", catalogue.KERNELS)
    options.check_taken([_RATIOS], options.given(known) | {"kernel": name})
    held = inputs.as_data(data)
    request = Request("ratios", inputs.with_trials(trials_in(held), known), {"kernel": name})
    table = pack([held if isinstance(held, Counts) else as_kind(held, COUNTS)])
    line = call_once(ratio_line, first(table), request.kernel(fewest_trials=1))
    points = (
        np.asarray(x)[np.isfinite(line.ratio)] for x in (line.lower_count, line.ratio, line.se)
    )
    return Ratios(name, *points, intercept=float(line.intercept), slope=float(line.slope))


def _ratio_test(data: Any, given: Options, null: MethodLike, alternative: MethodLike) -> Check:
    if given.get("likelihood") not in (None, "conditional") or given.get("start") is not None:
        raise InputError("the test compares global maxima of the conditional likelihood only.")

    def test(*fits: tuple[Plan, Table, Solution]) -> Check:
        statistic, p_value = call_once(boundary_test, *(fit[2] for fit in fits))
        return Check(statistic, 1 + 0 * p_value, p_value)

    methods = [describe(null), describe(alternative)]
    if _is_batch(data):
        return _on_batch(data, given, methods, test)
    solved = [solve(data, method, options.given(given)) for method in methods]
    fits = list(map(worded, solved))
    failed = [fit for fit in fits if fit.status in (Status.UNDEFINED, Status.NOT_CONVERGED)]
    found = jax.tree.map(lambda x: float(x[0]), test(*(fit[:3] for fit in solved)))
    own = (warning for fit in failed for warning in fit.warnings)
    warnings = tuple(dict.fromkeys([*fits[0].data_warnings, *own]))
    return Check(found.statistic, found.df, found.p_value, warnings=warnings)


def _testable(method: Method) -> Method:
    if method.advice.untestable:
        raise InputError(method.advice.untestable)
    return method


def _is_batch(data: Any) -> bool:
    is_nested = isinstance(data, list | tuple) and any(map(np.ndim, data[:1]))
    return is_nested or is_tracer(data) or (getattr(data, "ndim", 0) > 1 and not is_frame(data))


def _on_batch(
    data: Any, given: Options, compared: list[Method], test: Callable[..., Check]
) -> Check:
    def run(data: Any, chosen: dict[str, Any]) -> Check:
        def of_tables(tables: Table, _: Any) -> Check:
            plans = [plan(method, chosen, tables.open_classes) for method in compared]
            return test(*((planned, tables, planned.solver(tables)) for planned in plans))

        return over_tables(of_tables, data, chosen.get("validation"))

    return sealed(run, data, options.given(given))


def _pearson(solved: tuple[Plan, Table, Solution], pool_from: int | None) -> Pearson:
    planned, tables, fits = solved
    use = use_for(len(tables.frequency))
    return call(_pearson_all, planned.candidates[-1], tables, fits, pool_from, use=use)


def _pearson_all(estimator: Estimator, tables: Table, fits: Solution, pool_from: int | None) -> Any:
    return jax.vmap(lambda table, fit: pearson(estimator, table, fit, pool_from))(tables, fits)


def _cells(found: Pearson, cutoff: int | None) -> tuple[Cell, ...]:
    firsts = [int(first) for first in found.first_count if first]
    lasts = [first - 1 for first in firsts[1:]] + [cutoff]
    labels = (
        f"{first}+" if last is None else str(first) if first == last else f"{first}-{last}"
        for first, last in zip(firsts, lasts, strict=False)
    )
    return tuple(map(Cell, labels, found.observed.tolist(), found.expected.tolist()))
