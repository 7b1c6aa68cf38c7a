"""Running an estimator over a batch of tables, block by block, in double precision."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from crjax.data.table import Table
from crjax.estimators import components
from crjax.estimators.base import Estimator, solve
from crjax.estimators.solution import Confidence, Solution
from crjax.runtime import blocks
from crjax.runtime.programs import call, call_once
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_traced

# Up to this many lanes times classes, optimising the machine code takes longer than it saves.
_SMALL_JOB_CELLS = 1 << 14
_SHORTEST_BLOCK = 8


def solve_batch(candidates: Sequence[Estimator], tables: Table, confidence: Confidence) -> Solution:
    """Solve tables that lie along the first axis. Among several candidates, BIC chooses."""
    with own_settings():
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


def _solve_blocks(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    count, width = tables.frequency.shape
    length = blocks.length_for(estimator.cost * width)
    if is_traced((estimator, tables, confidence)):
        return call(_solve_traced, estimator, tables, confidence, blocks.even_length(count, length))
    if count == 1:
        return call_once(_solve_only, estimator, tables, confidence)
    while length // 8 >= max(count, _SHORTEST_BLOCK):
        length //= 8
    run = call_once if count * estimator.cost * width <= _SMALL_JOB_CELLS else call
    return blocks.in_blocks(
        lambda part: run(_solve_block, estimator, part, confidence), tables, length
    )


def _solve_only(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    """A batch of one, which is traced faster without `vmap`."""
    only = solve(estimator, blocks.first(tables), confidence)
    return jax.tree.map(lambda x: x[None], only)


def _solve_block(estimator: Estimator, tables: Table, confidence: Confidence) -> Solution:
    return jax.vmap(lambda table: solve(estimator, table, confidence))(tables)


def _solve_traced(
    estimator: Estimator, tables: Table, confidence: Confidence, length: int
) -> Solution:
    return blocks.in_blocks(lambda part: _solve_block(estimator, part, confidence), tables, length)
