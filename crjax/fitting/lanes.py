"""Running many iterations side by side without waiting for the slowest.

A *lane* is one independent iteration among many that run as one vector program: one start of one
table at one grid point. Under `vmap` a loop runs until its last lane ends. Here every level of
`vmap` is flattened into one list of lanes instead. A *pool*, a small fixed number of unfinished
lanes, is gathered from that list, stepped and put back, until none is left.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, PyTree

from crjax.fitting.trees import select
from crjax.runtime import devices
from crjax.runtime.batches import flattening


class Finishable(Protocol):
    """The state of an iteration, as a named tuple that says whether it has finished."""

    @property
    def finished(self) -> Bool[Array, "..."]: ...

    def _replace(self, *, finished: Array) -> Self: ...


State = TypeVar("State", bound=Finishable)

# On a CPU, a pool holds about this many numbers of state. A smaller one would spend its time on
# starting kernels, and a larger one on waiting for its last lanes. An accelerator wants them all.
_CPU_POOL_NUMBERS, _LEAST_CPU_POOL = 1280, 8
_ACCELERATOR_POOL = 1 << 18
# The pool is refilled once no more than this share of it is at work.
_KEPT_BUSY = 0.75


def iterate(step: Callable[[PyTree, State], State], problem: PyTree, states: State) -> State:
    """Step each state, along the leading axis of `states`, until it has finished.

    Not differentiable: callers differentiate the solution implicitly.
    """
    # Under jit, one trace of the step serves every level of vmap. The partial is a new function, so
    # that no trace of a user's model outlives this call.
    step, lanes = jax.jit(partial(step)), len(states.finished)
    problems = jax.tree.map(lambda x: jnp.broadcast_to(x, (lanes, *jnp.shape(x))), problem)

    @flattening
    def run(problems: PyTree, states: State) -> State:
        # One at a time compiles quickest, and that is all that one table waits for.
        is_few = len(states.finished) == lanes and not devices.on_accelerator()
        return (_run_in_turn if is_few else _run_in_pools)(step, problems, states)

    return run(*lax.stop_gradient((problems, states)))


def _run_in_turn(step: Callable[[PyTree, State], State], problems: PyTree, states: State) -> State:
    """Step each lane to its end, one after another."""

    def finish(lane: tuple[PyTree, State]) -> State:
        return lax.while_loop(lambda state: ~state.finished, partial(step, lane[0]), lane[1])

    return lax.map(finish, (problems, states))


def _pool_size(states: PyTree) -> int:
    if devices.on_accelerator():
        return _ACCELERATOR_POOL
    largest = max(math.prod(leaf.shape[1:]) for leaf in jax.tree.leaves(states))
    return max(_CPU_POOL_NUMBERS // (largest + 2), _LEAST_CPU_POOL)


def _run_in_pools(step: Callable[[PyTree, State], State], problems: PyTree, states: State) -> State:
    """Step a pool of unfinished lanes, and refill it from the rest as its lanes finish."""
    lanes, pool = len(states.finished), _pool_size(states)

    def run_until(busy_lanes: Array | int, problems: PyTree, states: State) -> State:
        def advance(old: State) -> State:
            return select(old.finished, old, jax.vmap(step)(problems, old))

        return lax.while_loop(lambda s: (~s.finished).sum() > busy_lanes, advance, states)

    if lanes <= pool:
        return run_until(0, problems, states)

    # The unfinished lanes in order, and after them lanes past the end, whose results are dropped.
    unfinished = ~states.finished
    total = unfinished.sum()
    place = jnp.where(unfinished, jnp.cumsum(unfinished) - 1, lanes)
    queue = jnp.full(lanes, lanes).at[place].set(jnp.arange(lanes), mode="drop")

    def refill(carry: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
        states, chosen, served = carry
        problem, state = jax.tree.map(lambda x: x.at[chosen].get(mode="clip"), (problems, states))
        state = state._replace(finished=state.finished | (chosen == lanes))
        stepped = run_until(jnp.where(served < total, _KEPT_BUSY * pool, 0), problem, state)
        states = jax.tree.map(lambda x, new: x.at[chosen].set(new, mode="drop"), states, stepped)
        successor = queue.at[served + jnp.cumsum(stepped.finished) - 1].get(
            fill_value=lanes, mode="fill"
        )
        return (
            states,
            jnp.where(stepped.finished, successor, chosen),
            served + stepped.finished.sum(),
        )

    start = (states, queue[:pool], jnp.array(pool))
    return lax.while_loop(lambda carry: (carry[1] < lanes).any(), refill, start)[0]
