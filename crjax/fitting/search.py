"""The solver: many starts, warm-up steps, Newton, and the choice among the maxima found."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Scalar

from crjax.fitting import newton
from crjax.fitting.derivatives import evaluate
from crjax.fitting.lanes import iterate
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask, solve_positive
from crjax.fitting.trees import highest, select
from crjax.fitting.warm_up import FARTHEST, warm_up
from crjax.models import parameters
from crjax.models.base import Sketch

Starts = Float[Array, "starts coordinates"]
Start = dict[str, Array]

_EM_STEPS = 3
# Enough for a user's start to settle in its own basin, as it would under plain EM.
_EM_STEPS_FROM_GIVEN_START = 30

# Maxima whose log-likelihoods differ by less than this for each unit are equally good.
_TIE = 1e-10
# A rival must change the size by this share to be worth a warning.
_DISTINCT = 0.01
_RUNAWAY_ODDS = 1e5
_FLAT = 1e-7


class Maxima(NamedTuple):
    """Where each start ended. With no leading axis, one such point."""

    coordinates: Float[Array, "*starts coordinates"]
    height: Float[Array, "*starts"]
    """The objective, summed over units."""
    slope: Float[Array, "*starts"]
    """Its derivative in the last coordinate."""
    converged: Bool[Array, "*starts"]
    point: newton.Point | None = None
    """With the derivatives there, unless the unseen count was pinned."""

    def pick(self, index: Array | int | slice) -> "Maxima":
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


def maximise(likelihood: Likelihood, given: Start | None) -> Maxima:
    """Every maximum that the model's peaks or starts lead to, or the one near a given start."""
    if given is None and (peaks := known_peaks(lax.stop_gradient(likelihood))):
        return climb(likelihood, *peaks)
    steps = _EM_STEPS if given is None else _EM_STEPS_FROM_GIVEN_START
    return climb(
        likelihood, warmed(likelihood, starts(likelihood, likelihood.sketch(), given), steps)
    )


def known_peaks(
    likelihood: Likelihood, position: Scalar | None = None
) -> tuple[Starts, Mask] | None:
    """The model's own peaks, of the conditional likelihood or of the full one at a position."""
    model, table, window = likelihood.template, likelihood.table, likelihood.window
    samples = [sample for sample in (table, table.validation) if sample is not None]
    if window.last is not None or any(sample.tail_from for sample in samples):
        return None
    peaks = None
    if likelihood.objective == "conditional" and table.validation is None:
        peaks = model._peaks(table.count, likelihood.frequency, window.first)
    elif position is not None and window.first == 1 and table.sparse_count is None:
        zeros = jnp.expm1(position) + sum(sample.zeros for sample in samples)
        peaks = model._peaks(np.append(0, table.count), jnp.append(zeros, likelihood.frequency), 0)
    if peaks is None:
        return None
    points = jax.vmap(lambda at: parameters.to_coordinates(parameters.with_values(model, at)))(
        peaks.values
    )
    # A table with no repeats has its peak at infinity, or nowhere.
    points = jnp.where(jnp.isnan(points), -FARTHEST, points).clip(-FARTHEST, FARTHEST)
    if position is not None:
        points = jnp.column_stack([points, jnp.full(len(points), position)])
    return jnp.maximum(points, likelihood.floor), peaks.found


def warmed(likelihood: Likelihood, points: Starts, steps: int) -> Starts:
    likelihood, points = lax.stop_gradient((likelihood, points))
    return jax.vmap(lambda point: warm_up(likelihood, point, steps)[-1])(points)


