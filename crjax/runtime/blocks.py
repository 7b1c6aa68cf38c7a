"""Cutting rows into blocks of one length, so that memory is bounded and one program serves all."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from crjax.runtime import threads
from crjax.runtime.tracing import is_traced

Result = TypeVar("Result")

# The numbers that a block may hold and stay within a processor's cache.
_CELLS, _LONGEST = 1 << 18, 4096


def length_for(cells_in_a_row: int, most: int = _LONGEST) -> int:
    """A power of two."""
    return 1 << (max(min(_CELLS // cells_in_a_row, most, _LONGEST), 1).bit_length() - 1)


def even_length(rows: int, most: int) -> int:
    """The length that needs no more blocks than `most` would, and the least padding."""
    return -(-rows // -(-rows // most)) if rows else 1


def in_blocks(function: Callable[[PyTree], Result], rows: PyTree, length: int) -> Result:
    """Apply a function of `length` rows to any number: in a loop if traced, or else in threads.

    The last block is filled up with zeros.
    """
    count = len(jax.tree.leaves(rows)[0])
    if count == length:
        return function(rows)
    if is_traced(rows):
        blocks = jax.tree.map(lambda x: stacked(jnp.asarray(x), length), rows)
        found = jax.lax.map(function, blocks)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)

    def from_row(start: int) -> Result:
        return function(jax.tree.map(lambda x: stacked(x[start : start + length], length)[0], rows))

    with threads.pool() as pool:
        parts = list(pool.map(from_row, range(0, max(count, 1), length)))
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


def stacked(rows: PyTree, length: int) -> PyTree:
    """An array as one or more blocks, along a new first axis."""
    if missing := -len(rows) % length if len(rows) else length:
        pad = np.pad if isinstance(rows, np.ndarray) else jnp.pad
        rows = pad(rows, [(0, missing)] + [(0, 0)] * (rows.ndim - 1))
    return rows.reshape(-1, length, *rows.shape[1:])


def first(rows: PyTree) -> PyTree:
    return jax.tree.map(lambda x: x[0], rows)
