"""A fixed number of damped Fisher-scoring steps for a mixture, on many lanes at once.

The coordinates are the parameters themselves and the groups' shares, with every edge closed. A
group that runs off unseen then stops at a mean of 0, where in logs it would crawl along a ridge.

Lanes lie along the last axis, sums are written as additions, and barriers part the kernels, so
that each is one vector loop.
"""

import operator
from collections.abc import Iterable
from functools import partial, reduce
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.lax import optimization_barrier
from jaxtyping import Array, Float, PyTree

from crjax.fitting.mixtures.derivatives import places, rules_of
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.mixture import Mixture

Values = Float[Array, "coordinates lanes"]
Each = Float[Array, " lanes"]

EDGE = 1e-6
"""How near an open end of its range a coordinate may come."""
_STEPS, _FIRST_DAMPING = 12, 0.05
# In one step, a share may fall to this part of itself.
_STEEPEST_FALL = 0.2
_LARGEST_SCORE = 1e6
# Two groups are made one if that costs the log-likelihood less than this.
_WORTH_A_GROUP = 1e-6
_LAST_STEPS = 3


class Lanes(NamedTuple):
    """The data of many scoring runs, with one run, or lane, at each place on the last axis."""

    component: CountModel
    """The component, which holds whatever is known of it, such as `trials`."""
    frequency: Float[Array, "classes lanes"]
    binary: Float[Array, "2 lanes"]
    """The weights a and b of `TableLikelihood`."""


class Point(NamedTuple):
    """A point in each lane, with the objective and its derivatives there."""

    values: Values
    value: Each
    """The objective, less a constant of the table."""
    gradient: Values
    information: Float[Array, "coordinates coordinates lanes"]
    """Fisher's information. It and the gradient are for one unit, and in single precision."""


class Ends(NamedTuple):
    """Where the scoring steps ended in each lane."""

    values: Values
    value: Each
    gradient: Values
    merged_value: Each
    """The objective with the nearest two groups merged into one."""
    last_gain: Each
    """What the last few steps added to the value."""


