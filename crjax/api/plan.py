"""From a method and its options to the estimator that the numerical core runs."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from statistics import NormalDist
from typing import Any

import equinox as eqx
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Int

from crjax.api import catalogue, options
from crjax.api.method import COMMON_OPTIONS, Method
from crjax.data.spoilt import missed_shares, shares_in_words
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.batching import solve_batch
from crjax.estimators.own.code import code_of
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution
from crjax.inference.bootstrap import Bootstrap
from crjax.inference.links import MissedLinks
from crjax.models.base import as_model
from crjax.models.log_linear.stated import Stated
from crjax.models.names import ModelLike, family_name, model_name
from crjax.models.streams import key_words
from crjax.render.columns import plural
from crjax.runtime import devices
from crjax.runtime.blocks import on_devices
from crjax.runtime.tracing import is_traced, is_tracer
from crjax.values import between, choice, is_range, whole_number

MethodLike = ModelLike | Callable[[Any], Any]

_MOST_REPLICATES = 1_000_000


class BatchSolver(eqx.Module):
    """The function that fits a batch of tables, with all that it needs as one pytree."""

    candidates: tuple[Estimator, ...]
    confidence: Confidence
    bootstrap: Bootstrap | None
    links: MissedLinks | None = None

    def __call__(
        self,
        tables: Table,
        index: Int[Array | np.ndarray, " tables"] | None = None,
        is_run_once: bool = False,
    ) -> Solution:
        """Fit each table. `index` numbers the tables' random streams, by default from 0."""
        rows = tables, np.arange(len(tables.frequency)) if index is None else index
        is_shared = len(tables.frequency) > 1 and devices.keep_work() and not self.runs_on_host
        if is_shared and not is_traced((self, rows)):
            return on_devices(BatchSolver._solve, self, rows)
        return self._solve(rows, is_run_once)

    @property
    def runs_on_host(self) -> bool:
        return self.candidates[0].runs_on_host

    def as_fitted(self, tables: Table) -> Table:
        """Give the tables that the estimates describe, which are without any spoilt records."""
        return tables if self.links is None else self.links.corrected(tables)

    def _solve(self, rows: tuple[Table, Any], is_run_once: bool = False) -> Solution:
        def plainly(tables: Table) -> Solution:
            return solve_batch(self.candidates, tables, self.confidence, is_run_once)

        def in_full(tables: Table) -> Solution:
            if self.bootstrap is None:
                return plainly(tables)
            return self.bootstrap.solve(self.candidates, tables, rows[1], self.confidence)

        if self.links is None:
            return in_full(rows[0])
        return self.links.solve(rows[0], self.confidence, in_full, plainly)


@dataclass(frozen=True)
class Plan:
    """A method with its options checked and its estimator built, ready to run on tables."""

    method: Method
    options: dict[str, Any]
    candidates: tuple[Estimator, ...]
    """The estimators to fit. There are several where BIC is to choose among them."""
    level: float
    interval: str
    bootstrap: Bootstrap | None
    lists: tuple[str, ...] = ()
    """The names of the lists, for a method that takes histories."""

    @property
    def confidence(self) -> Confidence:
        tail = (1 - self.level) / 2
        z: Any = -ndtri(tail) if is_tracer(tail) else np.array(-NormalDist().inv_cdf(tail))
        return Confidence(z, "wald" if self.interval == "wald" else "log")

    @property
    def assumes(self) -> str:
        at = self.options.get("inflated_at")
        return self.method.assumes_inflated_at.format(at) if at else self.method.assumes

    @property
    def solver(self) -> BatchSolver:
        missed = self.options.get("missed_links")
        links = None if missed is None else MissedLinks.of(missed, self.method.kind)
        return BatchSolver(self.candidates, self.confidence, self.bootstrap, links)

    def keeping_replicates(self) -> "Plan":
        """Give the same plan, whose bootstrap hands back the size of each replicate."""
        return replace(self, bootstrap=self.bootstrap and replace(self.bootstrap, keeps_sizes=True))

    def variant(
        self, components: int | None, chosen: str | None = None, lists: tuple[str, ...] = ()
    ) -> str:
        """Say what sets this fit apart from the method's default, and what a search has `chosen`.

        A regression gives its `lists`, which its plan does not hold.
        """
        words = [] if components is None else [f"{components} group{plural(components)}"]
        for name, value in self.options.items():
            if name in ("validation", "start"):
                words.append(f"with {name}")
            elif name in ("kernel", "prior", "variance", "bootstrap", "heterogeneity"):
                words.append(f"{value} {name}")
            elif name == "dependence":
                stated: Any = Stated.of(value, self.lists or lists)
                words.append(stated.in_words(self.lists or lists))
            elif name == "missed_links":
                words.append(f"{shares_in_words(value)} of links missed")
            elif isinstance(value, bool | np.bool_):
                words += [name.replace("_", " ")] if value else []
            elif name not in COMMON_OPTIONS | {"components"}:
                words.append(value if isinstance(value, str) else f"{name} {value}")
        return ": ".join(filter(None, [", ".join(filter(None, words)), chosen]))


