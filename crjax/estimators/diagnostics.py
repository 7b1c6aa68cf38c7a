"""Looking inside a likelihood fit: its EM trace, profile curve and gradient function."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.solution import Solution
from crjax.fitting import search
from crjax.fitting.atoms import RateMixing
from crjax.fitting.warm_up import warm_up
from crjax.models.parameters import Coordinates

Series = Float[Array, " points"]


def em_trace(
    estimator: MaximumLikelihood, table: Table, steps: int
) -> tuple[Series, Series, dict[str, Array]]:
    """Give the size, log-likelihood and parameters at each EM step from the best start."""
    likelihood = estimator.likelihood(table)

    def path(start: Coordinates) -> Float[Array, "points coordinates"]:
        return jnp.vstack([start, warm_up(likelihood, start, steps)])

    def describe(point: Coordinates) -> tuple[Series, Series, dict[str, Array]]:
        model = likelihood.model(point)
        return table.observed + likelihood.unseen(point), likelihood.loglik(model), model.params()

    paths = jax.vmap(path)(search.starts(likelihood, likelihood.sketch(), estimator.start))
    return jax.vmap(describe)(paths[jnp.nanargmax(jax.vmap(likelihood)(paths[:, -1]))])


def gradient_function(estimator: Estimator, table: Table, fit: Solution, rates: Series) -> Series:
    """Give the mean ratio of a unit's chance under each Poisson rate to that under the fit."""
    fitted = estimator.fitted(table, fit)
    assert fitted is not None
    cells, model = RateMixing(table, fitted.window), fitted.model
    tail = model.log_tail(table.tail_from or 1)
    log_mixed = jnp.append(model.log_prob(table.count), tail) - fitted.window.log_prob(model)
    return jnp.exp(jax.vmap(cells.log_gradient, (None, 0))(log_mixed, jnp.log(rates)))