class Scoring(NamedTuple):
    """The scoring iteration for one kind of mixture."""

    template: Mixture
    sees_zeros: bool
    """Whether zeros enter the objective.

    If so the shares are of all units, and else of those seen.
    """

    @property
    def ranges(self) -> list[parameters.Range]:
        """List the range of each coordinate."""
        slots, groups = parameters.slots(self.template.component), self.template.components
        own = [x.range for x in slots for _ in range(1 if x.range.shared else groups)]
        return [*own, *[parameters.Range(0, 1)] * (groups - 1)]

    @property
    def box(self) -> Float[np.ndarray, "2 coordinates"]:
        return np.array([(x.lower + EDGE * (not x.closed), x.upper - EDGE) for x in self.ranges]).T

    def shares(self, values: Array) -> Array:
        first = values[1 - self.template.components :]
        return jnp.concatenate([first, 1 - _total(first)[None]])

    def ascend(self, lanes: Lanes, start: Values) -> Ends:
        """Take the scoring steps from each start.

        The last steps try merging two groups, so that a group to spare always ends in the same
        form.
        """
        low, high = self.box[..., None]

        def step(state: tuple[Values, Point, Each], index: Array) -> tuple[Any, Each]:
            trial, best, damping = state
            tried = self._evaluate(lanes, trial)
            is_better = tried.value >= best.value - _WORTH_A_GROUP * (index >= _STEPS)
            best = jax.tree.map(partial(jnp.where, is_better), tried, best)
            damping = jnp.where(is_better, damping / 4, damping * 8 + 1e-3)
            scored = partial(self._scored, damping=damping)
            trial = lax.cond(index + 1 < _STEPS, scored, self._merged, best)
            return (trial.clip(low, high), best, damping), tried.value

        zeros = jnp.zeros(start.shape, np.float32)
        none = Point(start, jnp.full(start.shape[1], -np.inf), zeros, zeros * zeros[:, None])
        first = start.clip(low, high), none, zeros[0] + _FIRST_DAMPING
        steps = jnp.arange(_STEPS + self.template.components - 1)
        (_, best, _), path = lax.scan(step, first, steps)
        last_gain = best.value - path[: _STEPS - _LAST_STEPS].max(axis=0)
        return Ends(best.values, best.value, best.gradient, path[_STEPS], last_gain)

    def _evaluate(self, lanes: Lanes, values: Values) -> Point:
        frequency, (a, b) = lanes.frequency, lanes.binary
        chance, scores = self._chances(lanes, values)
        seen = _total(frequency)
        units, odds = seen + jnp.abs(a), chance[0]
        missed = odds / (1 + odds)

        # Near a maximum the ratios are near 1, and single precision holds their difference from it.
        ratio = chance[1:] * (seen / jnp.where(frequency > 0, frequency, 1))
        whole, excess = optimization_barrier((_single(ratio), _single(ratio - 1)))
        logs = jnp.where(jnp.abs(excess) < 0.5, jnp.log1p(excess), jnp.log(whole))
        value = _total(optimization_barrier(frequency * logs))
        value += a * jnp.log(missed) - b * jnp.log1p(odds)

        # The mean of the observed and the fitted units weighs each class's scores.
        weights = _single(frequency / units), _single((frequency + seen * chance[1:]) / (2 * units))
        of_zero = a - (a + b) * missed, (a + b) * missed * (1 - missed) + jnp.maximum(-a, 0)
        of_zero, weights = optimization_barrier(([_single(x / units) for x in of_zero], weights))
        first, second = ([zero, *rest] for zero, rest in zip(of_zero, weights, strict=True))
        gradient = _total(w * scores[:, k] for k, w in enumerate(first))
        information = _total(w * scores[:, k] * scores[:, k, None] for k, w in enumerate(second))
        return optimization_barrier(Point(values, value, gradient, information))

    def _chances(self, lanes: Lanes, values: Values) -> tuple[Array, Array]:
        """Give each count's chance over that of being seen, and the gradient of its log."""

        def of_group(component: CountModel, own: list[Array]) -> PyTree:
            named = dict(zip(parameters.values(component), own, strict=True))
            group = parameters.with_values(component, named)
            return rules_of(group)._chances(group, len(lanes.frequency))

        place, shares = places(self.template), self.shares(values)
        own = optimization_barrier([jnp.stack([values[x] for x in at]) for at in place.T])
        each, slopes = jax.vmap(jax.vmap(of_group, -1, -1), (None, 0), -2)(lanes.component, own)
        if not self.sees_zeros:
            inverse = optimization_barrier(1 / (1 - each[0]))
            each = each * inverse
            slopes = [(slope + each * slope[0]) * inverse for slope in slopes]
        chance = _total((shares * each).swapaxes(0, 1)).clip(1e-30)
        slopes = [_single(shares * slope).swapaxes(0, 1) for slope in slopes]
        rows = [
            _total(slope)[None] if at[0] == at[-1] else slope
            for at, slope in zip(place.T, slopes, strict=True)
        ]
        rows.append(_single(each[:, :-1] - each[:, -1:]).swapaxes(0, 1))
        chance, rows = optimization_barrier((chance, rows))
        rows = optimization_barrier(jnp.concatenate(rows))
        scores = rows * optimization_barrier(1 / _single(chance))
        if self.sees_zeros:
            inverse = optimization_barrier(1 / (1 - chance[0]))
            chance, scores = chance * inverse, scores + rows[:, :1] * _single(inverse)
        return optimization_barrier((chance, scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)))

    def _scored(self, point: Point, damping: Each) -> Values:
        (values, _, gradient, information), (low, high) = point, self.box[..., None]
        is_free = ~(((values <= low) & (gradient <= 0)) | ((values >= high) & (gradient >= 0)))
        eye = np.eye(len(values), dtype=np.float32)[..., None]
        matrix = jnp.where(is_free & is_free[:, None], information, 0) * (1 + eye * damping)
        move = _solved(matrix + eye * (1e-7 + 1e-3 * damping), jnp.where(is_free, gradient, 0))
        trial = values + move
        least = jnp.maximum(self.shares(values) * _STEEPEST_FALL, EDGE)
        shares = jnp.maximum(self.shares(trial), least)
        return jnp.concatenate([trial[: 1 - len(shares)], shares[:-1] / _total(shares)])

    def _merged(self, point: Point) -> Values:
        """Move the nearest two groups by Ward's criterion, and any copies, to their mean."""
        values, place = point.values, places(self.template)
        own, shares = values[place], self.shares(values)
        one, other = np.array([*combinations(range(len(place)), 2)]).T
        gap = (own[one] - own[other]) / (1 + jnp.abs(own[one]) + jnp.abs(own[other]))
        cost = (gap**2).sum(axis=1) / (1 / shares[one] + 1 / shares[other])
        is_nearest = (
            jnp.where(cost > 0, cost, np.inf).argmin(axis=0) == np.arange(len(one))[:, None]
        )
        is_copy = (own[:, None] == own).all(axis=2)
        joins = ((is_copy[one] | is_copy[other]) & is_nearest[:, None]).any(axis=0)
        share = (joins * shares).sum(axis=0)
        mean = ((joins * shares)[:, None] * own).sum(axis=0) / share
        is_moved = joins[:, None] & (place[0] != place[-1])[:, None]
        values = values.at[place].set(jnp.where(is_moved, mean, own))
        shares = jnp.where(joins, share / joins.sum(axis=0), shares)
        return values.at[1 - len(shares) :].set(shares[:-1])


def _solved(matrix: Array, side: Array) -> Array:
    """Solve a linear system in each lane, by Gauss–Jordan elimination."""

    def eliminate(j: Array, system: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, side = system
        is_own = (np.arange(len(side)) == j)[:, None]
        factor = (matrix[:, j] - is_own) / matrix[j, j]
        factor, row, end = optimization_barrier((factor, matrix[j], side[j]))
        return matrix - factor[:, None] * row, side - factor * end

    return lax.fori_loop(0, len(side), eliminate, (matrix, side))[1]


def _total(terms: Iterable[Array]) -> Array:
    return reduce(operator.add, list(terms))


def _single(x: Array) -> Array:
    return x.astype(np.float32)
