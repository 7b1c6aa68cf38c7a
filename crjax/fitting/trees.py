"""Choosing between two pytrees of the same shape."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

Tree = TypeVar("Tree")


def select(condition: Bool[Array, "*lanes"], if_true: Tree, if_false: Tree) -> Tree:
    """`jnp.where` on every leaf, with the condition along the leading axes."""

    def where(a: Array, b: Array) -> Array:
        trailing = (1,) * (jnp.ndim(a) - condition.ndim)
        return jnp.where(condition.reshape(condition.shape + trailing), a, b)

    return jax.tree.map(where, if_true, if_false)
