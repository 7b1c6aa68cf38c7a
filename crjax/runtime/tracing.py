"""Telling concrete data from data caught up in a caller's jit, vmap or grad."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NoReturn

import jax
import jax.numpy as jnp
from jax.core import Tracer, eval_context
from jax.extend.core import get_opaque_trace_state
from jaxtyping import PyTree

from crjax.errors import InputError
from crjax.runtime.settings import own_settings

_here = threading.local()

with eval_context():
    _UNTRANSFORMED = get_opaque_trace_state()


def is_tracer(leaf: object) -> bool:
    """Tell whether one value is being traced by JAX."""
    return isinstance(leaf, Tracer)


def is_transformed() -> bool:
    """Whether this runs inside any jit, vmap or grad."""
    return get_opaque_trace_state() != _UNTRANSFORMED


@contextmanager
def own_program() -> Iterator[None]:
    """Mark a trace that crjax itself will transform and lower, always under its own settings."""
    before, _here.is_own = is_own_program(), True
    try:
        yield
    finally:
        _here.is_own = before


def is_own_program() -> bool:
    """Tell whether this runs inside `own_program`."""
    return getattr(_here, "is_own", False)


def is_traced(tree: PyTree) -> bool:
    """Whether JAX operations on the tree would be traced, as even constants are under jit."""
    if not is_transformed():
        return False
    with own_settings():
        return any(map(is_tracer, [*jax.tree.leaves(tree), jnp.logical_not(False)]))


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def without_derivative(tree: PyTree, reason: str) -> PyTree:
    """Give the tree back, and refuse to differentiate it, where a 0 would be silently wrong."""
    return tree


@without_derivative.defjvp
def _refuse(reason: str, primals: PyTree, tangents: PyTree) -> NoReturn:
    raise InputError(reason)
