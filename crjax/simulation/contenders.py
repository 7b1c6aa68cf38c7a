"""What a study needs of any method, and the methods that take a table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from crjax.api import options
from crjax.api.inputs import with_trials
from crjax.api.method import Method
from crjax.api.plan import BatchSolver, Plan, describe, plan
from crjax.data.cells import regrouping
from crjax.data.histories import numbered
from crjax.data.kinds import COUNTS, HISTORIES, TWO_LISTS
from crjax.data.table import Table
from crjax.errors import InputError, check_keys
from crjax.estimators.own.code import NARROWEST, code_of
from crjax.estimators.own.formula import called_alone
from crjax.models import parameters
from crjax.models.base import Model
from crjax.models.normalisation import is_users
from crjax.models.streams import seed_number
from crjax.runtime import foreign
from crjax.runtime.programs import Use, call
from crjax.runtime.settings import own_settings
from crjax.simulation import digests
from crjax.simulation.drawn import Drawn
from crjax.simulation.population import Population
from crjax.simulation.scenarios import Scenario, identity
from crjax.simulation.tally import Figures


class Fits(NamedTuple):
    """One method's results, with a row for each table of a chunk."""

    figures: Figures
    params: Float[Array, "tables 2 parameters"] | None = None
    """The estimate and the standard error of each of the contender's `parameters`."""
    notes: Array | None = None
    message: Array | None = None
    """What a user's function on the host raised. Only such a function has this and `notes`."""


class Contender(Protocol):
    """A method as it is run on the cells of one scenario, or of several that are alike."""

    @property
    def label(self) -> str: ...

    @property
    def plan(self) -> Plan: ...

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that it estimates and the scenario has."""
        ...

    @property
    def highest_read(self) -> int | None:
        """A count above which units are all alike to it, if there is one."""
        ...

    @property
    def takes_tables(self) -> bool:
        """Whether it fits tables. If not, it fits the units themselves, one cell at a time."""
        ...

    def fits(self, drawn: Drawn) -> Fits: ...

    def code(self) -> digests.Digest | None:
        """Give what tells a resumed study whether a user's code has changed."""
        ...


class MethodEntry(Protocol):
    """A method as a study lists it."""

    @property
    def name(self) -> str: ...

    @property
    def needs(self) -> str:
        """The data that it takes, in words."""
        ...

    def plain(self, lists: int) -> dict[str, Any]:
        """Give the plain values that a study's folder keeps of it."""
        ...

    def likeness(self, scenario: Scenario, population: Population) -> Any:
        """Give a key that is the same for two cells only if one contender can serve both."""
        ...

    def contender(
        self, scenario: Scenario, population: Population, has_counts: bool
    ) -> Contender | None:
        """Prepare it for a cell, if it suits that. `has_counts` is whether any scenario has."""
        ...


class TableContender(NamedTuple):
    """A method that takes tables, as it is run on the cells of a scenario."""

    label: str
    plan: Plan
    uses_validation: bool
    regrouping: np.ndarray | None
    """The matrix from the classes that are drawn to the method's own, if those differ."""
    parameters: tuple[str, ...]
    places: tuple[str, ...]
    """Where each of the `parameters` is among the estimator's `params`."""

    takes_tables = True  # pyright: ignore[reportGeneralTypeIssues]

    @property
    def highest_read(self) -> int | None:
        """The count above which units are all alike to it, if there is one.

        A bootstrap, a regrouping, or a correction for missed links may read any class.
        """
        counts: Any = [estimator.pools_above for estimator in self.plan.candidates]
        is_any = self.plan.bootstrap or self.regrouping is not None or None in counts
        is_any = is_any or "missed_links" in self.plan.options
        return None if is_any else max(counts)

    def tables(self, drawn: Drawn) -> Table:
        return drawn.tables if self.uses_validation else replace(drawn.tables, validation=None)

    def fits(self, drawn: Drawn) -> Fits:
        solver = self.plan.solver
        shared = solver, self.regrouping, drawn.use, self.places
        return drawn.apply(_fits, shared, (self.tables(drawn), drawn.numbers), solver.runs_on_host)

    def code(self) -> digests.Digest | None:
        if not is_users(self.plan.candidates):
            return None
        if not self.plan.solver.runs_on_host:
            with own_settings():
                return digests.of_trace(foreign.fingerprint(self.plan.candidates))
        function, lists = self.plan.method.fixed["function"], len(self.plan.lists)
        return digests.of_python(
            function, lambda: called_alone(function, _example(function, lists))
        )


def _fits(shared: tuple[BatchSolver, Any, Use, Any], each: tuple[Table, Array]) -> Fits:
    (solver, matrix, use, places), (tables, numbers) = shared, each
    tables = regrouped(tables, matrix)
    found = solver(tables, numbers, is_run_once=use == "one")
    observed = tables.frequency.sum(axis=1) + tables.tail
    fits = Fits(Figures(observed, *(getattr(found, name) for name in Figures._fields[1:])))
    if solver.runs_on_host:
        return fits._replace(notes=found.notes, message=found.message)
    if not places:
        return fits
    return fits._replace(params=call(_estimates, found.params, found.covariance, places, use=use))


def _estimates(params: dict[str, Array], covariance: Array, places: tuple[str, ...]) -> Array:
    """Pick out some parameters with their standard errors.

    The covariance goes by their names' order.
    """
    values = parameters.flattened(dict(sorted(params.items())), 1)
    errors = dict(zip(values, covariance.diagonal(axis1=1, axis2=2).T.clip(0) ** 0.5, strict=True))
    none = jnp.full(len(covariance), jnp.nan)
    return jnp.array([[x.get(at, none) for at in places] for x in (values, errors)]).transpose(
        2, 0, 1
    )


