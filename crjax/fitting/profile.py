"""The profile likelihood of the population size (Pijitrattana 2018, equation 3.47).

Positions on the profile are log(1 + unseen count), the full likelihood's last coordinate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.fitting import search
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.search import Maxima
from crjax.fitting.trees import highest, select

# Logs of multiples of a rough guess at the unseen count. At the last, the profile has
# reached its asymptote, so a profile that is still above the cut there never falls below it.
_GRID = np.r_[-np.inf, -6, -4, -3, -2.2, -1.5, -1, -0.6:1.3:0.3, 1.6, 2, 2.5, 3, 4, 5.5, 8, 12, 20]
GRID_POINTS = _GRID.size
_EM_STEPS = 5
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


def curve(likelihood: Likelihood, positions: Float[Array, " points"]) -> Maxima:
    """The global maximum over the model's parameters at each position."""
    likelihood, positions = lax.stop_gradient((likelihood, positions))
    sketch, rough_size = likelihood.sketch(), likelihood.seen + _rough_unseen(likelihood)

    def at(position: Scalar) -> Maxima:
        dilution = jnp.maximum((likelihood.seen + jnp.expm1(position)) / rough_size, 1)
        starts = search.starts(likelihood, sketch._replace(dilution=dilution))
        starts = jnp.column_stack([starts, jnp.full(len(starts), position)])
        return _highest_pinned(likelihood, search.warmed(likelihood, starts, _EM_STEPS))

    return jax.vmap(at)(positions)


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
    steps: Int[Array, ""]


def _find_root(
    likelihood: Likelihood, on_grid: Maxima, inside: Maxima, top: Scalar, cut: Scalar, side: Scalar
) -> tuple[Maxima, Bool[Array, ""]]:
    """Newton's method on √(top − profile), which is nearly straight, kept within a bracket."""
    tolerance = 1e-6 + 1e-13 * likelihood.units

    def next_on_grid(point: Maxima) -> tuple[Maxima, Bool[Array, ""]]:
        distance = side * (on_grid.coordinates[:, -1] - point.coordinates[-1])
        beyond = distance > 0
        return on_grid.pick(highest(jnp.where(beyond, -distance, -jnp.inf))), beyond.any()

    def unfinished(bracket: _Bracket) -> Bool[Array, ""]:
        off_cut = jnp.abs(top - cut - bracket.latest.height) > tolerance
        return bracket.exists & off_cut & (bracket.steps < _MOST_ROOT_STEPS)

    def narrow(bracket: _Bracket) -> _Bracket:
        near, far = bracket.inside.coordinates[-1], bracket.outside.coordinates[-1]
        depth = jnp.sqrt(jnp.maximum(top - bracket.latest.height, 0))
        guess = bracket.latest.coordinates[-1]
        guess += 2 * depth * (depth - jnp.sqrt(cut)) / bracket.latest.slope
        guess = jnp.where((guess - near) * (guess - far) < 0, guess, (near + far) / 2)
        guess = jnp.where(bracket.confirmed, guess, far)

        starts = jnp.stack([bracket.inside.coordinates, bracket.outside.coordinates])
        point = _highest_pinned(likelihood, starts.at[:, -1].set(guess))
        further, exists = next_on_grid(point)
        if_above = bracket._replace(
            inside=point,
            outside=select(bracket.confirmed, bracket.outside, further),
            exists=bracket.confirmed | exists,
        )
        if_below = bracket._replace(outside=point, confirmed=jnp.array(True))
        narrowed = select(point.height >= top - cut, if_above, if_below)
        return narrowed._replace(latest=point, steps=bracket.steps + 1)

    outside, exists = next_on_grid(inside)
    first = _Bracket(inside, outside, jnp.array(False), exists, inside, jnp.array(0))
    last = lax.while_loop(unfinished, narrow, first)
    return last.latest, last.exists


def _highest_pinned(likelihood: Likelihood, starts: search.Starts) -> Maxima:
    maxima = search.climb(likelihood, starts, pin_unseen=True)
    return maxima.pick(highest(maxima.height))


def _joined(first: Maxima, second: Maxima) -> Maxima:
    return jax.tree.map(lambda a, b: jnp.concatenate([a, b]), first, second)
