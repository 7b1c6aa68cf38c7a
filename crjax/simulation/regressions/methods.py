"""A regression as a method, which is fitted to the units of every replicate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from crjax.api.plan import Plan
from crjax.data.kinds import HISTORIES
from crjax.errors import InputError
from crjax.models.normalisation import is_users
from crjax.regression.core.likelihood import UnitsLikelihood
from crjax.regression.core.refitting import Refit
from crjax.regression.core.sizes import is_loose
from crjax.regression.lists import histories
from crjax.regression.preparing import model_for, solving
from crjax.regression.result import Regression, units_fit
from crjax.regression.specification import Specification
from crjax.runtime import foreign
from crjax.runtime.programs import fetched
from crjax.runtime.settings import own_settings
from crjax.simulation import digests
from crjax.simulation.contenders import Fits, shared_parameters
from crjax.simulation.drawn import Drawn
from crjax.simulation.population import Population
from crjax.simulation.regressions import stated
from crjax.simulation.regressions.population import UnitsPopulation
from crjax.simulation.regressions.scenarios import UnitsScenario
from crjax.simulation.scenarios import Scenario
from crjax.simulation.tally import Figures


class UnitsSolver(eqx.Module):
    """The JAX function that draws replicates' units and fits one regression to each."""

    refit: Refit
    """The regression, whose rows have its own columns for the scenario's covariates."""
    of_row: Int[Array, " rows"]
    to_parameters: Float[Array, "parameters coordinates"] | None
    """The map from the solver's coordinates to the coefficients that the scenario has too."""
    takes_histories: bool = eqx.field(static=True)

    def __call__(self, population: UnitsPopulation, index: Int[Array, " replicates"]) -> Fits:
        def fits(index: Array) -> Fits:
            likelihood, maxima = self.refit.maximised(self._of_replicate(population, index))
            found, root = self.refit.solution(likelihood, maxima[0])
            figures = Figures(likelihood.units, *(getattr(found, x) for x in Figures._fields[1:]))
            if (back := self.to_parameters) is None:
                return Fits(figures)
            se = jnp.sqrt(((root := back @ root) ** 2).sum(axis=1))
            value = back @ maxima[0].point.coordinates
            value = jnp.where(is_loose(root, back, likelihood.units), jnp.nan, value)
            return Fits(figures, jnp.stack([value, se]))

        return self.refit.map(fits, index, population.capacity)

    def _of_replicate(self, population: UnitsPopulation, index: Array) -> UnitsLikelihood:
        row, cell, is_seen = population.units(index)
        cell = cell if self.takes_histories else population.family.times_seen(cell)
        own = jnp.asarray(self.of_row)[row]
        rows = jax.tree.map(lambda x: jnp.asarray(x)[own], self.refit.likelihood.rows.flat())
        return self.refit.on_rows(rows._replace(count=cell, weight=is_seen * 1.0))


class UnitsContender(NamedTuple):
    """A regression as it is run on the cells of one scenario."""

    label: str
    plan: Plan
    solver: UnitsSolver
    parameters: tuple[str, ...]

    highest_read, takes_tables = None, False  # pyright: ignore[reportGeneralTypeIssues]

    def fits(self, drawn: Drawn) -> Fits:
        return drawn.compiled(_fits, (self.solver, drawn.populations[0]), drawn.index)

    def code(self) -> digests.Digest | None:
        with own_settings():
            likelihood = self.solver.refit.likelihood
            return (
                digests.of_trace(foreign.fingerprint(likelihood)) if is_users(likelihood) else None
            )


def _fits(shared: tuple[UnitsSolver, UnitsPopulation], index: Int[Array, " replicates"]) -> Fits:
    solver, population = shared
    return solver(population, index)


class RegressionEntry(NamedTuple):
    """A regression as a study lists it among its methods."""

    spec: Specification
    given_label: str | None
    lists: int | None
    """The number of lists that it was written for, if it says."""

    @property
    def name(self) -> str:
        return self.spec.method.name

    @property
    def needs(self) -> str:
        lists = f" on {self.lists or 'several'} lists" * (self.spec.method.kind is HISTORIES)
        return f"units with covariates{lists}"

    def plain(self, lists: int) -> dict[str, Any]:
        return stated.plain(self.spec) | ({"label": self.given_label} if self.given_label else {})

    def likeness(self, scenario: Scenario, population: Population) -> str | None:
        return scenario.name if isinstance(scenario, UnitsScenario) else None

    def contender(
        self, scenario: Scenario, population: Population, has_counts: bool
    ) -> UnitsContender | None:
        if not isinstance(scenario, UnitsScenario):
            return None
        takes_histories, lists = self.spec.method.kind is HISTORIES, len(scenario.left.lists)
        if takes_histories and not 0 < lists == (self.lists or lists):
            return None
        spec = stated.with_defaults(self.spec, scenario.settings.get("trials", scenario.lists))
        spec = spec if takes_histories else replace(spec, formula=histories.sides(spec.formula)[1])
        fit = solving(spec, model := model_for(spec, scenario.register, scenario.left))
        if fit.plan.bootstrap or fit.profiled is not None:
            raise InputError(
                "a simulated regression has no bootstrap, nor the Hermite's own interval. Give it "
                'interval="log", or likelihood="profile".'
            )
        kinds = spec.information == "expected", spec.given.get("likelihood") == "profile"
        likelihood, confidence = fetched(fit.whole.likelihood), fit.plan.confidence
        shared = () if model.search else shared_parameters(model.coefficients, scenario.params)
        starts: Any = None
        if model.family.is_concave and len(shared) == len(model.coefficients):
            # The true coefficients are near each replicate's, which saves a third of the steps.
            true = [scenario.params[name] for name in model.coefficients]
            starts = np.linalg.solve(model.to_coefficients, true)[None]
        refit = Refit(likelihood, fit.maximiser, starts, confidence, 1, model.search, *kinds)
        back: Any = (
            model.to_coefficients[[*map(model.coefficients.index, shared)]] if shared else None
        )
        of_row: Any = np.asarray(fit.whole.patterns.of_unit)
        label = self.given_label or stated.label(self.spec)
        return UnitsContender(
            label, fit.plan, UnitsSolver(refit, of_row, back, takes_histories), shared
        )


def parse_method(
    given: Mapping[str, Any], label: str | None, shared: Mapping[str, Any]
) -> RegressionEntry:
    """Read a method that is a fitted regression, or a formula with its options."""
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
    return RegressionEntry(replace(spec, given={**shared, **spec.given}), label, lists)


def _as_fitted(found: Regression) -> Specification:
    """Adapt a fit's specification to simulated rows, with no weights or absences of its own."""
    spec = units_fit(found).specification
    if spec.clusters is not None or spec.network is not None:
        raise InputError("a simulated regression takes no clusters, and no network.")
    if not isinstance(spec.offset, str | None):
        raise InputError("a simulated regression needs its offset as a column, and not as numbers.")
    trials = found.description.trials
    own = {"trials": trials} if trials and spec.method.takes("trials", spec.given) else {}
    return replace(spec, given=own | dict(spec.given), weights=None, absent=None)
