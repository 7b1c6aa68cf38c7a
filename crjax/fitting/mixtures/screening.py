"""Screening a mixture's many starts by cheap steps, so that only a few need Newton's."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Scalar

from crjax.fitting.linear import Mask, Vector
from crjax.fitting.mixtures.derivatives import places
from crjax.fitting.mixtures.scoring import EDGE, Ends, Lanes, Scoring
from crjax.fitting.solver import Starts
from crjax.fitting.tables import TableLikelihood
from crjax.fitting.trees import highest
from crjax.fitting.warm_up import FARTHEST, RUNAWAY_ODDS
from crjax.models import parameters
from crjax.models.base import Sketch
from crjax.models.layouts import layouts
from crjax.models.mixture import Mixture
from crjax.runtime import blocks, devices
from crjax.runtime.batches import flattening

_CPU_LANES = 128
# Two ends are taken for one if their log-likelihoods and the logs of their sizes are this close.
_SAME_VALUE, _SAME_LOG_SIZE = 0.01, 0.02
# Newton's steps may still add this to the log-likelihood, and so many times a start's last gain,
# since a start that is leaving a saddle gathers speed.
_STILL_TO_GAIN, _TIMES_LAST_GAIN = 1, 10
_STILL_MOVING = 1e-4
# A start has stalled if it is behind the best, and its extra group has made up under this share.
_STALLED_SHARE = 0.2
# Stalled starts share a stand-in if the logs of their sizes are this close.
_NEAR_LOG_SIZE = 0.05
# A coordinate that presses on an open edge is handed over this near it, where all is flat.
_BEYOND_EDGE = 1e-9
# A new group is tried with this many units, and at these distances from its neighbour.
_NEW_UNITS, _NEW_PLACES = 0.02, np.array([-2.5, -1.2, -0.6, 0.4, 0.6, 0.8, 1, 1.3])
_WORTH_A_NEW_GROUP = 1e-7


def laid_out(likelihood: TableLikelihood, sketch: Sketch) -> Starts:
    """Give a mixture's starts, one for each of its layouts, in the solver's coordinates."""
    model: Any = likelihood.template
    each = layouts(model.components, model.component.start_count, is_scored=True)
    return jax.vmap(lambda x: parameters.to_coordinates(model._laid_out(sketch, *x)))(each)


def screened(
    likelihood: TableLikelihood,
    starts: Starts,
    cut: Scalar | float,
    *,
    added_zeros: float = 0,
    live: Mask | None = None,
) -> tuple[Starts, Mask]:
    """Score each start, and mark the distinct ends that may climb to within the cut of the best.

    `added_zeros` is added to the weight of log π in the objective.
    """
    likelihood, starts, cut = lax.stop_gradient((likelihood, starts, cut))
    template: Any = likelihood.template
    sees_zeros = likelihood.table.validation is not None or likelihood.objective == "full"
    scoring = Scoring(template, sees_zeros)

    def lane(start: Vector) -> tuple[Lanes, Vector]:
        model: Any = likelihood.model(start)
        shares = model.weights * _counted(scoring, model)
        own = map(jnp.ravel, parameters.values(model.component).values())
        binary = jnp.array(likelihood.binary_weights(start[-1]), float) + np.array([added_zeros, 0])
        known = jax.tree.map(lambda x: jnp.ravel(x)[0], template.component)
        values = jnp.concatenate([*own, shares[:-1] / shares.sum()])
        return Lanes(known, likelihood.frequency, binary), values

    # Only the template's shapes are needed there, and its values may belong to a `vmap`.
    blank = scoring._replace(template=jax.tree.map(lambda x: np.zeros(np.shape(x)), template))
    ends = flattening(partial(_ascend, blank))(jax.vmap(lane)(starts), live)
    is_usable = ~jnp.isnan(ends.value) & (True if live is None else live)
    value = jnp.where(is_usable, ends.value, -jnp.inf)
    deficit = value.max() - value
    # Newton's steps would take dozens to crawl away from a fit with a group fewer. So one such
    # start stands for all that are near that smaller fit, of which there may be several.
    is_stalled = value - ends.merged_value < _STALLED_SHARE * deficit
    is_stalled &= is_usable & (ends.last_gain > _STILL_MOVING) & (deficit > 2 * _SAME_VALUE)
    # With two groups the crawl is short, and may end at a rival that has a small second group.
    is_cut_short = is_stalled & (template.components > 2)

    points = jax.vmap(partial(_handed_over, likelihood, scoring))(starts, ends, is_cut_short)
    log_odds = jax.vmap(lambda point: likelihood.log_odds(likelihood.model(point)))(points)
    log_size = jax.nn.softplus(log_odds).clip(max=np.log(RUNAWAY_ODDS))
    is_repeat = _is_repeat(
        jnp.where(is_stalled, -jnp.inf, value), log_size, _SAME_VALUE, _SAME_LOG_SIZE
    )
    has_stand_in = _is_repeat(
        jnp.where(is_stalled, value, -jnp.inf), log_size, np.inf, _NEAR_LOG_SIZE
    )
    is_new = ~jnp.where(is_stalled, has_stand_in, is_repeat)
    to_gain = _STILL_TO_GAIN + _TIMES_LAST_GAIN * ends.last_gain.clip(0)
    is_wanted = is_new & ~(deficit > cut + to_gain)
    if live is not None:
        # A walk along a profile starts from the peaks too, and so has any tiny group already.
        return points, is_wanted & live
    regrouped, is_higher = _with_new_group(likelihood, points[highest(value)])
    return jnp.vstack([points, regrouped]), jnp.append(is_wanted, is_higher)


def _with_new_group(likelihood: TableLikelihood, point: Vector) -> tuple[Vector, Array]:
    """Move a spare group to where the likelihood rises most with its weight (Lindsay 1983).

    Scoring passes over a maximum with a tiny group, whose share collapses before it is in place.
    """
    model: Any = likelihood.model(point)
    own, weights = places(model)[:, 0], model.weights
    gap = jnp.abs(point[own, None] - point[own]) + np.diag(np.full(own.size, np.inf))
    spare = highest(-weights * gap.min(axis=1))
    neighbour, is_spare = highest(-gap[spare]), np.arange(own.size) == spare
    weights = weights + weights[spare] * (np.arange(own.size) == neighbour)
    weights = jnp.where(is_spare, _NEW_UNITS / likelihood.units, weights)
    found = parameters.to_coordinates(
        parameters.with_values(model, {"weights": weights / weights.sum()})
    )
    moved = jnp.where(is_spare, point[own][neighbour] + _NEW_PLACES[:, None], point[own])
    trials = jnp.tile(
        point.at[own.max() + 1 : found.size].set(found[own.max() + 1 :]), (len(moved), 1)
    )
    trials = jnp.maximum(trials.at[:, own].set(moved), likelihood.floor)
    values = jax.vmap(likelihood)(jnp.vstack([trials, point]))
    best = highest(values[:-1])
    return trials[best], (values[best] - values[-1]) * likelihood.units > _WORTH_A_NEW_GROUP


def _ascend(scoring: Scoring, rows: tuple[Lanes, Starts], live: Mask | None) -> Ends:
    def of_block(block: tuple[Lanes, Starts]) -> Ends:
        lanes_last = lax.optimization_barrier(jax.tree.map(jnp.transpose, block))
        return jax.tree.map(jnp.transpose, scoring.ascend(*lanes_last))

    count = len(rows[1])
    length = count if devices.on_accelerator() else min(count, _CPU_LANES)
    return blocks.in_blocks(of_block, rows, length, live)


def _counted(scoring: Scoring, model: Mixture) -> Array | int:
    """Give the part of each group that its share counts: all of it, or the part that is seen."""
    return 1 if scoring.sees_zeros else model._each(lambda part: jnp.exp(part.log_tail(1)))


def _handed_over(
    likelihood: TableLikelihood, scoring: Scoring, start: Vector, end: Ends, is_cut_short: Array
) -> Vector:
    """Put an end in the solver's coordinates. One that is cut short loses its smallest group."""
    template, low, values = scoring.template, scoring.box[0], end.values
    is_open = np.array([not each.closed for each in scoring.ranges])
    is_pressed = (values <= low) & (end.gradient <= 0) & is_open
    values = jnp.where(is_pressed, low - EDGE + _BEYOND_EDGE, values)
    slots = zip(parameters.slots(template.component), places(template).T, strict=True)
    own = {
        x.name: values[at[0]] if x.range.shared else values[at[0] : at[-1] + 1] for x, at in slots
    }
    model = parameters.with_values(template, own)
    shares = scoring.shares(values)
    shares = jnp.where(is_cut_short & (np.arange(len(shares)) == shares.argmin()), 0, shares)
    weights = shares.clip(_BEYOND_EDGE) / _counted(scoring, model)
    model = parameters.with_values(model, {"weights": weights / weights.sum()})
    found = parameters.to_coordinates(model).clip(-FARTHEST, FARTHEST)
    return jnp.maximum(start.at[: found.size].set(found), likelihood.floor)


def _is_repeat(
    value: Float[Array, " starts"],
    log_size: Float[Array, " starts"],
    value_gap: float,
    size_gap: float,
) -> Mask:
    """Mark each end that a higher one is close to, in both its value and its size."""
    is_earlier = np.tri(len(value), k=-1, dtype=bool)
    is_ahead = jnp.where(is_earlier, value >= value[:, None], value > value[:, None])
    is_alike = jnp.abs(value - value[:, None]) < value_gap
    is_alike &= jnp.abs(log_size - log_size[:, None]) < size_gap
    return (is_ahead & is_alike).any(axis=1)
