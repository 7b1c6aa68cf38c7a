"""Running an estimator over a batch of tables, block by block, in double precision."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from crjax.data.table import Table
from crjax.data.tracing import is_traced
from crjax.estimators import components
from crjax.estimators.programs import run
from crjax.estimators.solution import Confidence, Estimator, Solution, solve
from crjax.machine import cores

Result = TypeVar("Result")

# A block's solver lanes times its classes, which bounds memory whatever the batch size.
_BLOCK_CELLS = 1 << 18
# Up to this many, optimising the machine code would take longer than it saves.
_SMALL_JOB_CELLS = 1 << 14
_SMALLEST_BLOCK, _LARGEST_BLOCK = 8, 4096


def solve_batch(candidates: Sequence[Estimator], tables: Table, confidence: Confidence) -> Solution:
    """Solve tables that lie along the first axis. Among several candidates, BIC chooses."""
    with jax.enable_x64(True):
        first = _solve_blocks(candidates[0], tables, confidence)
        if len(candidates) == 1:
            return first
        state = call(components.begin, first)
        for estimator in candidates[1:]:

            def try_larger(state: Any, estimator: Estimator = estimator) -> Any:
                return call(
                    components.keep_better, *state, _solve_blocks(estimator, tables, confidence)
                )

            if is_traced(state):
                state = jax.lax.cond(state[1].any(), try_larger, lambda same: same, state)
            elif np.any(np.asarray(state[1])):
                state = try_larger(state)
        return state[0]


def call_once(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Compile a small job for a quick start, run it, and fetch the result."""
    return _fetched(run(function, "one", *arguments))


def call(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Run a job on arrays, which may be traced. Concrete results are fetched."""
    result = run(function, "many", *arguments)
    return result if is_traced(arguments) else _fetched(result)


def _fetched(result: Result) -> Result:
    return jax.tree.map(np.asarray, result)


def in_blocks(function: Callable[[PyTree], Result], rows: PyTree, most: int) -> Result:
    """Apply a function of many rows to at most `most` at a time, within a traced program."""
    count = len(jax.tree.leaves(rows)[0])
    if count <= most:
        return function(rows)
    blocks = -(-count // most)
    index = jnp.arange(count + -count % blocks).clip(max=count - 1).reshape(blocks, -1)
    found = jax.lax.map(function, jax.tree.map(lambda x: jnp.asarray(x)[index], rows))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)


def _solve_blocks(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    count, width = tables.frequency.shape
    if count == 1 and not is_traced((estimator, tables, confidence)):
        return call_once(_solve_only, estimator, tables, confidence)
    fitting = max(_BLOCK_CELLS // (estimator.cost * width), 1)
    block = min(1 << (fitting.bit_length() - 1), _LARGEST_BLOCK)
    if is_traced((estimator, tables, confidence)):
        return run(_solve_traced, "many", estimator, tables, confidence, block)
    while block // 8 >= max(count, _SMALLEST_BLOCK):
        block //= 8

    run_block = call_once if count * estimator.cost * width <= _SMALL_JOB_CELLS else call

    def solve_from(start: int) -> Solution:
        return run_block(_solve_block, estimator, _rows(tables, start, block), confidence)

    # XLA runs a program this small on one core, so the blocks are shared out among threads.
    with ThreadPoolExecutor(cores()) as pool:
        parts = list(pool.map(solve_from, range(0, max(count, 1), block)))
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


def _rows(tables: Table, start: int, block: int) -> Table:
    """A block of rows, filled up with empty tables."""

    def padded(x: np.ndarray) -> np.ndarray:
        rows = x[start : start + block]
        missing = block - len(rows)
        return np.pad(rows, [(0, missing)] + [(0, 0)] * (x.ndim - 1)) if missing else rows

    return jax.tree.map(padded, tables)


def _solve_only(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    """A batch of one, which is traced faster without `vmap`."""
    only = solve(estimator, jax.tree.map(lambda x: x[0], tables), confidence)
    return jax.tree.map(lambda x: x[None], only)


def _solve_block(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    return jax.vmap(lambda table: solve(estimator, table, confidence))(tables)


def _solve_traced(
    estimator: Estimator, tables: Table, confidence: Confidence, block: int
) -> Solution:
    return in_blocks(lambda part: _solve_block(estimator, part, confidence), tables, block)
