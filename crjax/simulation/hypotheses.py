"""Tests whose size and power a study measures: crjax's own, and a user's function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, PyTree

from crjax.api.checks import pearson_of_fits, ratio_of_fits
from crjax.api.plan import describe
from crjax.api.result import check_testable
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.log_linear.options import as_flag
from crjax.estimators.own.code import code_of, estimator
from crjax.estimators.own.host import answered, host_inputs
from crjax.models.inflated import Inflated, OneInflated
from crjax.models.names import family
from crjax.runtime.programs import call
from crjax.simulation.contenders import TableContender, TableEntry, regrouped
from crjax.simulation.drawn import Drawn
from crjax.simulation.population import Population
from crjax.simulation.scenarios import Scenario
from crjax.values import choice, whole_number

_TESTS = ("one-inflation", "inflation", "dispersion", "fit")


class PValues(NamedTuple):
    """A test's p-value for each replicate."""

    value: Float[Array, " tables"]
    message: Any = None
    """What a user's function on the host raised, as bytes."""


class PreparedTest(NamedTuple):
    """A test as it is run on some cells."""

    label: str
    level: float
    judge: Callable[[Any, Drawn], PValues]
    fits: tuple[TableContender, ...]
    """The methods that it compares. A user's function stands here as a method would."""

    def p_values(self, drawn: Drawn) -> PValues:
        return self.judge(self.fits, drawn)


@dataclass(frozen=True)
class TestEntry:
    """A test as a study lists it."""

    __test__ = False

    kind: str
    label: str
    judge: Callable[[Any, Drawn], PValues]
    methods: tuple[TableEntry, ...]
    settings: dict[str, Any]

    def plain(self, lists: int) -> dict[str, Any]:
        return {
            "test": self.kind,
            "label": self.label,
            **self.methods[0].plain(lists),
            **self.settings,
        }

    def prepared(self, scenario: Scenario, population: Population) -> PreparedTest | None:
        fits: Any = tuple(entry.contender(scenario, population, False) for entry in self.methods)
        if None in fits:
            return None
        return PreparedTest(self.label, fits[0].plan.level, self.judge, fits)


def parse_test(entry: Any, shared: Mapping[str, Any]) -> TestEntry:
    """Read a test from a study's entry, which is a name, a function or a table of settings."""
    given = dict(entry) if isinstance(entry, Mapping) else {"test": entry}
    if "test" not in given:
        raise InputError('the key `test` is missing, as in { test = "dispersion" }.')
    if not isinstance(label := given.pop("label", None), str | None):
        raise InputError(f"label must be text, not {label!r}.")
    if callable(given["test"]):
        return _of_function(given, label, shared)
    kind = choice({"test": given.pop("test")}, "test", _TESTS)
    own = {key: given.pop(key) for key in ("at", "pool_from") if key in given}
    if own.keys() - {{"inflation": "at", "fit": "pool_from"}.get(kind)}:
        raise InputError("`at` goes with the test 'inflation', and `pool_from` with 'fit'.")
    if kind == "fit":
        judge, methods = _of_fit(given, own)
    else:
        judge, methods = _by_ratio, _compared(kind, given, own)
    entries = tuple(TableEntry.parse(given | {"method": x}, None, shared) for x in methods)
    name = given["method"] if isinstance(given.get("method"), str) else entries[0].name
    details = [name] * (kind != "dispersion") + [f"{k}={v}" for k, v in own.items()]
    details += [f"{k}={v}" for k, v in given.items() if k != "method"]
    default = f"{kind}({', '.join(details)})" if details else kind
    return TestEntry(kind, label or default, judge, entries, own)


def _of_fit(given: dict[str, Any], own: dict[str, Any]) -> tuple[Any, list[Any]]:
    if "method" not in given:
        raise InputError('a test of fit needs its `method`, as in method = "poisson".')
    pool_from = own.get("pool_from") and whole_number(own["pool_from"], "pool_from", 2, 4096)
    return partial(_by_pearson, pool_from), [check_testable(describe(given["method"]))]


def _compared(kind: str, given: dict[str, Any], own: dict[str, Any]) -> list[Any]:
    """Give the null model and the alternative of a likelihood-ratio test."""
    if given.keys() & {"likelihood", "start"}:
        raise InputError("the test compares global maxima of the conditional likelihood only.")
    if kind == "dispersion":
        if given.get("method", "poisson") != "poisson":
            raise InputError("the dispersion test is of the Poisson, so it takes no `method`.")
        return ["poisson", "hermite"]
    null = family(given.setdefault("method", "geometric"))
    if kind == "inflation" and "at" not in own:
        raise InputError("the inflation test needs `at`, the count that has extra units.")
    return [null, Inflated(null, own["at"]) if kind == "inflation" else OneInflated(null)]


def _of_function(given: dict[str, Any], label: str | None, shared: PyTree) -> TestEntry:
    function = given.pop("test")
    if not hasattr(function, "crjax_code") or given.keys() & {"traced", "histories"}:
        kinds = {"traced": True, "histories": False}
        function = estimator(function, **{k: as_flag(given.pop(k, v), k) for k, v in kinds.items()})
    entry = TableEntry.parse(given | {"method": function}, None, shared)
    return TestEntry("own", label or entry.name, _by_function, (entry,), {})


def _by_ratio(fits: tuple[TableContender, ...], drawn: Drawn) -> PValues:
    shared = [fit.plan.solver for fit in fits], fits[0].regrouping
    return PValues(drawn.apply(_ratio, shared, fits[0].tables(drawn)))


def _ratio(shared: PyTree, tables: Table) -> Any:
    tables = regrouped(tables, shared[1])
    return ratio_of_fits(*(solver(tables) for solver in shared[0])).p_value


def _by_pearson(pool_from: int | None, fits: tuple[TableContender], drawn: Drawn) -> PValues:
    (fit,) = fits
    are_histories = bool(fit.plan.lists) and fit.regrouping is None
    shared = fit.plan.solver, fit.regrouping, are_histories, pool_from
    return PValues(drawn.apply(_pearson, shared, fit.tables(drawn)))


def _pearson(shared: PyTree, tables: Table) -> Any:
    solver, matrix, *pooling = shared
    tables = regrouped(tables, matrix)
    fitted = solver.as_fitted(tables), solver(tables)
    return pearson_of_fits(solver.candidates[-1], *fitted, *pooling).p_value


def _by_function(fits: tuple[TableContender], drawn: Drawn) -> PValues:
    (fit,) = fits
    formula: Any = fit.plan.candidates[0]
    if not formula.runs_on_host:
        return PValues(drawn.compiled(_traced, (formula, fit.regrouping), fit.tables(drawn)))
    code, level = code_of(formula.function), np.array(formula.level)
    inputs, is_usable = call(
        host_inputs, code, level, regrouped(fit.tables(drawn), fit.regrouping), use=drawn.use
    )
    answers, messages = answered(
        lambda f, named: float(formula.function(f, **named)), inputs, is_usable, 1
    )
    return PValues(answers[:, 0], messages)  # pyright: ignore[reportArgumentType]


def _traced(shared: PyTree, tables: Table) -> Array:
    return jax.vmap(shared[0].unseen)(regrouped(tables, shared[1]))
