"""Sharing out the pooled table's unseen units among the strata, with what no table can show."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, Scalar, UInt32

from crjax.models.streams import as_jax_key, stream
from crjax.stratified import shrinkage
from crjax.stratified.odds import Sightings, as_repeats

Draws = Float[Array, "strata draws"]


class Allowance(NamedTuple):
    """The standard deviations of the part of the log odds that differs and that no table shows.

    `python -m benchmarks.studies.strata` chooses them.
    """

    groups: Any
    periods: Any


ALLOWANCE = Allowance(groups=0.6, periods=0.45)
PERSISTENCE = 0.5
"""The correlation of one period's allowance with the next one's, since real errors drift."""


class Layout(NamedTuple):
    """Which value of each key each stratum has, as the numerical core takes it."""

    codes: Int[Array, "keys strata"]
    levels: tuple[int, ...]
    times: Float[Array, " periods"] | None
    """When each value of the last key was, if that is a period."""

    def is_period(self, key: int) -> bool:
        return self.times is not None and key == len(self.levels) - 1


class Parts(NamedTuple):
    """Each stratum's part of all the unseen units."""

    estimate: Float[Array, " strata"]
    draws: Draws
    narrow: Draws
    """The draws if the strata differ only as their tables show."""


def parts(
    seen: Sightings,
    layout: Layout,
    pooled_odds: Scalar,
    allowance: Allowance,
    seed: UInt32[Array, " 2"],
    count: int,
) -> Parts:
    """Give each stratum a part in proportion to its units seen times its shrunken odds."""
    observed = seen.observed
    keys = [
        shrinkage.factor_of(codes, layout.levels[at], observed, layout.is_period(at))
        for at, codes in enumerate(layout.codes)
    ]
    effects = shrinkage.effects(as_repeats(seen), keys)

    def key(*path: int) -> PRNGKeyArray:
        return as_jax_key(stream(seed, *path))

    odds = jnp.exp(jnp.array([own.expected[by.of_stratum] for by, own in effects]).sum(axis=0))
    drawn = sum(own.draw(key(0, at), count)[by.of_stratum] for at, (by, own) in enumerate(effects))
    # Given the odds θ, the number unseen is negative binomial, with a variance of nθ(1 + θ). Its
    # square root is nearly normal. The quarter leaves room in a stratum where nobody was seen.
    actual = (odds * pooled_odds * observed.sum() / (observed @ odds)).clip(1e-6)
    chance = jnp.sqrt(1 + 1 / actual)[:, None] / 2 * jax.random.normal(key(1), (odds.size, count))
    narrow = (jnp.sqrt(observed + 0.25)[:, None] + chance).clip(1e-6) ** 2 * jnp.exp(drawn)
    unshown = sum(
        _unshown(key(2, at), layout, at, allowance, count)[codes]
        for at, codes in enumerate(layout.codes)
    )
    weights = observed * odds, narrow * jnp.exp(unshown), narrow
    return Parts(*(each / each.sum(axis=0) for each in weights))


def _unshown(
    key: PRNGKeyArray, layout: Layout, at: int, allowance: Allowance, count: int
) -> Float[Array, "levels draws"]:
    """Draw one key's allowance, which all strata with the same value of that key have in common."""
    normal = jax.random.normal(key, (layout.levels[at], count))
    if layout.times is None or not layout.is_period(at):
        return allowance.groups * normal

    def next_period(last: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        kept, fresh = step
        return (now := kept * last + jnp.sqrt(1 - kept**2) * fresh), now

    kept = jnp.append(0, PERSISTENCE ** jnp.diff(layout.times))
    return allowance.periods * lax.scan(next_period, normal[0], (kept, normal))[1]
