"""Does a model suit the data? Tests for one table or a batch, and the ratios of one table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Unpack, cast

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from crjax.api import catalogue, inputs, options
from crjax.api.arrays import names_in, over_tables
from crjax.api.fit import Fit, as_fit, expected_cells
from crjax.api.inputs import DataLike
from crjax.api.method import Method
from crjax.api.options import Options
from crjax.api.plan import MethodLike, Plan, describe, plan
from crjax.api.result import check_testable, estimate, worded
from crjax.api.solved import solve
from crjax.data.counts import LARGEST_CLASS_LIMIT, Counts
from crjax.data.kinds import COUNTS, as_kind, trials_in
from crjax.data.packing import pack
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.request import Request
from crjax.estimators.solution import Solution
from crjax.inference.hypothesis_tests import Pearson, boundary_test, cells_of, pearson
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
    """One cell of a χ² test, with its observed and expected units."""

    counts: str
    """The counts that it pools, such as "2", "3-4" or "5+"; or its history."""
    observed: float
    expected: float


class Tested(NamedTuple):
    """What a test was of, which the methods paragraph needs in order to describe it."""

    method: Method
    variant: str
    observed: float
    against: str = ""
    """The alternative of a likelihood-ratio test, in words."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Check:
    """A test's `statistic`, `df`, `p_value` and `warnings`, and for χ² its `cells`.

    For a batch the figures are arrays, and there are no cells or warnings.
    """

    statistic: Figure
    df: Figure
    p_value: Figure
    cells: tuple[Cell, ...] = field(default=(), metadata={"static": True})
    warnings: tuple[str, ...] = field(default=(), metadata={"static": True})
    # No field, so that the checks of different models stay pytrees of one structure.
    _tested = cast("Tested | None", None)

    def _of(self, tested: Tested | None) -> "Check":
        vars(self)["_tested"] = tested
        return self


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
    """The slope of the weighted line. It and the intercept are NaN with fewer than two ratios."""


def goodness_of_fit(
    data: DataLike | ArrayLike | Fit,
    method: MethodLike | None = None,
    *,
    pool_from: int | None = None,
    **given: Unpack[Options],
) -> Check:
    """Pearson's χ² for a fit, or for data and a method. An array of two or more axes is a batch.

    Counts are pooled until each cell expects 5 units; with `pool_from`, the counts from there up
    are one cell and the others stand alone. Histories are not pooled. A closed form is tested as
    the member of its kernel's family that leaves as many unseen.
    """
    if pool_from is not None:
        pool_from = whole_number(pool_from, "pool_from", 2, LARGEST_CLASS_LIMIT)
    if isinstance(data, Fit) != (method is None) or (method is None and options.given(given)):
        raise InputError("give a fit alone, or data with a method and its options.")
    if method is None:
        return check_fit(as_fit(data), pool_from)
    described = check_testable(describe(method))
    if _is_batch(data):
        return _on_batch(data, given, [described], partial(_of_batch, pool_from))
    return check_fit(worded(solve(data, described, options.given(given))), pool_from)


def check_fit(fit: Fit, pool_from: int | None) -> Check:
    """Run Pearson's test on one fit, with a warning if its cells are too few or too sparse."""
    expected, warnings = expected_cells(fit), list(fit.warnings)
    if np.isnan(expected.free_parameters):
        raise InputError("so many occasions have too many histories to test the fit.")
    alone = _alone(bool(expected.names), expected.first_count, pool_from)
    free = np.asarray(expected.free_parameters)
    found = call_once(pearson, expected.observed, expected.fitted, free, alone)
    labels = expected.labels([int(at) for at in found.start if at >= 0])
    cells = tuple(map(Cell, labels, found.observed.tolist(), found.expected.tolist()))
    if found.df < 1:
        advice = " Try pool_from." * (not expected.names)
        warnings.append(f"{fit.method}: too few cells are left to test the fit.{advice}")
    elif any(0 < cell.expected < 1 or cell.expected < 1 <= cell.observed for cell in cells):
        warnings.append(f"{fit.method}: a cell expects under 1 unit, so the p-value is rough.")
    statistic, df, p_value = map(float, (found.statistic, found.df, found.p_value))
    return Check(statistic, df, p_value, cells, tuple(warnings))._of(
        Tested(fit.description.plan.method, fit.variant, fit.observed)
    )


def _alone(are_histories: bool, first_count: int, pool_from: int | None) -> int | None:
    if are_histories and pool_from is not None:
        raise InputError("pool_from is a count, and histories or passes are not pooled.")
    return LARGEST_CLASS_LIMIT if are_histories else pool_from and pool_from - first_count


