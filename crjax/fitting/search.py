"""The global maximum of a table's likelihood: its starts, and the choice among their ends."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Scalar

from crjax.fitting import newton, solver
from crjax.fitting.information import NEGLIGIBLE_INFORMATION
from crjax.fitting.linear import Mask, solve_positive
from crjax.fitting.mixtures.screening import laid_out, screened
from crjax.fitting.solver import Maxima, Starts
from crjax.fitting.tables import TableLikelihood
from crjax.fitting.trees import highest
from crjax.fitting.warm_up import FARTHEST, RUNAWAY_ODDS, warm_up
from crjax.models import parameters
from crjax.models.base import Sketch

Start = dict[str, Array]

_EM_STEPS = 3
# Enough for a user's start to settle in its own basin, as it would under plain EM.
_EM_STEPS_FROM_GIVEN_START = 30

# Maxima whose log-likelihoods differ by less than this for each unit are equally good.
_TIE = 1e-10
# A rival must change the size by this share to be worth a warning.
_DISTINCT = 0.01
# The information of one unit, within which of 0 a direction is level.
_FLAT = 1e-7


def starts(likelihood: TableLikelihood, sketch: Sketch, given: Start | None = None) -> Starts:
    """Give the model's own starts, or the user's one with its gaps filled from the data."""
    model = likelihood.template

    def start(index: Array) -> parameters.Coordinates:
        point = model.start(sketch, index)
        return parameters.to_coordinates(parameters.with_values(point, given or {}))

    if given is not None:
        return start(jnp.array(model.start_count // 2))[None]
    return jax.vmap(start)(jnp.arange(model.start_count))


def maximise(likelihood: TableLikelihood, given: Start | None, cut: Scalar) -> Maxima:
    """Find every maximum that the model's starts lead to, or the one near a given start."""
    if given is None and (peaks := known_peaks(lax.stop_gradient(likelihood))):
        return solver.maxima(likelihood, *peaks)
    if given is None and likelihood.is_plain_mixture:
        return solver.maxima(
            likelihood, *screened(likelihood, laid_out(likelihood, likelihood.sketch()), cut)
        )
    steps = _EM_STEPS if given is None else _EM_STEPS_FROM_GIVEN_START
    return solver.maxima(
        likelihood, warmed(likelihood, starts(likelihood, likelihood.sketch(), given), steps)
    )


def known_peaks(
    likelihood: TableLikelihood, position: Scalar | None = None
) -> tuple[Starts, Mask] | None:
    """Ask the model for the conditional likelihood's peaks, or the full one's at a position."""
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


def warmed(likelihood: TableLikelihood, points: Starts, steps: int) -> Starts:
    """Move each start by some EM steps, or by gradient steps if the model has none."""
    likelihood, points = lax.stop_gradient((likelihood, points))
    return jax.vmap(lambda point: warm_up(likelihood, point, steps)[-1])(points)


class Rivals(NamedTuple):
    """The maxima within the cut of the highest whose sizes differ from its own."""

    unseen: Float[Array, " starts"]
    value: Float[Array, " starts"]
    """The objective at each maximum, or −inf for one that is no rival."""
    is_firm: Bool[Array, " starts"]
    """Whether each is a true maximum.

    One with a component to spare might lead up to the highest.
    """

    def best(self, least: Scalar, most: Scalar) -> Scalar:
        """Give the best rival's unseen count, or NaN.

        One that is not firm counts only outside these limits.
        """
        counts = self.is_firm | (self.unseen < least) | (self.unseen > most)
        value = jnp.where(counts, self.value, -jnp.inf)
        return jnp.where(value.max() > -jnp.inf, self.unseen[highest(value)], jnp.nan)


def choose(likelihood: TableLikelihood, maxima: Maxima, cut: Scalar) -> tuple[Maxima, Rivals]:
    """Pick the highest maximum, and find its rivals."""
    if len(maxima.value) == 1:
        return maxima.pick(0), Rivals(jnp.zeros(1), jnp.full(1, -jnp.inf), jnp.zeros(1, bool))
    likelihood = lax.stop_gradient(likelihood)
    least = jax.vmap(partial(_least_information, likelihood))(maxima.point)
    strict = (least > _FLAT) | (least * likelihood.units > NEGLIGIBLE_INFORMATION)
    unseen = jax.vmap(likelihood.unseen)(maxima.coordinates)
    tied = maxima.value >= maxima.value.max() - _TIE * likelihood.units
    tied &= maxima.converged | ~jnp.any(tied & maxima.converged)
    # A component that is never seen costs no likelihood, so ties go to the smallest size.
    winner = highest(jnp.where(tied, -unseen, -jnp.inf))

    runaway = unseen > RUNAWAY_ODDS * likelihood.seen
    size = likelihood.table.observed + unseen
    distinct = (jnp.abs(size / size[winner] - 1) > _DISTINCT) & ~(runaway & runaway[winner])
    # A component to spare may run off unseen, and that is the same fit.
    is_endless = runaway & (strict[winner] | ~tied)
    are_tied = jnp.abs(maxima.value[:, None] - maxima.value) <= _TIE * likelihood.units
    is_smallest = ~jnp.any(are_tied & (size[:, None] > (1 + _DISTINCT) * size), axis=1)
    is_level = ~tied & (least > -_FLAT) & is_smallest & ~runaway[winner]
    is_rival = maxima.converged & (strict | is_level | is_endless) & distinct
    is_rival &= maxima.value >= maxima.value[winner] - cut
    return maxima.pick(winner), Rivals(
        jnp.where(runaway & ~strict, jnp.inf, unseen),
        jnp.where(is_rival, maxima.value, -jnp.inf),
        strict | is_endless | ~strict[winner],
    )


def _least_information(likelihood: TableLikelihood, point: Any) -> Scalar:
    """Give the smallest pivot, which is positive at a strict maximum."""
    free = newton.free_coordinates(point, likelihood.floor, jnp.asarray(False))
    return solve_positive(point.information, point.gradient, free).pivots.min()
