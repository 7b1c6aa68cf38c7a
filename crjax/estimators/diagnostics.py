"""Looking inside a likelihood fit: its EM trace, profile curve and gradient function."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.solution import Solution
from crjax.fitting import profile, search
from crjax.fitting.atoms import Cells
from crjax.fitting.information import implicit
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.trees import highest
from crjax.fitting.warm_up import warm_up
from crjax.models.parameters import Coordinates

Series = Float[Array, " points"]


def em_trace(
    estimator: MaximumLikelihood, table: Table, steps: int
) -> tuple[Series, Series, dict[str, Array]]:
    """Size, log-likelihood and parameters, from the start whose steps end highest."""
    likelihood = estimator.likelihood(table)

    def path(start: Coordinates) -> Float[Array, "points coordinates"]:
        return jnp.vstack([start, warm_up(likelihood, start, steps)])

    def describe(point: Coordinates) -> tuple[Series, Series, dict[str, Array]]:
        model = likelihood.model(point)
        return table.observed + likelihood.unseen(point), likelihood.loglik(model), model.params()

    paths = jax.vmap(path)(search.starts(likelihood, likelihood.sketch(), estimator.start))
    return jax.vmap(describe)(paths[jnp.nanargmax(jax.vmap(likelihood)(paths[:, -1]))])


class _AtSize(eqx.Module):
    """The full likelihood as a function of the model alone."""

    likelihood: Likelihood
    position: Scalar

    def __call__(self, coordinates: Coordinates) -> Scalar:
        return self.likelihood(jnp.append(coordinates, self.position))

    @property
    def floor(self) -> Any:
        return self.likelihood.floor[:-1]


def profile_curve(estimator: MaximumLikelihood, table: Table, sizes: Series) -> Series:
    """The profile log-likelihood less its peak; NaN where the search did not converge."""
    likelihood = Likelihood(estimator.likelihood(table).template, table, estimator.window, "full")
    is_possible = sizes >= table.observed
    wanted = jnp.log1p(jnp.where(is_possible, sizes - table.observed, 0))
    positions = jax.lax.stop_gradient(jnp.concatenate([wanted, profile.grid(likelihood)]))
    order = jnp.argsort(positions)
    points = profile.curve(likelihood, positions[order])
    asked = points.pick(jnp.argsort(order)[: sizes.size])
    peaks = profile.peaks(likelihood, points.coordinates[highest(points.height)])

    def height(position: Scalar, coordinates: Coordinates) -> Scalar:
        surface = _AtSize(likelihood, position)
        return surface(implicit(surface, coordinates[:-1]))

    top = likelihood(implicit(likelihood, peaks.coordinates[highest(peaks.height)]))
    found = likelihood.units * (jax.vmap(height)(wanted, asked.coordinates) - top)
    found = jnp.where(sizes < table.observed, -jnp.inf, found)
    is_known = table.is_valid & (table.observed > 0) & asked.converged & ~jnp.isnan(sizes)
    return jnp.where(is_known, found, jnp.nan)


def gradient_function(estimator: Estimator, table: Table, fit: Solution, rates: Series) -> Series:
    fitted = estimator.fitted(table, fit)
    assert fitted is not None
    cells, model = Cells(table, fitted.window), fitted.model
    tail = model.log_tail(table.tail_from or 1)
    log_mixed = jnp.append(model.log_prob(table.count), tail) - fitted.window.log_prob(model)
    return jnp.exp(jax.vmap(cells.log_gradient, (None, 0))(log_mixed, jnp.log(rates)))