def one_inflation_test(
    data: DataLike | ArrayLike,
    null: str | CountModel | type[CountModel] = "geometric",
    **given: Unpack[Options],
) -> Check:
    """The likelihood-ratio test of the model `null` against the same with extra ones."""
    return _ratio_test(data, given, family(null), OneInflated(family(null)), "one-inflation")


def inflation_test(
    data: DataLike | ArrayLike,
    null: str | CountModel | type[CountModel] = "geometric",
    *,
    at: int,
    **given: Unpack[Options],
) -> Check:
    """The likelihood-ratio test for extra units at a count `at` that was chosen beforehand."""
    return _ratio_test(data, given, family(null), Inflated(family(null), at), f"inflation at {at}")


def dispersion_test(data: DataLike | ArrayLike, **given: Unpack[Options]) -> Check:
    """The likelihood-ratio test of the Poisson against the Hermite distribution."""
    check = _ratio_test(data, given, "poisson", "hermite", "the Hermite model")
    if _is_batch(data) or not 0.001 < check.p_value < 0.1:
        return check
    if estimate(data, "poisson", **given).params["mean"] >= 2:
        return check
    caveat = "hermite: at rates this low its second maximum makes the test's p-value too small."
    return replace(check, warnings=(*check.warnings, caveat))._of(check._tested)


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


def _ratio_test(
    data: object, given: Options, null: MethodLike, alternative: MethodLike, against: str
) -> Check:
    if given.get("likelihood") not in (None, "conditional") or given.get("start") is not None:
        raise InputError("the test compares global maxima of the conditional likelihood only.")

    methods = [describe(null), describe(alternative)]
    if _is_batch(data):
        return _on_batch(data, given, methods, lambda *fits: ratio_of_fits(*(x[2] for x in fits)))
    solved = [solve(data, method, options.given(given)) for method in methods]
    fits = list(map(worded, solved))
    failed = [fit for fit in fits if fit.status in (Status.UNDEFINED, Status.NOT_CONVERGED)]
    found = jax.tree.map(lambda x: float(x[0]), ratio_of_fits(*(fit.solutions for fit in solved)))
    own = (warning for fit in failed for warning in fit.warnings)
    warnings = tuple(dict.fromkeys([*fits[0].data_warnings, *own]))
    tested = Tested(methods[0], fits[0].variant, fits[0].observed, against)
    return Check(found.statistic, found.df, found.p_value, warnings=warnings)._of(tested)


def ratio_of_fits(null: Solution, alternative: Solution) -> Check:
    """Test the first of two fitted batches against the second, of which it is an edge."""
    statistic, p_value = call_once(boundary_test, null, alternative)
    return Check(statistic, 1 + 0 * p_value, p_value)


def _is_batch(data: object) -> bool:
    is_nested = isinstance(data, list | tuple) and any(map(np.ndim, data[:1]))
    return is_nested or is_tracer(data) or (getattr(data, "ndim", 0) > 1 and not is_frame(data))


def _on_batch(
    data: Any, given: Options, compared: list[Method], test: Callable[..., Check]
) -> Check:
    def run(data: Array | np.ndarray, chosen: dict[str, Any]) -> Check:
        def of_tables(tables: Table, _: object) -> Check:
            plans = [
                plan(method, chosen, tables.open_classes, names_in(tables, method.kind))
                for method in compared
            ]
            return test(*((planned, tables, planned.solver(tables)) for planned in plans))

        return over_tables(of_tables, data, chosen.get("validation"), kind=compared[0].kind)

    return sealed(run, data, options.given(given))


def _of_batch(pool_from: int | None, solved: tuple[Plan, Table, Solution]) -> Check:
    planned, tables, fits = solved
    return pearson_of_fits(planned.candidates[-1], tables, fits, bool(planned.lists), pool_from)


def pearson_of_fits(
    estimator: Estimator, tables: Table, fits: Solution, are_histories: bool, pool_from: int | None
) -> Check:
    """Give Pearson's test for each table of a fitted batch."""
    given = estimator, tables, fits, are_histories, pool_from
    return Check(*call(_pearson_all, *given, use=use_for(len(tables.frequency)))[:3])


def _pearson_all(estimator: Estimator, tables: Table, fits: Solution, *pooling: Any) -> Pearson:
    def of_table(table: Table, fit: Solution) -> Pearson:
        observed, expected, free, (first_count, _) = cells_of(estimator, table, fit)
        return pearson(observed, expected, free, _alone(pooling[0], first_count, pooling[1]))

    return jax.vmap(of_table)(tables, fits)
