"""The solver: many starts, warm-up steps, Newton, and the choice among the maxima found."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Scalar

from crjax.fitting import newton
from crjax.fitting.lanes import iterate
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask, solve_positive
from crjax.fitting.trees import highest
from crjax.fitting.warm_up import warm_up
from crjax.models import parameters
from crjax.models.base import Sketch

Starts = Float[Array, "starts coordinates"]
Start = dict[str, Array]

# Maxima whose log-likelihoods differ by less than this for each unit are equally good.
_TIE = 1e-10
# A rival must change the size by this share to be worth a warning.
_DISTINCT = 0.01
_RUNAWAY_ODDS = 1e5


class Maxima(NamedTuple):
    """Where each start ended. With no leading axis, one such point."""

    coordinates: Float[Array, "*starts coordinates"]
    height: Float[Array, "*starts"]
    """The objective, summed over units."""
    slope: Float[Array, "*starts"]
    """Its derivative in the last coordinate."""
    converged: Bool[Array, "*starts"]
    strict: Bool[Array, "*starts"]
    """The surface falls away in every free direction."""

    def pick(self, index: Array | int) -> "Maxima":
        return jax.tree.map(lambda x: x[index], self)


def starts(likelihood: Likelihood, sketch: Sketch, given: Start | None = None) -> Starts:
    """The model's own starts, or the user's one with its gaps filled from the data."""
    model = likelihood.template

    def start(index: Array) -> parameters.Coordinates:
        point = model.start(sketch, index)
        return parameters.to_coordinates(parameters.with_values(point, given or {}))

    if given is not None:
        return start(jnp.array(model.start_count // 2))[None]
    return jax.vmap(start)(jnp.arange(model.start_count))


def warmed(likelihood: Likelihood, points: Starts, steps: int) -> Starts:
    likelihood, points = lax.stop_gradient((likelihood, points))
    return jax.vmap(lambda point: warm_up(likelihood, point, steps)[-1])(points)


def climb(likelihood: Likelihood, points: Starts, *, pin_unseen: bool = False) -> Maxima:
    """Newton from each point. The result carries no derivatives."""
    likelihood = lax.stop_gradient(likelihood)
    floor = likelihood.floor
    pinned = np.zeros(floor.size, bool)
    pinned[-1] = pin_unseen

    def step(likelihood: Likelihood, state: newton.State) -> newton.State:
        return newton.step(likelihood, floor, jnp.asarray(pinned), state)

    def summarise(state: newton.State) -> Maxima:
        point, last_move = state.best, state.trial - state.best.coordinates
        height = point.value + point.gradient @ last_move / 2
        slope = point.gradient[-1] - point.curvature[-1] @ last_move
        free = newton.free_coordinates(point, floor, jnp.asarray(pinned))
        strict = _is_strict(point, free, likelihood.units)
        units = likelihood.units
        return Maxima(state.trial, units * height, units * slope, state.converged, strict)

    return jax.vmap(summarise)(iterate(step, likelihood, jax.vmap(newton.init)(points)))


def choose(likelihood: Likelihood, maxima: Maxima, cut: Scalar) -> tuple[Maxima, Scalar]:
    """The highest maximum, and the unseen count at its best rival within `cut` (else NaN)."""
    likelihood = lax.stop_gradient(likelihood)
    unseen = jax.vmap(likelihood.unseen)(maxima.coordinates)
    tied = maxima.height >= maxima.height.max() - _TIE * likelihood.units
    tied &= maxima.converged | ~jnp.any(tied & maxima.converged)
    # A component that is never seen costs no likelihood, so ties go to the smallest size.
    winner = highest(jnp.where(tied, -unseen, -jnp.inf))

    runaway = unseen > _RUNAWAY_ODDS * likelihood.seen
    size = likelihood.table.observed + unseen
    distinct = (jnp.abs(size / size[winner] - 1) > _DISTINCT) & ~(runaway & runaway[winner])
    rivals = maxima.converged & (maxima.strict | runaway) & distinct
    rivals &= maxima.height >= maxima.height[winner] - cut
    rival = highest(jnp.where(rivals, maxima.height, -jnp.inf))
    rival_unseen = jnp.where(maxima.strict[rival], unseen[rival], jnp.inf)
    return maxima.pick(winner), jnp.where(rivals.any(), rival_unseen, jnp.nan)


def _is_strict(point: newton.Point, free: Mask, units: Scalar) -> Bool[Array, ""]:
    least = solve_positive(point.curvature, point.gradient, free).pivots.min()
    return (least > 1e-7) | (least * units > 0.05)
