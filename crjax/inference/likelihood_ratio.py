"""Testing whether one parameter lies on the edge of its range (Self and Liang 1987)."""

import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float

from crjax.estimators.solution import Solution
from crjax.status import Status

Figures = Float[Array, "*tables"]


def boundary_test(null: Solution, alternative: Solution) -> tuple[Figures, Figures]:
    """The likelihood-ratio statistic, and its p-value under ½·χ²₀ + ½·χ²₁."""

    def trusted(fit: Solution) -> Bool[Array, "*tables"]:
        return fit.status != Status.NOT_CONVERGED.code

    gain = jnp.where(
        trusted(null) & trusted(alternative), alternative.loglik - null.loglik, jnp.nan
    )
    # On the edge the two fits are one, and differ only by rounding.
    on_edge = gain < 1e-8 + 1e-12 * jnp.abs(null.loglik)
    return jnp.where(on_edge, 0, 2 * gain), jnp.where(on_edge, 1, ndtr(-jnp.sqrt(2 * gain)))
