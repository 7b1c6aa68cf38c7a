"""The units and the coverage expected at any effort, with limits."""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.data.table import Table
from crjax.effort.beyond import Beyond, Figure
from crjax.estimators.formula import delta_variance
from crjax.estimators.solution import Confidence
from crjax.fitting.roots import falling_root
from crjax.models.special import log_rising

MOST_EFFORT = 1e6
# With more draws, the gain from one is lost to rounding, and the derivative serves for it.
_MANY_DRAWS = 1e5


class Point(NamedTuple):
    """One point of an accumulation curve."""

    effort: Scalar
    units: Scalar
    lower: Scalar
    upper: Scalar
    coverage: Scalar


def units(beyond: Beyond, table: Table, effort: Scalar) -> Scalar:
    """Give the units expected at an effort: up to 1, by rarefaction (Hurlbert 1971)."""
    (count, frequency), draws = table.closed(), beyond.draws(table)
    rarefied = frequency @ (1 - _missed(count * 1.0, draws, draws * effort.clip(max=1)))
    return rarefied + _if_beyond(effort > 1, beyond, lambda x: x.new(table, (effort - 1).clip(0)))


def coverage(beyond: Beyond, table: Table, effort: Scalar) -> Scalar:
    """Give the coverage at an effort: the chance that the next sighting is of a known unit."""
    (count, frequency), draws = table.closed(), beyond.draws(table)
    taken, more, step = draws * effort.clip(max=1), (effort - 1).clip(0), 1 / draws
    within = (frequency * count) @ _missed(count - 1.0, draws - 1, jnp.minimum(taken, draws - 1))

    def change(beyond: Beyond) -> Scalar:
        gain = draws * (beyond.new(table, more + step) - beyond.new(table, more))
        derivative = jax.jvp(lambda at: beyond.new(table, at), (more + step / 2,), (jnp.ones(()),))[
            1
        ]
        return jnp.where(draws < _MANY_DRAWS, gain, derivative) - within

    share = (taken - draws + 1).clip(0, 1)
    new = within + share * _if_beyond(share > 0, beyond, change)
    return (1 - new / table.sightings_beyond(0)).clip(0, 1)


def at_effort(
    beyond: Beyond,
    table: Table,
    confidence: Confidence,
    effort: Scalar,
    trade: Scalar | None = None,
) -> Point:
    """Give the curve's point at an effort, with the delta-method variance of Colwell et al. (2012).

    Where the effort was found from a coverage, an error in that is worth `trade` units.
    """

    def figure(beyond: Beyond, table: Table) -> Scalar:
        offset = 0 if trade is None else trade * coverage(beyond, table, effort)
        return units(beyond, table, effort) - offset

    derivative = eqx.filter_grad(lambda table: figure(beyond, table))(table)
    total = table.frequency @ derivative.frequency + table.tail * derivative.tail
    size = table.observed + jnp.nan_to_num(beyond.unseen(table), nan=jnp.inf)
    variance = delta_variance(table, derivative) - total**2 / size
    model_error = jnp.where(
        effort > 1, beyond.model_error(lambda x: figure(x, table), confidence), 0
    )
    below, above = jnp.sqrt(confidence.z**2 * variance.clip(0) + model_error**2)
    found = units(beyond, table, effort)
    lower = found * jnp.exp(-below / found.clip(1e-100))
    return Point(effort, found, lower, found + above, coverage(beyond, table, effort))


def at_coverage(beyond: Beyond, table: Table, confidence: Confidence, wanted: Scalar) -> Point:
    """Give the curve's point at a wanted coverage, or NaN if no effort reaches it."""

    def both(at: Scalar) -> Float[Array, " 2"]:
        return jnp.stack([each(beyond, table, jnp.exp(at)) for each in (units, coverage)])

    at = falling_root(lambda at: wanted - both(at)[1], -40, math.log(MOST_EFFORT))
    (_, reached), (more_units, more_coverage) = jax.jvp(both, (at,), (jnp.ones(()),))
    trade = jnp.where(more_coverage > 0, more_units / more_coverage, 0)
    point = at_effort(beyond, table, confidence, jnp.exp(at), trade)
    return jax.tree.map(lambda x: jnp.where(reached > wanted - 1e-6, x, jnp.nan), point)


def _if_beyond(is_needed: Array, beyond: Beyond, figure: Figure) -> Scalar:
    """Evaluate a figure only if needed, lest a method with no answer spoil the rarefaction."""
    return lax.cond(is_needed, lambda: figure(beyond), lambda: jnp.zeros(()))


def _missed(count: ArrayLike, draws: Scalar, taken: Scalar) -> Array:
    """Give the chance that the draws taken hold none of `count`, linearly between whole numbers."""
    count, left = jnp.minimum(count, lax.stop_gradient(draws)), draws - taken

    def log_falling(start: Array) -> Array:
        least = start - count + 1
        return count * jnp.log(least) + log_rising(count, 1 / least)

    def of_whole(left: Scalar) -> Array:
        is_possible = left - count > -1e-9
        held = jnp.where(is_possible, left, draws)
        return jnp.where(is_possible, jnp.exp(log_falling(held) - log_falling(draws)), 0)

    # Derivatives are those of the smooth curve, and not of the line between whole numbers.
    share = lax.stop_gradient(left - jnp.floor(left))
    return (1 - share) * of_whole(left - share) + share * of_whole(left - share + 1)
