"""Running a method on data. What comes out is not yet put into words."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from crjax.api import arrangement, catalogue, inputs
from crjax.api.inputs import DataLike
from crjax.api.method import Method
from crjax.api.plan import Plan, plan
from crjax.data.kinds import Data, as_kind, lists_in, trials_in
from crjax.data.packing import pack
from crjax.data.spoilt import too_many_missed
from crjax.data.table import Table
from crjax.errors import InputError, located
from crjax.estimators.base import Estimator
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.reported import Reported
from crjax.estimators.solution import Solution
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.runtime import waits
from crjax.runtime.blocks import first
from crjax.runtime.tracing import is_traced


class Asked(NamedTuple):
    """A method and its options as they were given, before the data filled in any."""

    method: Method
    options: Mapping[str, Any]


class TableFit(NamedTuple):
    """The raw result of fitting one table, held as a batch of one, with its plan and data."""

    plan: Plan
    tables: Table
    """The tables as they were fitted, and so without any spoilt records."""
    solutions: Solution
    data: Data
    """The data as the method took them; `given` has them before any reduction to counts."""
    given: Data
    sample: str | None
    asked: Asked
    recorded: Table
    """The tables as they were given, which is what a plan's solver takes."""

    @property
    def observed(self) -> float:
        """The units seen, less any spoilt records."""
        if "missed_links" not in self.plan.options:
            return self.data.observed
        return float(first(self.tables).observed)

    @property
    def components(self) -> int | None:
        if (weights := self.solutions.params.get("weights")) is None:
            return None
        # Where the method chooses the components, those that it left out have no weight.
        return int(self.plan.options.get("components", max(np.count_nonzero(weights > 0), 1)))

    @property
    def params(self) -> dict[str, Any]:
        found = {k: v[: self.components] if v.ndim else v for k, v in self.fitted.params.items()}
        return {name: value.tolist() for name, value in found.items()}

    @property
    def estimator(self) -> Estimator:
        """The candidate that gave the estimate."""
        candidates = self.plan.candidates
        return candidates[(self.components or 1) - 1 if len(candidates) > 1 else 0]

    @property
    def likelihood_fit(self) -> MaximumLikelihood:
        if not isinstance(self.estimator, MaximumLikelihood):
            raise InputError(f"{self.plan.method.name} is not a likelihood fit of one model.")
        return self.estimator

    @property
    def fitted(self) -> Reported:
        found = self.estimator.reported(self.tables, self.solutions, self.plan.lists, True)
        return found._replace(
            params={name: value[0, ...] for name, value in found.params.items()},
            params_se={name: value[0, ...] for name, value in found.params_se.items()},
            fitted_model=found.fitted_model and _first_model(found.fitted_model),
            covariance=first(found.covariance),
        )

    @property
    def model(self) -> CountModel:
        return self.fitted.fitted_model or self.likelihood_fit.model

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the estimator, which for `auto` holds megabytes and is built again."""
        return _with_estimator, (replace(self.plan, candidates=()), *self[1:])


def _with_estimator(bare: Plan, tables: Table, *rest: Any) -> TableFit:
    return TableFit(plan(bare.method, bare.options, tables.open_classes, bare.lists), tables, *rest)


def solve(data: DataLike, method: Method, chosen: Mapping[str, Any]) -> TableFit:
    """Run a method with its options on one table."""
    return solve_each({None: data}, method, chosen)[0]


def solve_each(
    held: Mapping[Any, DataLike], method: Method, chosen: Mapping[str, Any]
) -> list[TableFit]:
    """Run a method on named tables, as one batch for each shape of table among them."""
    if is_traced(None):
        raise InputError("inside jax.jit, use estimate_batch: estimate returns plain numbers.")
    given, reduced, alike, fits = {}, {}, defaultdict(list), {}
    held = {name: data if name else inputs.as_data(data) for name, data in held.items()}
    asked = Asked(method, chosen)
    method = catalogue.standing_for(method, inputs.as_data(next(iter(held.values()))))
    for name, data in held.items():
        with located(_place(name)):
            data = inputs.for_method(data, method.kind)
            suited = method.suited_to(lists_in(data), chosen)
            given[name] = data = arrangement.arranged(data, suited, chosen)
            reduced[name] = as_kind(data, kind := suited.kind, method.name)
        tail = kind.cells(reduced[name]).tail
        shape = lists_in(data), trials_in(data), kind.names(reduced[name]), tail and tail[0]
        alike[*shape, data._remarks.lists].append(name)

    for (lists, trials, list_names, *_), names in alike.items():
        suited = method.suited_to(lists, chosen)
        own = arrangement.with_own_terms(reduced[names[0]], chosen)
        own = inputs.with_trials(trials if suited.needs_trials(chosen) else None, own)
        if "validation" in own:
            own["validation"] = inputs.as_validation(own["validation"], len(list_names))
        tables = pack([reduced[name] for name in names], own.get("validation"))
        with located(_place(names[0]) if len(alike) > 1 else None):
            planned = plan(suited, own, tables.open_classes, list_names)
        # One random stream for all, so that each table's bootstrap is the one it has alone.
        with waits.about(method.name):
            solutions = planned.solver(tables, np.zeros(len(names), int))
        batch = planned.solver.as_fitted(tables), solutions, tables
        for row, name in enumerate(names):
            one, fit, recorded = jax.tree.map(lambda x, at=row: x[at : at + 1], batch)
            if (one.frequency < 0).any():
                with located(_place(name)):
                    raise too_many_missed(own["missed_links"])
            fits[name] = TableFit(
                planned, one, fit, reduced[name], given[name], name, asked, recorded
            )
    return [fits[name] for name in held]


def _place(name: str | None) -> str | None:
    return None if name is None else f"sample {name!r}"


def _first_model(models: Any) -> Any:
    """Take the first row of each parameter. A user's model may hold constants too."""
    slots = parameters.slots(models, with_known=True)
    return parameters.with_values(models, {slot.name: slot.read(models)[0, ...] for slot in slots})
