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
        solutions = (_solve_blocks(estimator, tables, confidence) for estimator in candidates)
        if len(candidates) == 1:
            return next(solutions)
        best, searching = components.widen(next(solutions)), np.ones(len(tables.frequency), bool)
        for larger in solutions:
            best, searching = components.keep_better(best, components.widen(larger), searching)
            if not is_traced(searching) and not np.any(np.asarray(searching)):
                break
        return best if is_traced(best) else jax.device_get(best)


def call_once(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Compile a small job for a quick start, run it, and fetch the result."""
    with jax.enable_x64(True):
        return jax.device_get(_compiled(function, "one")(*arguments))


def call(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Run a job on arrays, which may be traced. Concrete results are fetched."""
    with jax.enable_x64(True):
        if is_traced(arguments):
            return _compiled(function, "nested")(*arguments)
        return jax.device_get(_compiled(function, "many")(*arguments))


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
    count = len(tables.frequency)
    if count <= block:
        return _solve_block(estimator, tables, confidence)
    rows = jnp.arange(count + -count % block).clip(max=count - 1).reshape(-1, block)
    blocks = jax.tree.map(lambda x: x[rows], tables)
    solved = jax.lax.map(lambda part: _solve_block(estimator, part, confidence), blocks)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], solved)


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
