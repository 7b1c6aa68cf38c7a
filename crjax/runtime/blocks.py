"""Cutting rows into blocks of one length, so that memory is bounded and one program serves all."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_context, eval_jaxpr
from jaxtyping import Array, PyTree

from crjax.runtime import devices, threads, waits
from crjax.runtime.programs import call
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_traced

Result = TypeVar("Result")

# So many that what all rows share hardly counts.
_ROWS_TRIED = 4096
# The numbers that a block may hold and stay within a processor's cache.
_CPU_CELLS, _LONGEST_ON_CPU = 1 << 18, 4096
# What a solver holds for each number of a block, with room to spare.
_BYTES_FOR_A_CELL = 4096
SHARE_OF_MEMORY = 0.2
"""The part of an accelerator's memory for a block, or a chunk's tables. Two may be in hand."""


def length_for(cells_in_a_row: int, most: int | None = None) -> int:
    """Choose a block's length: a power of two to suit a CPU's cache or a GPU's memory."""
    if devices.on_accelerator():
        length = devices.memory() // (_BYTES_FOR_A_CELL * cells_in_a_row)
    else:
        length = min(_CPU_CELLS // cells_in_a_row, _LONGEST_ON_CPU)
    return 1 << (max(min(length, most or length), 1).bit_length() - 1)


def measured_length(function: Callable[[PyTree], Any], rows: PyTree, most: int) -> int:
    """Give an even length for blocks of up to `most` rows, or more if an accelerator has the room.

    That takes one more compilation, and so is asked only where the rows would not be one block.
    """
    count = len(jax.tree.leaves(rows)[0])
    is_worth_asking = count > most and devices.on_accelerator()
    if is_worth_asking and (each := _bytes_for_a_row(function, rows)):
        most = max(int(SHARE_OF_MEMORY * devices.memory() / each), 1)
    return even_length(count, most)


def _bytes_for_a_row(function: Callable[[PyTree], Any], rows: PyTree) -> float | None:
    """Ask XLA how much memory a function holds for each row, by compiling it without running it.

    None means that the compiler does not say.
    """
    tried = jax.tree.map(lambda x: jax.ShapeDtypeStruct((_ROWS_TRIED, *x.shape[1:]), x.dtype), rows)
    with jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())):
        program = jax.make_jaxpr(function)(tried)
        # The function may have closed over traced values.
        shared = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in program.consts]
        with eval_context(), jax.default_device(devices.chosen()[0]):
            run = jax.jit(lambda shared, own: eval_jaxpr(program.jaxpr, shared, *own))
            held = run.lower(shared, jax.tree.leaves(tried)).compile().memory_analysis()
    return held and (held.temp_size_in_bytes + held.output_size_in_bytes) / _ROWS_TRIED


def rounded_up(count: int) -> int:
    """Round up to one of four values between powers of two, so that few programs compile."""
    step = 1 << max(count.bit_length() - 3, 0)
    return -(-count // step) * step


def even_length(rows: int, most: int) -> int:
    """Give the length that needs no more blocks than `most` would, and the least padding."""
    return -(-rows // -(-rows // most)) if rows else 1


def in_blocks(
    function: Callable[[PyTree], Result],
    rows: PyTree,
    length: int,
    wanted: Array | np.ndarray | None = None,
) -> Result:
    """Apply a function of `length` rows to any number: in a loop if traced, or else in threads.

    The last block is filled up with zeros. Given a mask of `wanted` rows, it may skip the others.
    """
    if wanted is not None:
        return (_where_traced if is_traced(rows) else _where)(function, rows, length, wanted)
    count = len(jax.tree.leaves(rows)[0])
    if count == length:
        return function(rows)
    if is_traced(rows):
        blocks = jax.tree.map(lambda x: stacked(jnp.asarray(x), length), rows)
        found = jax.lax.map(function, blocks)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)

    def from_row(start: int) -> Result:
        return function(jax.tree.map(lambda x: stacked(x[start : start + length], length)[0], rows))

    if count < length:
        return jax.tree.map(lambda x: x[:count], from_row(0))
    parts = []
    with waits.waiting("running") as wait, threads.pool() as pool:
        for part in pool.map(from_row, range(0, count, length)):
            parts.append(part)
            wait.share_done = min(len(parts) * length / count, 1)
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


def _where(function: Callable[[PyTree], Result], rows: PyTree, length: int, wanted: Any) -> Result:
    found = in_blocks(function, jax.tree.map(lambda x: x[wanted], rows), length)
    return jax.tree.map(lambda x: x[np.cumsum(wanted) - 1], found)


def _where_traced(
    function: Callable[[PyTree], Result], rows: PyTree, length: int, wanted: Any
) -> Result:
    """Apply a function to the wanted rows, moved to the front so that most blocks are empty."""
    count, place = len(wanted), jnp.cumsum(wanted) - 1
    ahead = jnp.where(wanted, place, count)
    packed = jax.tree.map(lambda x: jnp.zeros_like(x).at[ahead].set(x, mode="drop"), (rows, wanted))
    function = jax.jit(function)

    def unless_empty(block: tuple[PyTree, Any]) -> Result:
        none = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, block[0]))
        return jax.lax.cond(block[1].any(), function, lambda _: none, block[0])

    return jax.tree.map(lambda x: x[place], in_blocks(unless_empty, packed, length))


def on_devices(
    function: Callable[[PyTree, PyTree], Result], shared: PyTree, rows: PyTree
) -> Result:
    """Apply a function of any number of rows as one program, which all devices share."""
    count, shares = len(jax.tree.leaves(rows)[0]), len(devices.chosen())
    length = shares * rounded_up(-(-count // shares))
    with own_settings():
        rows = jax.tree.map(lambda x: stacked(x, length)[0], rows)
    return jax.tree.map(lambda x: x[:count], call(devices.on_each, function, shared, rows))


def stacked(rows: PyTree, length: int) -> PyTree:
    """Cut an array into blocks along a new first axis, and pad the last with zeros."""
    if missing := -len(rows) % length if len(rows) else length:
        join = np.concatenate if isinstance(rows, np.ndarray) else jnp.concatenate
        rows = join([rows, np.zeros((missing, *rows.shape[1:]), rows.dtype)])
    return rows.reshape(-1, length, *rows.shape[1:])


def first(rows: PyTree) -> PyTree:
    """Take the first row of every array in a pytree."""
    return jax.tree.map(lambda x: x[0], rows)
