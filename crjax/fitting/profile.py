"""The profile likelihood of the population size (Pijitrattana 2018, equation 3.47).

Positions on the profile are log(1 + unseen count), the full likelihood's last coordinate.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Scalar

from crjax.fitting import search
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask
from crjax.fitting.search import Maxima
from crjax.fitting.trees import highest, select
from crjax.models.base import CountModel
from crjax.models.parameters import Coordinates, to_coordinates

# Logs of multiples of a rough guess at the unseen count. At the last, the profile has
# reached its asymptote, so a profile that is still above the cut there never falls below it.
_GRID = np.r_[-np.inf, -6, -4, -3, -2.2, -1.5, -1, -0.6:1.3:0.3, 1.6, 2, 2.5, 3, 4, 5.5, 8, 12, 20]
_EM_STEPS = 2
# Two peaks can lie between neighbouring positions, but then the profile is flat around them.
_NEAR_TOP = 4
_MOST_ROOT_STEPS = 80


class Limits(NamedTuple):
    unseen: Float[Array, " 2"]
    converged: Bool[Array, ""]
    split: Bool[Array, ""]
    """The profile dips below the cut between the limits."""


def _rough_unseen(likelihood: Likelihood) -> Scalar:
    return likelihood.seen * jnp.maximum(1 / jnp.expm1(likelihood.sketch().mean), 0.05)


def grid(likelihood: Likelihood) -> Float[Array, " points"]:
    return jnp.log1p(_rough_unseen(likelihood) * np.exp(_GRID))


def lanes(model: CountModel) -> int:
    """How many searches a profile runs side by side."""
    return _GRID.size * _starts_at_each(model)


def _starts_at_each(model: CountModel) -> int:
    return max(min(model.start_count, 4), model.start_count // 4)


def _deals_out(model: CountModel) -> bool:
    return _starts_at_each(model) < model.start_count


def _starts(likelihood: Likelihood, position: Scalar, indices: ArrayLike) -> search.Starts:
    rough_size = likelihood.seen + _rough_unseen(likelihood)
    dilution = jnp.maximum((likelihood.seen + jnp.expm1(position)) / rough_size, 1)
    sketch = likelihood.sketch()._replace(dilution=dilution)

    def start(index: Array) -> Coordinates:
        return jnp.append(to_coordinates(likelihood.template.start(sketch, index)), position)

    return jax.vmap(start)(jnp.asarray(indices))


def curve(likelihood: Likelihood, positions: Float[Array, " points"]) -> Maxima:
    """The global maximum over the model's parameters at each position, in rising order.

    If the model has many starts, they are dealt out among the positions, which then try their
    neighbours' results.
    """
    likelihood, positions = lax.stop_gradient((likelihood, positions))
    model = likelihood.template

    def best_from(position: Scalar, starts: search.Starts) -> Maxima:
        known = search.known_peaks(likelihood, position)
        return _highest_pinned(likelihood, *known or [search.warmed(likelihood, starts, _EM_STEPS)])

    each = _starts_at_each(model)
    dealt = np.arange(positions.size)[:, None] + np.arange(each) * model.start_count // each
    starts = jax.vmap(partial(_starts, likelihood))(positions, dealt % model.start_count)
    if not _deals_out(model):
        return jax.vmap(best_from)(positions, starts)
    offsets = np.resize(np.arange(1, each + 1).repeat(2) * np.resize([-1, 1], 2 * each), each)
    neighbours = (np.arange(positions.size)[:, None] + offsets).clip(0, positions.size - 1)

    def sweep(starts: search.Starts, _: None) -> tuple[search.Starts, Maxima]:
        found = jax.vmap(best_from)(positions, starts)
        return found.coordinates[neighbours].at[..., -1].set(positions[:, None]), found

    rounds = lax.scan(sweep, starts, length=2)[1]
    return jax.vmap(lambda both: both.pick(highest(both.height)), 1)(rounds)


def peaks(likelihood: Likelihood, on_grid: Maxima) -> Maxima:
    """The maxima of the profile, from the positions that have one beside them."""
    height = jnp.pad(on_grid.height, 1, constant_values=-jnp.inf)
    rising = jnp.concatenate([np.ones(1, bool), on_grid.slope > 0, np.zeros(1, bool)])
    near_top = on_grid.height >= on_grid.height.max() - _NEAR_TOP
    # Uphill from here, the next position is lower or slopes back.
    turns = jnp.where(
        rising[1:-1],
        ~rising[2:] | (height[2:] < on_grid.height),
        rising[:-2] | (height[:-2] < on_grid.height),
    )
    starts, live = on_grid.coordinates, near_top | turns
    if _deals_out(likelihood.template):
        conditional = lax.stop_gradient(replace(likelihood, objective="conditional"))
        own = search.warmed(
            conditional, search.starts(conditional, conditional.sketch()), _EM_STEPS
        )
        own = jnp.column_stack([own, jnp.log1p(jax.vmap(conditional.unseen)(own))])
        starts, live = jnp.vstack([starts, own]), jnp.append(live, np.ones(len(own), bool))
    return search.climb(likelihood, starts, live)


def limits(likelihood: Likelihood, on_grid: Maxima, peaks: Maxima, cut: Scalar) -> Limits:
    """The outermost sizes at which the profile lies `cut` below its peak."""
    peak = peaks.pick(highest(peaks.height))
    known = _joined(on_grid, peaks)
    position = known.coordinates[:, -1]
    inside = known.height >= peak.height - lax.stop_gradient(cut)

    def limit(side: Scalar) -> tuple[Scalar, Bool[Array, ""]]:
        outermost = known.pick(highest(jnp.where(inside, side * position, -jnp.inf)))
        root, exists = _find_root(
            *lax.stop_gradient((likelihood, on_grid, outermost, peak.height, cut)), side
        )
        # One more Newton step, by which the envelope theorem gives the limit its derivative.
        top, there = jax.vmap(likelihood)(jnp.stack([peak.coordinates, root.coordinates]))
        miss = likelihood.units * (there - top) + cut
        found = root.coordinates[-1] - miss / jnp.where(exists, root.slope, jnp.inf)
        hit = jnp.abs(miss) < 1e-3 + 1e-12 * likelihood.units
        end = jnp.where(side > 0, jnp.inf, 0)
        return jnp.where(exists, jnp.where(hit, found, root.coordinates[-1]), end), hit | ~exists

    ends, converged = jax.vmap(limit)(jnp.array([-1.0, 1.0]))
    between = (position > ends[0]) & (position < ends[1])
    finite = jnp.isfinite(ends)
    unseen = jnp.where(finite, jnp.expm1(jnp.where(finite, ends, 0)), jnp.inf)
    return Limits(unseen, converged.all(), jnp.any(between & ~inside & known.converged))


class _Bracket(NamedTuple):
    inside: Maxima
    outside: Maxima
    confirmed: Bool[Array, ""]
    """`outside` stayed below the cut when it was tried again from `inside`."""
    exists: Bool[Array, ""]
    latest: Maxima
    thorough: Bool[Array, ""]
    """Every start was tried at `latest`, or none needs to be."""
    steps: Int[Array, ""]


def _find_root(
    likelihood: Likelihood, on_grid: Maxima, inside: Maxima, top: Scalar, cut: Scalar, side: Scalar
) -> tuple[Maxima, Bool[Array, ""]]:
    """Newton's method on √(top − profile), which is nearly straight, kept within a bracket."""
    tolerance = 1e-6 + 1e-13 * likelihood.units
    must_verify = _deals_out(likelihood.template)
    grid_is_sure = search.known_peaks(likelihood, inside.coordinates[-1]) is not None

    def next_on_grid(point: Maxima) -> tuple[Maxima, Bool[Array, ""]]:
        distance = side * (on_grid.coordinates[:, -1] - point.coordinates[-1])
        beyond = distance > 0
        return on_grid.pick(highest(jnp.where(beyond, -distance, -jnp.inf))), beyond.any()

    def on_cut(bracket: _Bracket) -> Bool[Array, ""]:
        return jnp.abs(top - cut - bracket.latest.height) <= tolerance

    def unfinished(bracket: _Bracket) -> Bool[Array, ""]:
        found = on_cut(bracket) & bracket.thorough
        return bracket.exists & ~found & (bracket.steps < _MOST_ROOT_STEPS)

    def best_at(position: Scalar, bracket: _Bracket) -> Maxima:
        # Under vmap this also runs for roots that are found, which then cost nothing.
        wanted = unfinished(bracket)
        if known := search.known_peaks(likelihood, position):
            return _highest_pinned(likelihood, known[0], known[1] & wanted)
        ends = jnp.stack([bracket.inside.coordinates, bracket.outside.coordinates])
        ends = ends.at[:, -1].set(position)
        if not must_verify:
            return _highest_pinned(likelihood, ends, jnp.full(2, wanted))
        every = _starts(likelihood, position, np.arange(likelihood.template.start_count))
        starts = jnp.vstack([ends, search.warmed(likelihood, every, _EM_STEPS)])
        live = on_cut(bracket) | (np.arange(len(starts)) < 2)
        return _highest_pinned(likelihood, starts, live & wanted)

    def narrow(bracket: _Bracket) -> _Bracket:
        near, far = bracket.inside.coordinates[-1], bracket.outside.coordinates[-1]
        depth = jnp.sqrt(jnp.maximum(top - bracket.latest.height, 0))
        guess = bracket.latest.coordinates[-1]
        guess += 2 * depth * (depth - jnp.sqrt(cut)) / bracket.latest.slope
        guess = jnp.where((guess - near) * (guess - far) < 0, guess, (near + far) / 2)
        guess = jnp.where(bracket.confirmed, guess, far)
        verifying = on_cut(bracket)
        point = best_at(jnp.where(verifying, bracket.latest.coordinates[-1], guess), bracket)

        further, exists = next_on_grid(point)
        # A new branch may reach past `outside` too, so that is tried again from it.
        keeps_outside = bracket.confirmed & ~verifying
        if_above = bracket._replace(
            inside=point,
            outside=select(keeps_outside, bracket.outside, further),
            confirmed=keeps_outside,
            exists=keeps_outside | exists | verifying,
        )
        if_below = bracket._replace(outside=point, confirmed=jnp.array(True))
        narrowed = select(point.height >= top - cut, if_above, if_below)
        thorough = verifying | (not must_verify)
        return narrowed._replace(latest=point, thorough=thorough, steps=bracket.steps + 1)

    outside, exists = next_on_grid(inside)
    first = _Bracket(
        inside, outside, jnp.array(grid_is_sure), exists, inside, jnp.array(False), jnp.array(0)
    )
    last = lax.while_loop(unfinished, narrow, first)
    return last.latest, last.exists


def _highest_pinned(
    likelihood: Likelihood, starts: search.Starts, live: Mask | None = None
) -> Maxima:
    maxima = search.climb(likelihood, starts, live, pin_unseen=True)
    return maxima.pick(highest(maxima.height))


def _joined(first: Maxima, second: Maxima) -> Maxima:
    return jax.tree.map(lambda a, b: jnp.concatenate([a, b]), first, second)
