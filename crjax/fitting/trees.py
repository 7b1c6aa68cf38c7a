"""Selecting between pytrees, and finding the best of many values, inside traced code."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

Tree = TypeVar("Tree")


def select(condition: Bool[Array, "*lanes"], if_true: Tree, if_false: Tree) -> Tree:
    """Apply `jnp.where` to every leaf, with the condition along the leading axes."""

    def where(a: Array, b: Array) -> Array:
        trailing = (1,) * (jnp.ndim(a) - condition.ndim)
        return jnp.where(condition.reshape(condition.shape + trailing), a, b)

    return jax.tree.map(where, if_true, if_false)


def highest(values: Float[Array, " lanes"]) -> Int[Array, ""]:
    """Give the first index of the largest value, with NaN as the lowest.

    `jnp.argmax` cannot be lowered once a caller's single precision is back in force.
    """
    values = jnp.where(jnp.isnan(values), -jnp.inf, values)
    return jnp.where(values == values.max(), jnp.arange(values.size), values.size).min()
