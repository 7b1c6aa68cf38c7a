"""Damped Newton ascent with lower bounds, as a state and a pure step.

The damping is proportional to the gradient. It therefore vanishes at a maximum, and it keeps
steps short where the surface is flat, as it is wherever the size runs off to infinity.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.fitting.linear import LinearSolution, Mask, Matrix, Vector
from crjax.fitting.trees import select

MOST_STEPS = 300
# Over the size of the gradient.
_FIRST_DAMPING, _LEAST_DAMPING = 0.5, 0.1
# The share of the objective that rounding may hide, which lets the last tiny steps through.
_ROUNDING = 2e-13
# A step this short, which gains this little for each unit, leaves an error of about its square.
_LAST_STEP, _LAST_GAIN = 1e-4, 1e-9
# A gain that shows no more than rounding, as on the way to infinity.
_NO_GAIN = 1e-12

Floor = Float[np.ndarray, " coordinates"]
Solve = Callable[[Matrix, Vector, Mask], LinearSolution]


class Point(NamedTuple):
    """A point with the objective's value, gradient and information there."""

    coordinates: Vector
    value: Scalar
    gradient: Vector
    information: Matrix
    """The negative of the Hessian."""


class State(NamedTuple):
    """The state of a Newton ascent: the best point so far, and the next one to try."""

    best: Point
    trial: Vector
    """Where to look next; after convergence, the maximum."""
    damping_factor: Scalar
    """The damping, over the size of the gradient."""
    steps: Int[Array, ""]
    converged: Bool[Array, ""]
    finished: Bool[Array, ""]


def evaluate(objective: Callable[[Vector], Scalar], coordinates: Vector) -> Point:
    """Evaluate an objective with its gradient and information, by automatic differentiation."""

    def with_value(at: Vector) -> tuple[Vector, tuple[Scalar, Vector]]:
        value, gradient = jax.value_and_grad(objective)(at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_value, has_aux=True)(coordinates)
    return Point(coordinates, value, gradient, -hessian)


def free_coordinates(point: Point, floor: Floor, pinned: Mask) -> Mask:
    """Mark the coordinates that are neither pinned nor pressed against their floor."""
    return ~pinned & ((point.coordinates > floor) | (point.gradient > 0))


def init(start: Vector) -> State:
    """Give the state from which the first step evaluates `start`."""
    lowest = jnp.full((), -jnp.inf, start.dtype)
    nowhere = Point(start, lowest, jnp.zeros_like(start), jnp.zeros(2 * start.shape))
    no = jnp.zeros((), bool)
    return State(nowhere, start, jnp.full((), _FIRST_DAMPING, start.dtype), jnp.int32(0), no, no)


def respond(tried: Point, floor: Floor, pinned: Mask, state: State, solve: Solve) -> State:
    """Keep the point that was tried unless it is worse, and propose the next."""
    margin = _ROUNDING * (1 + jnp.abs(tried.value) + jnp.abs(tried.information).max())
    accepted = jnp.isfinite(margin) & (tried.value >= state.best.value - margin)
    best = select(accepted, tried, state.best)
    factor = state.damping_factor
    factor = jnp.where(accepted, jnp.maximum(factor / 3, _LEAST_DAMPING), factor * 6)

    free = free_coordinates(best, floor, pinned)
    steepness = jnp.abs(jnp.where(free, best.gradient, 0)).max()
    damping = factor * steepness
    damped = best.information + damping * np.eye(len(floor))
    move, pivots = solve(damped, best.gradient, free)

    length, gain = jnp.abs(move).max(), (best.gradient * move).sum()
    # A short step means the end only if it is not the damping that made it short.
    undamped = (damping < 1e-2 * pivots.min()) | (steepness < 1e-10)
    settled = (length < _LAST_STEP) & (gain < _LAST_GAIN) & undamped
    flat = gain * jnp.maximum(factor, 1) < _NO_GAIN * jnp.clip(length**2, 1e-7, 1)
    usable = jnp.isfinite(best.value)
    converged = usable & (settled | flat)

    trial = _advance(best.coordinates, jnp.where(flat & ~settled, 0, move), floor)
    finished = converged | ~usable | (state.steps >= MOST_STEPS)
    trial = jnp.where(finished & ~converged, best.coordinates, trial)
    return State(best, trial, factor, state.steps + 1, converged, finished)


def _advance(start: Vector, move: Vector, floor: Floor) -> Vector:
    """Take the move, or as much of it as ends exactly on the first floor in its way."""
    if not np.isfinite(floor).any():
        return start + move
    crosses = (start > floor) & (start + move < floor)
    share = jnp.where(crosses, (floor - start) / move, 1)
    moved = jnp.maximum(start + share.min() * move, floor)
    return jnp.where(crosses & (share == share.min()), floor, moved)
