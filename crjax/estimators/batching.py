"""Running an estimator over a batch of tables, block by block, in double precision."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from crjax.data.table import Table
from crjax.data.tracing import is_traced
from crjax.estimators import components
from crjax.estimators.solution import Confidence, Estimator, Solution, solve

Result = TypeVar("Result")

# A block's solver lanes times its classes, which bounds memory whatever the batch size.
_BLOCK_CELLS = 1 << 18
_SMALLEST_BLOCK, _LARGEST_BLOCK = 8, 4096

# XLA's older CPU code generator compiles these programs in half the time, and they run as
# fast. For one table, optimising the machine code takes far longer than it saves.
_FOR_MANY = {"xla_cpu_use_fusion_emitters": False}
_FOR_ONE = _FOR_MANY | {"xla_backend_optimization_level": 0}


def solve_batch(candidates: Sequence[Estimator], tables: Table, confidence: Confidence) -> Solution:
    """Solve tables that lie along the first axis. Among several candidates, BIC chooses."""
    with jax.enable_x64(True):
        first = _solve_blocks(candidates[0], tables, confidence)
        if len(candidates) == 1:
            return first
        state = components.widen(first), np.ones(len(tables.frequency), bool)
        for estimator in candidates[1:]:

            def try_larger(state: Any, estimator: Estimator = estimator) -> Any:
                larger = components.widen(_solve_blocks(estimator, tables, confidence))
                return components.keep_better(state[0], larger, state[1])

            if is_traced(state):
                state = jax.lax.cond(state[1].any(), try_larger, lambda same: same, state)
            elif np.any(np.asarray(state[1])):
                state = try_larger(state)
        return state[0] if is_traced(state) else jax.device_get(state[0])


def call_once(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Compile a small job for a quick start, run it, and fetch the result."""
    with jax.enable_x64(True):
        return jax.device_get(_compiled(function, "one")(*arguments))


def call(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Run a job on arrays, which may be traced. Concrete results are fetched."""
    result = on_device(function, *arguments)
    return result if is_traced(arguments) else jax.device_get(result)


def on_device(function: Callable[..., Result], *arguments: PyTree) -> Result:
    with jax.enable_x64(True):
        return _compiled(function, "nested" if is_traced(arguments) else "many")(*arguments)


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
    fitting = max(_BLOCK_CELLS // (estimator.cost * width), 1)
    block = min(1 << (fitting.bit_length() - 1), _LARGEST_BLOCK)
    if is_traced((estimator, tables, confidence)):
        return _compiled(_solve_traced, "nested")(estimator, tables, confidence, block)
    if count == 1:
        only = call_once(solve, estimator, jax.tree.map(lambda x: x[0], tables), confidence)
        return jax.tree.map(lambda x: x[None], only)
    if count == 0:
        shapes = eqx.filter_eval_shape(_solve_block, estimator, _rows(tables, [], 1), confidence)
        return jax.tree.map(lambda x: np.empty((0, *x.shape[1:]), x.dtype), shapes)

    while block // 8 >= max(count, _SMALLEST_BLOCK):
        block //= 8
    run = _compiled(_solve_block, "many")
    parts = [
        jax.device_get(run(estimator, _rows(tables, slice(at, at + block), block), confidence))
        for at in range(0, count, block)
    ]
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


def _rows(tables: Table, rows: slice | list[int], block: int) -> Table:
    """Some rows, and as many empty tables as fill the block."""

    def padded(x: np.ndarray) -> np.ndarray:
        return np.pad(x[rows], [(0, block - len(x[rows]))] + [(0, 0)] * (x.ndim - 1))

    return jax.tree.map(padded, tables)


def _solve_block(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    return jax.vmap(lambda table: solve(estimator, table, confidence))(tables)


def _solve_traced(
    estimator: Estimator, tables: Table, confidence: Confidence, block: int
) -> Solution:
    return in_blocks(lambda part: _solve_block(estimator, part, confidence), tables, block)


@cache
def _compiled(function: Callable[..., Result], use: str) -> Callable[..., Result]:
    # Compiler options are for an outermost jit only.
    options: Any = {"one": _FOR_ONE, "many": _FOR_MANY}.get(use)
    if options is None or not _takes_cpu_options():
        return eqx.filter_jit(function)
    return eqx.filter_jit(function, compiler_options=options)  # pyright: ignore[reportCallIssue]


@cache
def _takes_cpu_options() -> bool:
    """XLA's options change between releases, and an unknown one is an error."""
    if jax.default_backend() != "cpu":
        return False
    try:
        jax.jit(lambda: 0, compiler_options=_FOR_ONE).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
