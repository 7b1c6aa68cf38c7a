"""Choosing the interactions of a regression on lists."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool

from crjax.estimators.log_linear.search import Terms, add_pairs, best_of
from crjax.fitting.linear import Vector
from crjax.fitting.solver import Maxima, maximum
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted
from crjax.regression.core.refitting import Search
from crjax.regression.lists.families import Dependent
from crjax.regression.lists.predictor import Shared

# The size's squared coefficient of variation times the units, and the unseen for each of them,
# beyond which a model has no estimate.
_LOOSE, _VAST_ODDS = 1e8, 1e4


class TermSearch(Search):
    """The search for interactions, which are the last of the predictors and of the coordinates."""

    family: Dependent
    predictor: Shared
    models: Bool[Array | np.ndarray, "models terms"] | None
    """The models among which a criterion chooses; None for a stepwise search."""
    terms: int = eqx.field(static=True)
    criterion: str = eqx.field(static=True)

    @property
    def cost(self) -> int:
        return self.predictor.cost

    def __call__(self, likelihood: UnitsLikelihood) -> UnitsLikelihood:
        return self._with(likelihood, self.choose(likelihood)[0])

    def choose(self, likelihood: UnitsLikelihood) -> tuple[Terms, Any]:
        """Give the best interactions, and whether a model with no size scored better still."""
        start = self._with(likelihood, jnp.zeros(self.terms, bool)).starts()[0]

        def fit(chosen: Terms) -> tuple[Maxima, Array]:
            model = self._with(likelihood, chosen)
            found = maximum(model, start)
            unseen, gradient = jax.value_and_grad(model.unseen)(found.point.coordinates)
            variance = model.covariance(found.point, gradient[None]).matrix[0, 0]
            is_loose = variance * model.units > _LOOSE * (model.units + unseen) ** 2
            return found, found.converged & ~is_loose & (unseen < _VAST_ODDS * model.units)

        if self.models is not None:
            models = jnp.asarray(self.models)
            found, has_estimate = lax.map(fit, models)
            cost = 2 if self.criterion == "aic" else jnp.log(likelihood.units)
            return best_of(models, cost * models.sum(axis=1) - 2 * found.value, has_estimate)

        rows = likelihood.rows.flat()
        overlap = rows.weight @ jnp.asarray(self.family.columns)[rows.count - 1, -self.terms :]

        def fitted(chosen: Terms) -> tuple[Array, Array]:
            found, has_estimate = fit(chosen)
            excess = self._excess(self._with(likelihood, chosen), found.point.coordinates)
            return (overlap - excess).clip(0), has_estimate

        return add_pairs(overlap, fitted), False

    def _with(self, likelihood: UnitsLikelihood, chosen: Terms) -> UnitsLikelihood:
        used = jnp.asarray(self.predictor.used).at[-self.terms :].set(chosen)
        return replace(likelihood, family=self.family, predictor=replace(self.predictor, used=used))

    def _excess(self, model: UnitsLikelihood, coordinates: Vector) -> Array:
        """Give each pair's overlap less that expected, which is the gradient in its predictor."""

        def of_row(row: Rows) -> Array:
            return model.family.derivatives(model.eta(coordinates, row), row.count)[1]

        total = model.total(lambda block: weighted(block, jax.vmap(of_row)(block)).sum(axis=0))
        return total[-self.terms :]
