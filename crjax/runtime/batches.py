"""Functions that see all the lanes of a `vmap` at once, and so can arrange them as they like."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, PyTree


def flattening(function: Callable[..., PyTree]) -> Callable[..., Any]:
    """Wrap a function of rows so that every level of `vmap` only adds more rows.

    It has no reverse-mode derivative.
    """
    flat = custom_vmap(function)

    @flat.def_vmap
    def _(size: int, is_batched: PyTree, *arguments: PyTree) -> tuple[PyTree, PyTree]:
        def flatten(x: Array, batched: bool) -> Array:
            x = x if batched else jnp.broadcast_to(x, (size, *x.shape))
            return x.reshape(-1, *x.shape[2:])

        found = flat(*jax.tree.map(flatten, list(arguments), list(is_batched)))
        result = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), found)
        return result, jax.tree.map(lambda _: True, result)

    return flat


@custom_vmap
def in_any_lane(condition: Array) -> Array:
    """Give one answer for all the lanes of any `vmap`, so that a loop on it keeps them in step."""
    return condition.any()


@in_any_lane.def_vmap
def _in_any_of_these(size: int, is_batched: PyTree, condition: Array) -> tuple[Array, bool]:
    return in_any_lane(condition), False