def climb(
    likelihood: Likelihood, points: Starts, live: Mask | None = None, *, pin_unseen: bool = False
) -> Maxima:
    """Newton from each point, or each `live` one. The result carries no derivatives."""
    likelihood = lax.stop_gradient(likelihood)
    floor, units = likelihood.floor, likelihood.units
    pinned = np.zeros(floor.size, bool)
    pinned[-1] = pin_unseen

    def step(likelihood: Likelihood, state: newton.State) -> newton.State:
        tried = evaluate(likelihood, state.trial)
        stepped = newton.respond(tried, floor, jnp.asarray(pinned), state, solve_positive)
        if pin_unseen:
            return stepped
        # One more look, at the maximum itself, spares `assess` its own copy of the derivatives.
        stepped = stepped._replace(finished=stepped.finished & ~stepped.converged)
        return select(
            state.converged, state._replace(best=tried, finished=state.converged), stepped
        )

    def summarise(state: newton.State) -> Maxima:
        point, last_move = state.best, state.trial - state.best.coordinates
        height = point.value + (point.gradient * last_move).sum() / 2
        slope = point.gradient[-1] - (point.curvature[-1] * last_move).sum()
        found = Maxima(state.trial, units * height, units * slope, state.converged)
        return found if pin_unseen else found._replace(point=point)

    states = jax.vmap(newton.init)(points)
    for skipped in (None if live is None else ~live, likelihood.table.is_idle):
        states = states if skipped is None else states._replace(finished=states.finished | skipped)
    return jax.vmap(summarise)(iterate(step, likelihood, states))


class Rivals(NamedTuple):
    """The maxima within the cut of the highest whose sizes differ from its own."""

    unseen: Float[Array, " starts"]
    height: Float[Array, " starts"]
    """−inf for a maximum that is no rival."""
    is_firm: Bool[Array, " starts"]
    """The others have a component to spare, which might lead up to the highest."""

    def best(self, least: Scalar, most: Scalar) -> Scalar:
        """Its unseen count, or NaN. One that is not firm counts only outside these limits."""
        counts = self.is_firm | (self.unseen < least) | (self.unseen > most)
        height = jnp.where(counts, self.height, -jnp.inf)
        return jnp.where(height.max() > -jnp.inf, self.unseen[highest(height)], jnp.nan)


def choose(likelihood: Likelihood, maxima: Maxima, cut: Scalar) -> tuple[Maxima, Rivals]:
    """The highest maximum, and its rivals."""
    if len(maxima.height) == 1:
        return maxima.pick(0), Rivals(jnp.zeros(1), jnp.full(1, -jnp.inf), jnp.zeros(1, bool))
    likelihood = lax.stop_gradient(likelihood)
    bend = jax.vmap(partial(_least_bend, likelihood))(maxima.point)
    strict = (bend > _FLAT) | (bend * likelihood.units > 0.05)
    unseen = jax.vmap(likelihood.unseen)(maxima.coordinates)
    tied = maxima.height >= maxima.height.max() - _TIE * likelihood.units
    tied &= maxima.converged | ~jnp.any(tied & maxima.converged)
    # A component that is never seen costs no likelihood, so ties go to the smallest size.
    winner = highest(jnp.where(tied, -unseen, -jnp.inf))

    runaway = unseen > _RUNAWAY_ODDS * likelihood.seen
    size = likelihood.table.observed + unseen
    distinct = (jnp.abs(size / size[winner] - 1) > _DISTINCT) & ~(runaway & runaway[winner])
    # A component to spare may run off unseen, and that is the same fit.
    is_endless = runaway & (strict[winner] | ~tied)
    are_tied = jnp.abs(maxima.height[:, None] - maxima.height) <= _TIE * likelihood.units
    is_smallest = ~jnp.any(are_tied & (size[:, None] > (1 + _DISTINCT) * size), axis=1)
    is_level = ~tied & (bend > -_FLAT) & is_smallest & ~runaway[winner]
    is_rival = maxima.converged & (strict | is_level | is_endless) & distinct
    is_rival &= maxima.height >= maxima.height[winner] - cut
    return maxima.pick(winner), Rivals(
        jnp.where(runaway & ~strict, jnp.inf, unseen),
        jnp.where(is_rival, maxima.height, -jnp.inf),
        strict | is_endless | ~strict[winner],
    )


def _least_bend(likelihood: Likelihood, point: Any) -> Scalar:
    """Positive if the surface falls away in every free direction."""
    free = newton.free_coordinates(point, likelihood.floor, jnp.asarray(False))
    return solve_positive(point.curvature, point.gradient, free).pivots.min()
