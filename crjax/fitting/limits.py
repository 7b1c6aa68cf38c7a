"""Where the profile likelihood falls a given cut below its peak.

A walk follows the profile from a peak, by Newton's method on √(top − profile), which is nearly
straight. Where it meets the cut, the other peaks and all starts are tried, in case
another branch is higher there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.fitting import profile, search
from crjax.fitting.lanes import iterate
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.search import Maxima
from crjax.fitting.trees import highest, select

Flag = Bool[Array, ""]

_MOST_STEPS = 80
# Down from the lowest peak, up from the highest, and between the two in search of a dip.
_SIDES, _LENGTHENING = np.array([-1.0, 1, 1]), np.array([3, 3, 1.3])


class Limits(NamedTuple):
    unseen: Float[Array, " 2"]
    converged: Flag
    split: Flag
    """The profile dips below the cut between the limits."""


class _Walk(NamedTuple):
    side: Scalar
    end: Scalar
    stride: Scalar
    lengthening: Scalar
    inside: Maxima
    outside: Maxima
    """The nearest point below the cut, if `is_bracketed`."""
    latest: Maxima
    is_bracketed: Flag
    exists: Flag
    """It has not come to its end above the cut."""
    height: Scalar
    """The greatest that it has met."""
    steps: Int[Array, ""]
    finished: Flag


def limits_of(likelihood: Likelihood, peaks: Maxima, cut: Scalar) -> Limits:
    """The outermost sizes at which the profile lies `cut` below its peak."""
    peak = peaks.pick(highest(peaks.height))
    fixed = lax.stop_gradient((likelihood, peak.height, cut))
    walks = iterate(_step, (*fixed, peaks.coordinates), _walks(*fixed, peaks._replace(point=None)))
    root, exists = walks.latest.pick(np.s_[:2]), walks.exists[:2]

    # One more Newton step, by which the envelope theorem gives each limit its derivative.
    values = jax.vmap(likelihood)(jnp.vstack([peak.coordinates, root.coordinates]))
    miss = likelihood.units * (values[1:] - values[0]) + cut
    found = root.coordinates[:, -1] - miss / jnp.where(exists, root.slope, jnp.inf)
    hit = jnp.abs(miss) < 1e-3 + 1e-12 * likelihood.units
    unseen = jnp.expm1(jnp.where(exists & hit, found, root.coordinates[:, -1]))
    unseen = jnp.where(exists, unseen, np.array([0, np.inf]))
    missed_a_peak = walks.height.max() > peak.height + 1e-2 + 1e-9 * likelihood.units
    return Limits(unseen, (hit | ~exists).all() & ~missed_a_peak, walks.exists[2])


def _walks(likelihood: Likelihood, top: Scalar, cut: Scalar, peaks: Maxima) -> _Walk:
    position, is_inside = peaks.coordinates[:, -1], peaks.height >= top - cut
    low, high = (highest(jnp.where(is_inside, side * position, -jnp.inf)) for side in (-1, 1))
    start = peaks.pick(jnp.stack([low, high, low]))
    here = start.coordinates[:, -1]
    end = jnp.stack([0, profile.grid(likelihood)[-1], here[1] - 1e-2])
    # About the distance to a limit if the parameters were known.
    stride = jnp.sqrt(2 * cut * (1 / likelihood.seen + jnp.exp(-here)))
    stride = jnp.minimum(2 * stride, 0.5).at[2].set(jnp.minimum((here[1] - here[0]) / 6, 0.3))
    exists = ((end - here) * _SIDES > 0) & jnp.isfinite(top)
    no, steps = jnp.zeros(3, bool), jnp.zeros(3, jnp.int32)
    way = jnp.asarray(_SIDES), end, stride, jnp.asarray(_LENGTHENING)
    return _Walk(*way, start, start, start, no, exists, start.height, steps, ~exists)


def _step(problem: tuple[Likelihood, Scalar, Scalar, search.Starts], walk: _Walk) -> _Walk:
    likelihood, top, cut, peaks = problem

    def is_on_cut(point: Maxima) -> Flag:
        return jnp.abs(top - cut - point.height) <= 1e-6 + 1e-13 * likelihood.units

    verifying = is_on_cut(walk.latest)
    position = jnp.where(verifying, walk.latest.coordinates[-1], _next_position(walk, top, cut))
    point, is_sure = _best_at(likelihood, position, walk, peaks, verifying)
    is_above, is_found = point.height >= top - cut, is_on_cut(point) & (verifying | is_sure)
    # A point below the cut may have been on a lower branch than the one that is now in hand.
    is_overtaken = (verifying & ~is_found) | (position == walk.outside.coordinates[-1])
    exists = ~(is_above & (position == walk.end))
    return walk._replace(
        stride=walk.stride * walk.lengthening,
        inside=select(is_above, point, walk.inside),
        outside=select(is_above, walk.outside, point),
        latest=point,
        is_bracketed=~is_above | (walk.is_bracketed & ~is_overtaken),
        exists=exists,
        height=jnp.fmax(walk.height, point.height),
        steps=walk.steps + 1,
        finished=is_found | ~exists | (walk.steps >= _MOST_STEPS),
    )


def _next_position(walk: _Walk, top: Scalar, cut: Scalar) -> Scalar:
    near, latest, side = walk.inside.coordinates[-1], walk.latest, walk.side
    further = side * jnp.minimum(side * near + walk.stride, side * walk.end)
    far = jnp.where(walk.is_bracketed, walk.outside.coordinates[-1], further)
    depth = jnp.sqrt(jnp.maximum(top - latest.height, 0))
    guess = latest.coordinates[-1] + 2 * depth * (depth - jnp.sqrt(cut)) / latest.slope
    is_between = ((guess - near) * (guess - far) < 0) & (walk.steps > 0)
    return jnp.where(
        is_between, guess, jnp.where(latest.height >= top - cut, far, (near + far) / 2)
    )


def _best_at(
    likelihood: Likelihood, position: Scalar, walk: _Walk, peaks: search.Starts, verifying: Flag
) -> tuple[Maxima, bool]:
    """The highest point found at a position, and whether it is sure to be the highest there."""
    wanted, count = ~walk.finished, likelihood.template.start_count
    if known := search.known_peaks(likelihood, position):
        return profile.highest_pinned(likelihood, known[0], known[1] & wanted), True
    known = jnp.vstack([walk.inside.coordinates, walk.outside.coordinates, peaks[:count]])
    fresh = profile.starts_at(likelihood, position, np.arange(count))
    fresh = search.warmed(likelihood, fresh, profile.EM_STEPS)
    starts = jnp.vstack([known.at[:, -1].set(position), fresh])
    live = jnp.concatenate([jnp.stack([True, walk.is_bracketed]), jnp.full(2 * count, verifying)])
    return profile.highest_pinned(likelihood, starts, live & wanted), False