def describe(method: MethodLike | Method) -> Method:
    """Give the catalogue entry for a name, a model object or a user's function."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str):
        return catalogue.find(method)
    if inspect.isroutine(method) or isinstance(method, partial):
        return catalogue.for_formula(code_of(method).name, method)
    model = as_model(method)
    own = catalogue.for_model(model_name(model), "the model given", model=model)
    return replace(own, same_as=family_name(model))


def with_options(
    methods: Iterable[MethodLike] | None,
    standard: catalogue.Standard,
    given: Mapping[str, Any],
    purpose: str,
    used_otherwise: Iterable[str] = (),
) -> list[tuple[Method, dict[str, Any]]]:
    """Pair the methods, or else the standard ones, with the options that each takes."""
    named = [methods] if isinstance(methods, str) else methods
    found, used = [], set(used_otherwise)
    if named is not None and "trials" not in used:
        named = list(named)
        given = options.with_kernel(list(map(describe, named)), given)
    for method, own in standard if named is None else [(method, {}) for method in named]:
        entry = (method := describe(method)), method.taken({**own, **given})
        # An option that is given can make two standard entries one.
        found += [] if named is None and entry in found else [entry]
        used |= entry[1].keys()
    if not found:
        raise InputError(f"there are no methods to {purpose}.")
    options.check_taken([m for m, _ in found], {k: v for k, v in given.items() if k not in used})
    return found


def plan(
    method: Method,
    given: Mapping[str, Any],
    open_classes: tuple[int | None, ...],
    lists: tuple[str, ...] = (),
) -> Plan:
    """Check the options, and build the estimator."""
    given = options.with_kernel([method], given)
    options.check_taken([method], given)
    missed_shares(given.get("missed_links", 0))
    module, _, name = method.estimator.rpartition(".")
    estimator = getattr(import_module(f"crjax.estimators.{module}"), name)
    request = Request(method.name, given, method.chosen(given), open_classes, lists)
    built = estimator.build(request, **method.fixed)
    candidates = (built,) if isinstance(built, Estimator) else tuple(built)
    return replace(plan_for(method, given, candidates), lists=lists)


def plan_for(method: Method, given: Mapping[str, Any], candidates: tuple[Estimator, ...]) -> Plan:
    """Make the plan for estimators that are built already, checking the interval's options."""
    level = between(given.get("level", 0.95), "level", 0, 1)
    interval, seed = _interval(method, given), seed_of(given)
    bootstrap = _bootstrap(given, level, seed) if interval == "bootstrap" else None
    if bootstrap and any(map(is_range, given.get("dependence", {}).values())):
        raise InputError(
            "a bootstrap cannot allow for a range in dependence. Fix each odds ratio, or use "
            "another interval."
        )
    return Plan(method, dict(given), candidates, level, interval, bootstrap)


def seed_of(given: Mapping[str, Any]) -> Any:
    """Give the `seed` option as the words of a JAX key."""
    return key_words(given.get("seed", 0))


def _interval(method: Method, given: Mapping[str, Any]) -> str:
    own = method.intervals_by_form.get(given.get("form", ""), method.own_interval)
    own = "profile" if given.get("likelihood") == "profile" else own
    resamples = "bootstrap" in given or "replicates" in given
    if "interval" not in given:
        return "bootstrap" if resamples else own or "log"
    interval = choice(given, "interval", options.values_of("interval"))
    if interval != "bootstrap" and resamples:
        raise InputError("`bootstrap` and `replicates` go with the interval 'bootstrap'.")
    if interval != "bootstrap" and own:
        raise InputError(f"this fit has its own limits ({own}), so leave out `interval`.")
    return interval


def _bootstrap(given: Mapping[str, Any], level: float, seed: Any) -> Bootstrap:
    # Fewer would put no replicate beyond the limits.
    fewest = 2 if is_tracer(level) else math.ceil(2 / (1 - level) - 1 - 1e-9)
    if fewest > _MOST_REPLICATES:
        raise InputError(f"a bootstrap cannot reach the level {level}.")
    replicates = given.get("replicates", max(1000, fewest))
    replicates = whole_number(replicates, "replicates", max(fewest, 2), _MOST_REPLICATES)
    return Bootstrap(seed, choice(given, "bootstrap", options.values_of("bootstrap")), replicates)
