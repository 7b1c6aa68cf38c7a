"""h_y(θ) = Σ_j y!/((y − 2j)!·j!)·θ^j, through which counts enter the Hermite distribution."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.special import polynomial

# Above this count the expansion is good to about 1e-10, at a cost that does not grow.
_LONGEST_RECURRENCE = 64

# Laplace's corrections of order 1/y, 1/y² and 1/y³; that of order m is τ^(m+1) times these.
_CORRECTIONS = (
    (-3 / 4, 5 / 6),
    (-5 / 2, 10, -25 / 2, 5),
    (-105 / 8, 507 / 5, -3443 / 12, 767 / 2, -985 / 4, 1105 / 18),
)


def log_hermite_polynomial(count: Classes, theta: Scalar) -> Float[Array, " classes"]:
    theta = jnp.asarray(theta)
    if isinstance(count, np.ndarray) and count.max() <= _LONGEST_RECURRENCE:
        return _by_recurrence(int(count.max()), theta)[count]
    small = _by_recurrence(_LONGEST_RECURRENCE, theta)[count.clip(0, _LONGEST_RECURRENCE)]
    large = _by_saddle_points(jnp.maximum(count, _LONGEST_RECURRENCE), theta)
    return jnp.where(count <= _LONGEST_RECURRENCE, small, large)


def _by_recurrence(largest: int, theta: Scalar) -> Float[Array, " counts"]:
    """log h_0, ..., log h_largest from h_(y+1) = h_y + 2θy·h_(y−1), in ratios to avoid overflow."""
    if largest == 0:
        return jnp.zeros(1, theta.dtype)

    def step(carry: tuple[Scalar, Scalar], y: Scalar) -> tuple[tuple[Scalar, Scalar], Scalar]:
        ratio, log_h = carry
        ratio = 1 + 2 * theta * y / ratio
        return (ratio, log_h + jnp.log(ratio)), log_h

    first = (jnp.ones_like(theta), jnp.zeros_like(theta))
    return lax.scan(step, first, jnp.arange(largest + 1, dtype=theta.dtype))[1]


def _by_saddle_points(y: Array, theta: Scalar) -> Float[Array, " classes"]:
    """Laplace's method on h_y(θ) = E[X^y], for normal X with mean 1 and variance 2θ."""

    def correction(tau: Array) -> Array:
        terms = [(tau / y) ** m * polynomial(c, tau) for m, c in enumerate(_CORRECTIONS, 1)]
        return tau * sum(terms)

    peak = (1 + jnp.sqrt(1 + 8 * theta * y)) / 2
    t = 2 * theta * y / peak**2
    positive = y * (jnp.log(peak) - t / 2) - jnp.log1p(t) / 2 + correction(t / (1 + t))

    # The peak at negative X sets odd counts apart from even ones. Below t = 1/2 it is nil.
    gap = jnp.minimum(1 / peak, 0.5)
    t = 1 - gap
    log_share = (y + 0.5) * jnp.log1p(-gap) - y * gap * (1 + t) / (2 * t)
    log_share += correction(1 / (1 + t)) - correction(t / (1 + t))
    return positive + jnp.log(jnp.where(y % 2 == 1, -jnp.expm1(log_share), 1 + jnp.exp(log_share)))
