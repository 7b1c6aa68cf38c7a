"""A regression as a method, which is fitted to the units of every replicate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from crjax.data.kinds import HISTORIES
from crjax.errors import InputError
from crjax.regression.core.likelihood import UnitsLikelihood
from crjax.regression.core.refitting import Refit
from crjax.regression.lists import histories
from crjax.regression.preparing import model_for, solving
from crjax.regression.result import Regression, units_fit
from crjax.regression.specification import Specification
from crjax.runtime.programs import fetched
from crjax.simulation.regressions import stated
from crjax.simulation.regressions.population import UnitsPopulation
from crjax.simulation.regressions.scenarios import UnitsScenario
from crjax.simulation.replicates import FIGURES
from crjax.simulation.scenarios import Scenario


class UnitsSolver(eqx.Module):
    refit: Refit
    """Its rows have the method's own columns for the scenario's covariates."""
    of_row: Int[Array, " rows"]
    takes_histories: bool = eqx.field(static=True)

    def __call__(self, population: UnitsPopulation, index: Int[Array, " replicates"]) -> Any:
        """Give the figures of each replicate, by name."""

        def figures(index: Array) -> dict[str, Array]:
            likelihood, maxima = self.refit.maximised(self._of_replicate(population, index))
            found = self.refit.solution(likelihood, maxima[0])[0]
            named = {name: getattr(found, name) for name in FIGURES[1:]}
            return named | {"observed": likelihood.units}

        return self.refit.map(figures, index, population.room)

    def _of_replicate(self, population: UnitsPopulation, index: Array) -> UnitsLikelihood:
        row, cell, is_seen = population.units(index)
        cell = cell if self.takes_histories else population.family.times_seen(cell)
        own = jnp.asarray(self.of_row)[row]
        rows = jax.tree.map(lambda x: jnp.asarray(x)[own], self.refit.likelihood.rows.flat())
        return self.refit.on_rows(rows._replace(count=cell, weight=is_seen * 1.0))


class RegressionEntry(NamedTuple):
    spec: Specification
    lists: int | None = None
    """How many it was written for, if it says."""

    @property
    def plain(self) -> dict[str, Any]:
        return stated.plain(self.spec)

    @property
    def label(self) -> str:
        return stated.label(self.spec)

    @property
    def needs(self) -> str:
        lists = f" on {self.lists or 'several'} lists" * (self.spec.method.kind is HISTORIES)
        return f"units with covariates{lists}"

    def suits(self, scenario: Scenario) -> bool:
        if not isinstance(scenario, UnitsScenario):
            return False
        lists = len(scenario.left.lists)
        return self.spec.method.kind is not HISTORIES or 0 < lists == (self.lists or lists)

    def solver(self, scenario: UnitsScenario) -> tuple[Any, UnitsSolver]:
        """With its plan."""
        spec = stated.with_defaults(self.spec, scenario.settings.get("trials", scenario.lists))
        if spec.method.kind is not HISTORIES:
            spec = replace(spec, formula=histories.sides(spec.formula)[1])
        fit = solving(spec, model := model_for(spec, scenario.register, scenario.left))
        if fit.plan.bootstrap or fit.profiled is not None:
            raise InputError(
                "a simulated regression has no bootstrap, nor the Hermite's own interval. Give it "
                'interval="log", or likelihood="profile".'
            )
        kinds = spec.information == "expected", spec.given.get("likelihood") == "profile"
        likelihood, confidence = fetched(fit.whole.likelihood), fit.plan.confidence
        refit = Refit(likelihood, fit.maximiser, None, confidence, 1, model.search, *kinds)
        of_row: Any = np.asarray(fit.whole.pools.of_unit)
        return fit.plan, UnitsSolver(refit, of_row, spec.method.kind is HISTORIES)


def parse_method(given: Mapping[str, Any], shared: Mapping[str, Any]) -> RegressionEntry:
    if isinstance(found := given["method"], Regression):
        if len(given) > 1:
            raise InputError("a regression is run as it was fitted, so it takes only a `label`.")
        spec, lists = _as_fitted(found), len(found.description.lists) or None
    else:
        spec = stated.specification(given)
        named = histories.sides(spec.formula)[0]
        lists = len(named) if len(named) > 1 else None
    if "validation" in spec.given:
        raise InputError("a simulated regression takes no validation sample.")
    return RegressionEntry(replace(spec, given={**shared, **spec.given}), lists)


def _as_fitted(found: Regression) -> Specification:
    """Each simulated row is one unit, and a list is absent where the scenario's is."""
    spec = units_fit(found).specification
    if spec.clusters is not None or spec.network is not None:
        raise InputError("a simulated regression takes no clusters, and no network.")
    if not isinstance(spec.offset, str | None):
        raise InputError("a simulated regression needs its offset as a column, and not as numbers.")
    trials = found.description.trials
    own = {"trials": trials} if trials and spec.method.takes("trials", spec.given) else {}
    return replace(spec, given=own | dict(spec.given), weights=None, absent=None)
