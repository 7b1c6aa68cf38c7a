"""The profile likelihood of the size, and where it falls a given cut below its peak.

A walk follows the profile from a peak, by Newton's method on √(peak − profile), which is nearly
straight. Where it meets the cut, other starts may be tried, in case another branch is higher.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.fitting import solver
from crjax.fitting.lanes import iterate
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask
from crjax.fitting.solver import Maxima, Starts
from crjax.fitting.trees import highest, select

Flag = Bool[Array, ""]

_MOST_STEPS = 80
# Down from the lowest peak, up from the highest, and between the two in search of a dip.
_SIDES, _LENGTHENING = np.array([-1.0, 1, 1]), np.array([3, 3, 1.3])
# Each is a log-likelihood, and a further allowance for each unit's rounding: within the first a
# walk stops, within the second it has found the cut, and by the third it has passed the peak.
_ON_CUT, _NEAR_CUT, _ABOVE_PEAK = (1e-6, 1e-13), (1e-3, 1e-12), (1e-2, 1e-9)
# Unless a profile knows better, a limit beyond this multiple of the estimate counts as infinite.
_FARTHEST_MULTIPLE = 1e6


class Profile(eqx.Module):
    """The profile of a full likelihood over its position, taken to have a single branch."""

    likelihood: Likelihood
    seen: Scalar
    farthest: Scalar
    """The position at which the profile has reached its asymptote."""

    @classmethod
    def around(cls, likelihood: Likelihood, seen: Scalar, unseen: Scalar) -> "Profile":
        size = seen + jnp.where(jnp.isfinite(unseen), unseen, 0)
        return cls(likelihood, seen, lax.stop_gradient(jnp.log1p(_FARTHEST_MULTIPLE * size)))

    def best_at(
        self, position: Scalar, near: Starts, live: Mask, peaks: Starts, is_on_cut: Flag
    ) -> tuple[Maxima, bool]:
        """Find the highest point at a position, and say whether it is surely the highest."""
        starts = near.at[:, -1].set(position)
        return solver.maxima(self.likelihood, starts, live, pin_last=True).best, True

    def curve(self, peak: Maxima, positions: Float[Array, " points"]) -> Float[Array, " points"]:
        """Give the profile less its peak at each position, or NaN where a search failed."""
        near, yes = peak.coordinates[None], jnp.ones(1, bool)
        found = lax.map(lambda at: self.best_at(at, near, yes, near, ~yes[0])[0], positions)
        return jnp.where(found.converged, found.value - peak.value, jnp.nan)


class Limits(NamedTuple):
    """The lower and upper likelihood-ratio limits of the unseen count."""

    unseen: Float[Array, " 2"]
    converged: Flag
    split: Flag
    """Whether the profile dips below the cut between the limits."""


class _Walk(NamedTuple):
    """The state of one walk along the profile, from a peak towards the cut."""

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
    """Whether a limit may exist, as it does not once the walk ends above the cut."""
    greatest: Scalar
    """The highest value that the walk has met."""
    steps: Int[Array, ""]
    finished: Flag


def limits_of(profile: Profile, peaks: Maxima, cut: Scalar) -> Limits:
    """Find the outermost sizes at which the profile lies `cut` below its peak."""
    likelihood, peak = profile.likelihood, peaks.best
    peaks = lax.stop_gradient(peaks._replace(point=None, gradient=jnp.zeros_like(peaks.value)))
    fixed = lax.stop_gradient((profile, peak.value, cut))
    walks = iterate(_step, (*fixed, peaks.coordinates), _walks(*fixed, peaks))
    root, exists = walks.latest.pick(np.s_[:2]), walks.exists[:2]
    assert root.gradient is not None

    # One more Newton step, by which the envelope theorem gives each limit its derivative.
    values = jax.vmap(likelihood)(jnp.vstack([peak.coordinates, root.coordinates]))
    miss = likelihood.units * (values[1:] - values[0]) + cut
    found = root.coordinates[:, -1] - miss / jnp.where(exists, root.gradient, jnp.inf)
    hit = jnp.abs(miss) < _allowance(_NEAR_CUT, profile)
    unseen = jnp.expm1(jnp.where(exists & hit, found, root.coordinates[:, -1]))
    unseen = jnp.where(exists, unseen, np.array([0, np.inf]))
    missed_a_peak = walks.greatest.max() > peak.value + _allowance(_ABOVE_PEAK, profile)
    return Limits(unseen, (hit | ~exists).all() & ~missed_a_peak, walks.exists[2])


def _allowance(tolerance: tuple[float, float], profile: Profile) -> Scalar:
    return tolerance[0] + tolerance[1] * profile.likelihood.units


def _walks(profile: Profile, peak: Scalar, cut: Scalar, peaks: Maxima) -> _Walk:
    position, is_inside = peaks.coordinates[:, -1], peaks.value >= peak - cut
    low, high = (highest(jnp.where(is_inside, side * position, -jnp.inf)) for side in (-1, 1))
    start = peaks.pick(jnp.stack([low, high, low]))
    here = start.coordinates[:, -1]
    end = jnp.stack([0, profile.farthest, here[1] - 1e-2])
    # About the distance to a limit if the parameters were known.
    stride = jnp.sqrt(2 * cut * (1 / profile.seen + jnp.exp(-here)))
    stride = jnp.minimum(2 * stride, 0.5).at[2].set(jnp.minimum((here[1] - here[0]) / 6, 0.3))
    exists = ((end - here) * _SIDES > 0) & jnp.isfinite(peak)
    no, steps = jnp.zeros(3, bool), jnp.zeros(3, jnp.int32)
    way = jnp.asarray(_SIDES), end, stride, jnp.asarray(_LENGTHENING)
    return _Walk(*way, start, start, start, no, exists, start.value, steps, ~exists)


def _step(given: tuple[Profile, Scalar, Scalar, Starts], walk: _Walk) -> _Walk:
    profile, peak, cut, peaks = given

    def is_on_cut(point: Maxima) -> Flag:
        return jnp.abs(peak - cut - point.value) <= _allowance(_ON_CUT, profile)

    verifying = is_on_cut(walk.latest)
    position = jnp.where(verifying, walk.latest.coordinates[-1], _next_position(walk, peak, cut))
    near = jnp.stack([walk.inside.coordinates, walk.outside.coordinates])
    live = jnp.stack([True, walk.is_bracketed]) & ~walk.finished
    point, is_sure = profile.best_at(position, near, live, peaks, verifying)
    is_above, is_found = point.value >= peak - cut, is_on_cut(point) & (verifying | is_sure)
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
        greatest=jnp.fmax(walk.greatest, point.value),
        steps=walk.steps + 1,
        finished=is_found | ~exists | (walk.steps >= _MOST_STEPS),
    )


def _next_position(walk: _Walk, peak: Scalar, cut: Scalar) -> Scalar:
    near, latest, side = walk.inside.coordinates[-1], walk.latest, walk.side
    assert latest.gradient is not None
    further = side * jnp.minimum(side * near + walk.stride, side * walk.end)
    far = jnp.where(walk.is_bracketed, walk.outside.coordinates[-1], further)
    depth = jnp.sqrt(jnp.maximum(peak - latest.value, 0))
    guess = latest.coordinates[-1] + 2 * depth * (depth - jnp.sqrt(cut)) / latest.gradient
    is_between = ((guess - near) * (guess - far) < 0) & (walk.steps > 0)
    return jnp.where(
        is_between, guess, jnp.where(latest.value >= peak - cut, far, (near + far) / 2)
    )
