"""Telling concrete data from data caught up in a caller's jit, vmap or grad."""

import jax
import jax.numpy as jnp
from jax.core import Tracer
from jaxtyping import PyTree


def is_tracer(leaf: object) -> bool:
    return isinstance(leaf, Tracer)


def is_traced(tree: PyTree) -> bool:
    """Whether JAX operations on the tree would be traced, as even constants are under jit."""
    return any(map(is_tracer, [*jax.tree.leaves(tree), jnp.logical_not(False)]))
