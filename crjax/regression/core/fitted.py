"""The counts that the fit expects of each unit, given that its count lies in the window."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, Scalar

from crjax.fitting.linear import Matrix, Vector
from crjax.fitting.tables import Window
from crjax.regression.core.family import LONGEST_WALK, NEARLY_ALL, Count, Predictors
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted


class Moments(NamedTuple):
    """NaN for a unit outside the window."""

    mean: Float[Array, "*rows"]
    variance: Float[Array, "*rows"]
    eta: Float[Array, "*rows parameters"]


def frequencies(
    likelihood: UnitsLikelihood, coordinates: Vector, width: int
) -> Float[Array, " classes"]:
    """The units expected with each count from 1 to `width`."""
    family = likelihood.family

    def of_row(row: Rows) -> Float[Array, " classes"]:
        chances = family.chances(likelihood.eta(coordinates, row), np.arange(1, width + 1))
        return jnp.where(family.window.holds(row.count), chances, 0)

    return likelihood.total(lambda block: weighted(block, jax.vmap(of_row)(block)).sum(axis=0))


def moments(likelihood: UnitsLikelihood, coordinates: Vector) -> Moments:
    family = likelihood.family

    def of_row(row: Rows) -> Moments:
        eta = likelihood.eta(coordinates, row)

        powers = family.expectation(
            eta, row.count, lambda y: (y - row.count * 1.0) ** np.array([1, 2])
        )
        first, second = jnp.where(family.window.holds(row.count), powers, jnp.nan)
        return Moments(row.count + first, second - first**2, eta)

    return likelihood.each(of_row)


def predictions(
    likelihood: UnitsLikelihood, coordinates: Vector, errors: Matrix
) -> tuple[Float[Array, "rows figures"], Float[Array, "rows figures"]]:
    """Each parameter, the log odds of being seen, and the mean count of all and of those seen.

    With them come their standard errors.
    """
    family = replace(likelihood.family, window=Window())

    def figures(eta: Predictors) -> tuple[Array, Array]:
        values = [link.value(eta[k]) for k, link in enumerate(family.links.values())]
        seen = -family.log_odds(eta)
        mean = family.expectation(eta, jnp.asarray(1), lambda count: count * 1.0)
        found = jnp.stack([*values, seen, jax.nn.sigmoid(seen) * mean, mean])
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
    """A new count for each unit in the window, by inversion."""
    family = likelihood.family

    def of_row(row: Rows, share: Scalar) -> Count:
        eta = likelihood.eta(coordinates, row)

        def step(carry: tuple[Count, Scalar]) -> tuple[Count, Scalar]:
            count = carry[0] + 1
            return count, carry[1] - family.chances(eta, count[None])[0]

        last = family.window.last or LONGEST_WALK
        start = jnp.asarray(family.window.first - 1), share * NEARLY_ALL
        count, _ = lax.while_loop(lambda carry: (carry[1] >= 0) & (carry[0] < last), step, start)
        return jnp.where(family.window.holds(row.count), count, row.count)

    return jax.vmap(of_row)(rows, jax.random.uniform(key, rows.weight.shape))
