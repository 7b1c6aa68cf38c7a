"""Running an estimator over a batch of tables, block by block, in double precision."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import lax
from jaxtyping import Array

from crjax.data.table import Table
from crjax.estimators import components
from crjax.estimators.base import Estimator, solve
from crjax.estimators.solution import Confidence, Solution
from crjax.runtime import blocks, devices
from crjax.runtime.programs import call, call_once
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_traced

# Up to this many lanes times classes, compiling for a batch takes longer than it saves.
_SMALL, _SMALL_IF_RUN_ONCE = 1 << 14, 1 << 16
_SHORTEST_BLOCK, _IN_TURN = 8, 32
# Few tables may need a larger mixture, so its blocks hold only this many lanes times classes.
_FEW_WANTED = 32 * 48 * 24


def solve_batch(
    candidates: Sequence[Estimator],
    tables: Table,
    confidence: Confidence,
    is_run_once: bool = False,
) -> Solution:
    """Solve tables that lie along the first axis. Among several candidates, BIC chooses."""
    small = _SMALL_IF_RUN_ONCE if is_run_once else _SMALL
    if candidates[0].runs_on_host:
        return candidates[0].on_host(tables, confidence)
    with own_settings():
        best = _solve_blocks(candidates[0], tables, confidence, small)
        if len(candidates) == 1:
            return best
        best, searching, least_bic = call_once(components.begin, best, candidates, tables)
        for at, estimator in enumerate(candidates[1:], 1):
            searching = searching & (least_bic[at] < best.bic)
            if is_traced(searching) or searching.any():
                larger = _solve_blocks(estimator, tables, confidence, small, searching)
                best, searching = call_once(components.keep_better, best, searching, larger)
        return best


def _solve_blocks(
    estimator: Estimator, tables: Table, confidence: Confidence, small: int, wanted: Any = None
) -> Solution:
    """Solve tables block by block. The solutions of those that are not `wanted` mean nothing."""
    count, width = tables.frequency.shape
    length = blocks.length_for(estimator.cost * width)
    if estimator.cpu_block and not devices.on_accelerator():
        length = estimator.cpu_block
    if is_traced((estimator, tables, confidence)):
        return call(_solve_traced, estimator, tables, confidence, length, wanted)
    if (count == 1 and not estimator.is_heavy) or count * estimator.cost * width <= small:
        rows = tables, np.ones(count, int)
        in_turn = partial(call_once, _solve_in_turn, estimator, confidence)
        return blocks.in_blocks(in_turn, rows, _IN_TURN, wanted)
    while length // 8 >= max(count, _SHORTEST_BLOCK):
        length //= 8
    if wanted is not None and not devices.on_accelerator():
        length = min(length, max(_FEW_WANTED // (estimator.cost * width), _SHORTEST_BLOCK))
    solve_block = partial(call, _solve_block, estimator)
    return blocks.in_blocks(lambda part: solve_block(part, confidence), tables, length, wanted)


def _solve_in_turn(
    estimator: Estimator, confidence: Confidence, rows: tuple[Table, Any]
) -> Solution:
    """Solve tables in a plain loop, which compiles quickly and serves any number of them."""
    tables, count = rows[0], rows[1].sum()

    @jax.jit
    def solve_row(at: Array) -> Solution:
        return solve(estimator, jax.tree.map(lambda x: x[at], tables), confidence)

    def with_row(at: Array, found: Solution) -> Solution:
        put = partial(lax.dynamic_update_index_in_dim, index=at, axis=0)
        return jax.tree.map(put, found, solve_row(at))

    shapes = jax.eval_shape(solve_row, count)
    none = jax.tree.map(lambda x: np.zeros((_IN_TURN, *x.shape), x.dtype), shapes)
    return lax.fori_loop(0 * count, count, with_row, none)


def _solve_block(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    return jax.vmap(lambda table: solve(estimator, table, confidence))(tables)


def _solve_traced(
    estimator: Estimator, tables: Table, confidence: Confidence, length: int, wanted: Any
) -> Solution:
    solve_block = partial(_solve_block, estimator, confidence=confidence)
    length = blocks.measured_length(solve_block, tables, length)
    return blocks.in_blocks(solve_block, tables, length, wanted)