def regrouped(tables: Table, matrix: np.ndarray | None) -> Table:
    """Add up the classes that were drawn into a method's own, if there is a `regrouping`."""
    if matrix is None:
        return tables
    frequency = tables.frequency[:, : len(matrix)] @ matrix
    validation = tables.validation and regrouped(tables.validation, matrix)
    return replace(tables, frequency=frequency, validation=validation)


@dataclass(frozen=True)
class TableEntry:
    """A method that takes tables, with its options, as a study lists it."""

    method: Method
    options: dict[str, Any]
    given_label: str | None
    validation: bool | None
    """Whether it must have a validation sample, or must not use one. None takes one if it can."""

    @classmethod
    def parse(cls, given: Mapping[str, Any], label: str | None, shared: PyTree) -> "TableEntry":
        check_keys(given, ["method", "label", *options.Options.__annotations__])
        given = dict(given)
        if "method" not in given:
            raise InputError('the key `method` is missing, as in { method = "chao" }.')
        method, validation = describe(given.pop("method")), given.pop("validation", None)
        if not isinstance(validation, bool | None):
            raise InputError("a method's validation is true or false. The scenario sets its size.")
        if given.get("seed") is not None:
            given["seed"] = seed_number(given["seed"])
        options.check_taken([method], {"validation": True} if validation else {})
        return cls(method, {**shared, **options.given(given, with_links=True)}, label, validation)

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def needs(self) -> str:
        return self.method.kind.name + " with a validation sample" * self._needs_validation

    @property
    def label(self) -> str:
        shown = {"validation": self.validation, **self.options}
        shown = {k: _plain(v) for k, v in shown.items() if v is not None}
        details = ", ".join(f"{k}={v}" for k, v in shown.items() if k not in ("seed", "level"))
        return self.given_label or self.method.name + (f"({details})" if details else "")

    def plain(self, lists: int) -> dict[str, Any]:
        given = {"label": self.given_label, "validation": self.validation, **self.options}
        if isinstance(model := self.method.fixed.get("model"), Model):
            given["model_object"] = identity(model)
        if (function := self.method.fixed.get("function")) and lists >= function.takes_histories:
            given["fingerprint"] = _fingerprint(function, lists)
        return {"method": self.name} | _plain({k: v for k, v in given.items() if v is not None})

    def likeness(self, scenario: Scenario, population: Population) -> Any:
        of_table = _tail_from(population), population.has_validation, _trials(scenario)
        return scenario.kind.name, scenario.lists, *of_table, *scenario.params

    def contender(
        self, scenario: Scenario, population: Population, has_counts: bool
    ) -> TableContender | None:
        """Prepare the method for a cell, or give None if it does not suit that.

        In a study that has counts too, `two-lists` scenarios are not for the methods that take
        counts.
        """
        method, lists = self.method.suited_to(scenario.lists, self.options), scenario.lists or 0
        kinds = {scenario.kind} | ({HISTORIES, TWO_LISTS} if lists == 2 else set())
        kinds |= {COUNTS} if scenario.kind is HISTORIES else set()
        is_kept_apart = scenario.kind is TWO_LISTS and self.method.kind is COUNTS and has_counts
        lacks_validation = self._needs_validation and not population.has_validation
        if method.kind not in kinds or is_kept_apart or lacks_validation:
            return None
        trials = _trials(scenario) if method.needs_trials(self.options) else None
        given = with_trials(trials, self.options)
        names = () if "function" in method.fixed and method.kind is COUNTS else numbered(lists)
        planned = plan(method, given, (_tail_from(population),), names)
        can_use = "validation" in method.options and population.has_validation
        is_own_kind = method.kind is scenario.kind
        matrix = None if is_own_kind else regrouping(lists, scenario.kind, method.kind)
        estimator, *others = planned.candidates
        labels = {} if others else estimator.parameter_labels(planned.lists)
        shared = shared_parameters(labels, scenario.params)
        uses_validation, places = (
            can_use and self.validation is not False,
            map(labels.__getitem__, shared),
        )
        return TableContender(self.label, planned, uses_validation, matrix, shared, tuple(places))

    @property
    def _needs_validation(self) -> bool:
        function = self.method.fixed.get("function")
        return bool(self.validation or (function and code_of(function).needs_validation))


def shared_parameters(estimated: Iterable[str], true: Iterable[str]) -> tuple[str, ...]:
    """List those with one name and shape in both. Two groups' means are not those of three."""

    def by_name(labels: Iterable[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for label in labels:
            name, bracket, index = label.partition("[")
            found.setdefault(name if bracket and index[0].isdecimal() else label, []).append(label)
        return found

    known = by_name(true)
    return tuple(
        x for name, own in by_name(estimated).items() if known.get(name) == own for x in own
    )


def _tail_from(population: Population) -> int | None:
    return population.width + 1 if population.is_open else None


def _trials(scenario: Scenario) -> int | None:
    return scenario.settings.get("trials", scenario.lists)


def _plain(value: object) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    leaves = [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(value)]
    return leaves[0] if len(leaves) == 1 else leaves


def _example(function: Any, lists: int) -> np.ndarray:
    f = np.r_[0, np.round(9973 / np.arange(1, NARROWEST + 2) ** 2.5), 0]
    return np.resize(f[:-1], (2,) * lists) if function.takes_histories else f


@own_settings()
def _fingerprint(function: Callable[..., Any], lists: int) -> str:
    """Give a formula's value on one table, which any release of JAX can compare."""
    if not code_of(function).is_traced:
        return "on the host"
    found = called_alone(function, jnp.asarray(_example(function, lists)))
    return f"{float(jnp.asarray(found['unseen'])):.9g}"
