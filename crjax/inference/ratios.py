"""Ratios of neighbouring frequencies (Böhning et al. 2013).

They are level under their kernel, and rise under any mixture of it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Scalar

from crjax.data.table import Table
from crjax.models.kernels import Kernel


class RatioLine(NamedTuple):
    """The points of a ratio plot, and the weighted line through them."""

    lower_count: Int[Array, " classes"]
    ratio: Float[Array, " classes"]
    """The ratio at each count, or NaN where either frequency is 0."""
    se: Float[Array, " classes"]
    intercept: Scalar
    slope: Scalar


def ratio_line(table: Table, kernel: Kernel) -> RatioLine:
    """Give the ratios r(y) = (b_y/b_(y+1))·f(y + 1)/f(y), and a line weighted by 1/Var(log r)."""
    count, f = jnp.append(0, table.count), jnp.append(table.zeros, table.frequency)
    y, here, following = count[:-1], f[:-1], f[1:]
    defined = (here > 0) & (following > 0) & (count[1:] == y + 1)
    ratio = jnp.where(defined, following / here / kernel.step(y), jnp.nan)
    log_variance = 1 / here + 1 / following
    weight = jnp.where(defined, 1 / log_variance, 0)

    def mean(values: Array) -> Scalar:
        return jnp.where(defined, weight * values, 0).sum() / weight.sum()

    centred = y - mean(y)
    slope = jnp.where(defined.sum() > 1, mean(centred * ratio) / mean(centred**2), jnp.nan)
    return RatioLine(y, ratio, ratio * jnp.sqrt(log_variance), mean(ratio) - slope * mean(y), slope)
