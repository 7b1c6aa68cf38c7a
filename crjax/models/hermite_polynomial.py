"""The polynomial through which counts enter the Hermite distribution.

It is h_y(θ) = Σ_j y!/((y − 2j)!·j!)·θ^j, where θ = pairs/singles².
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PyTree, Scalar

from crjax.data.table import Classes
from crjax.models.special import polynomial

Series = Float[Array, " counts"]

# Above this count the expansion is good to about 1e-10, at a cost that does not grow.
_LONGEST_RECURRENCE = 64

# Laplace's corrections of order 1/y, 1/y² and 1/y³; that of order m is τ^(m+1) times these.
_CORRECTIONS = (
    (-3 / 4, 5 / 6),
    (-5 / 2, 10, -25 / 2, 5),
    (-105 / 8, 507 / 5, -3443 / 12, 767 / 2, -985 / 4, 1105 / 18),
)


def log_hermite_polynomial(count: Classes, theta: Scalar) -> Float[Array, " classes"]:
    """Give log h_y(θ) for each count y: by a recurrence, or for large ones by saddle points."""
    theta = jnp.asarray(theta)
    if isinstance(count, np.ndarray) and count.max() < 2:
        return jnp.zeros(count.shape, theta.dtype)
    if isinstance(count, np.ndarray) and count.max() <= _LONGEST_RECURRENCE:
        log_h = _by_recurrence(int(count.max()), theta)[0]
        # A slice is much cheaper to differentiate than a gather.
        return log_h[count[0] :] if np.all(np.diff(count) == 1) else log_h[count]
    small = _by_recurrence(_LONGEST_RECURRENCE, theta)[0][count.clip(0, _LONGEST_RECURRENCE)]
    large = _by_saddle_points(jnp.maximum(count, _LONGEST_RECURRENCE), theta)
    return jnp.where(count <= _LONGEST_RECURRENCE, small, large)


def log_derivatives(largest: int, theta: Scalar) -> Float[Array, " counts"]:
    """Give d log h_y/dθ for y from 0 to `largest`, which is 2 or more."""
    return _by_recurrence(largest, theta)[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _by_recurrence(largest: int, theta: Scalar) -> tuple[Series, Series]:
    """Give log h_y and its derivative from h_(y+1) = h_y + 2θy·h_(y−1).

    Each term is scaled by (1 + θ)^(−y/2), so that none overflows.
    """
    shrink, share = 1 / jnp.sqrt(1 + theta), 2 * theta / (1 + theta)

    def step(last: tuple[Scalar, Scalar], y: Scalar) -> tuple[tuple[Scalar, Scalar], Scalar]:
        return (shrink * last[0] + share * y * last[1], last[0]), last[1]

    y, first = np.arange(2.0, largest + 1), (shrink, jnp.ones_like(theta))
    scaled = lax.scan(step, first, jnp.arange(1, largest + 2, dtype=theta.dtype), unroll=3)[1]
    log_h = jnp.log(scaled[2:]) + y / 2 * jnp.log1p(theta)
    derivative = y * (y - 1) / (1 + theta) * scaled[:-2] / scaled[2:]
    return jnp.pad(log_h, (2, 0)), jnp.pad(derivative, (2, 0))


@_by_recurrence.defjvp
def _by_recurrence_jvp(largest: int, primals: tuple[Scalar], tangents: tuple[Scalar]) -> PyTree:
    """Differentiate the recurrence by h′_y = y·(y − 1)·h_(y−2), which needs no second loop."""
    log_h, derivative = _by_recurrence(largest, *primals)
    second = derivative * (jnp.pad(derivative, (2, 0))[:-2] - derivative)
    return (log_h, derivative), (derivative * tangents[0], second * tangents[0])


def _by_saddle_points(y: Array, theta: Scalar) -> Float[Array, " classes"]:
    """Approximate log h_y by Laplace's method on h_y(θ) = E[X^y], where X ~ N(1, 2θ)."""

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
