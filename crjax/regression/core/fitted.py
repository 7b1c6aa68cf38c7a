"""The counts that the fit expects of each unit, given that its count lies in the window."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from crjax.fitting.linear import Matrix, Vector
from crjax.regression.core.family import Predictors
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted


def frequencies(
    likelihood: UnitsLikelihood, coordinates: Vector, width: int
) -> Float[Array, " classes"]:
    """Give the number of units expected with each count from 1 to `width`."""
    family = likelihood.family

    def of_row(row: Rows) -> Float[Array, " classes"]:
        chances = family.chances(likelihood.eta(coordinates, row), np.arange(1, width + 1))
        return jnp.where(family.window.holds(row.count), chances, 0)

    return likelihood.total(lambda block: weighted(block, jax.vmap(of_row)(block)).sum(axis=0))


def described(likelihood: UnitsLikelihood, coordinates: Vector) -> tuple[Array, Array, Array]:
    """Give each row's mean and variance of the times seen, and its parameters."""
    family = likelihood.family

    def of_row(row: Rows) -> tuple[Array, Array, Array]:
        eta = likelihood.eta(coordinates, row)
        return *family.moments(eta, row.count), family.values(eta)

    return likelihood.each(of_row)


def predictions(
    likelihood: UnitsLikelihood, coordinates: Vector, errors: Matrix
) -> tuple[Float[Array, "rows figures"], Float[Array, "rows figures"]]:
    """Predict each row's parameters, log odds of being seen, and mean count, with standard errors.

    The mean count is given both for all such units and for those seen.
    """
    family = likelihood.family.of_all_counts()

    def figures(eta: Predictors) -> tuple[Array, Array]:
        seen, mean = -family.log_odds(eta), family.moments(eta, jnp.asarray(1))[0]
        found = jnp.hstack([family.values(eta), seen, jax.nn.sigmoid(seen) * mean, mean])
        return found, found

    def of_row(row: Rows) -> tuple[Array, Array]:
        jacobian, found = jax.jacfwd(figures, has_aux=True)(likelihood.eta(coordinates, row))
        return found, jnp.linalg.norm(
            jacobian @ likelihood.jacobian(coordinates, row) @ errors, axis=1
        )

    return likelihood.each(of_row)


def redrawn(
    likelihood: UnitsLikelihood, coordinates: Vector, key: PRNGKeyArray, rows: Rows
) -> Int[Array, " rows"]:
    """Draw a new count for each unit in the window."""
    family, eta = likelihood.family, jax.vmap(likelihood.eta, (None, 0))(coordinates, rows)
    drawn = jax.vmap(family.draw)(eta, jax.random.uniform(key, (len(eta), family.uniforms)))
    return jnp.where(family.window.holds(rows.count), drawn, rows.count)
