"""Shrinking the strata's log odds of being unseen towards each other, by normal random effects.

Each key has an effect for each of its values, and with several keys each stratum has one more.
An effect's prior mean is a slope times the log of the number seen, since more effort gives both
more units and more repeats. Between groups, that slope is expected to be a little below 0. Between
periods its prior is centred on 0, so that a trend in the counts is put down to effort only where
the tables show it.
The likelihood is linearised as in penalized quasi-likelihood (Breslow and Clayton 1993).
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from crjax.stratified.odds import Repeats

# The prior standard deviations of the effects' half-normal scale, and of the slope.
_SCALE_SD, _SLOPE_SD = 0.35, 0.7
_SLOPE_BETWEEN_GROUPS = -0.2
_SCALES = np.linspace(0, 2.5, 51)
_SWEEPS = 8
# The covariate levels off at this distance from its median.
_REACH = 1.0

ByLevel = Float[Array, " levels"]


class Factor(NamedTuple):
    """One key's random effect: the level of each stratum, and a covariate for each level."""

    of_stratum: Int[Array, " strata"]
    covariate: ByLevel
    slope: float = 0.0
    """The prior mean of the slope."""

    def summed(self, values: Float[Array, " strata"]) -> ByLevel:
        return jax.ops.segment_sum(values, self.of_stratum, self.covariate.size)


class Posterior(NamedTuple):
    """The posterior of one factor's effects, as a mixture of normals over the grid of scales."""

    chance: Float[Array, " scales"]
    mean: Float[Array, "scales levels"]
    on_slope: Float[Array, "scales levels"]
    """How far each effect moves with one standard error of the slope."""
    on_intercept: Float[Array, "scales levels"]
    sd: Float[Array, "scales levels"]
    """Each effect's own part of its standard deviation."""

    @property
    def expected(self) -> ByLevel:
        return self.chance @ self.mean

    def draw(self, key: PRNGKeyArray, count: int) -> Float[Array, "levels draws"]:
        of_scale, of_line, of_own = jax.random.split(key, 3)
        scale = jax.random.choice(of_scale, _SCALES.size, (count,), p=self.chance)
        mean, on_slope, on_intercept, sd = (part.T[:, scale] for part in self[1:])
        slope, intercept = jax.random.normal(of_line, (2, count))
        own = jax.random.normal(of_own, mean.shape)
        return mean + on_slope * slope + on_intercept * intercept + sd * own


def shrunken(measured: ByLevel, precision: ByLevel, factor: Factor) -> Posterior:
    """Give the posterior of effects that were measured with normal errors, and have any mean."""
    covariate = factor.covariate
    value = measured - factor.slope * covariate

    def at_scale(scale: Array) -> tuple[Array, ...]:
        weight = precision / (1 + precision * scale**2)
        total = weight.sum()
        centre, level = weight @ covariate / total, weight @ value / total
        away = covariate - centre
        slope_precision = weight @ away**2 + 1 / _SLOPE_SD**2
        slope = weight @ (away * value) / slope_precision
        residual = value - level - slope * away
        deviance = weight @ residual**2 + (slope / _SLOPE_SD) ** 2 + (scale / _SCALE_SD) ** 2
        deviance += jnp.log1p(precision * scale**2).sum() + jnp.log(total * slope_precision)
        # The share of each effect that comes from the line, and not from its own measurement.
        borrowed = 1 - weight * scale**2
        on_line = borrowed * away / jnp.sqrt(slope_precision), borrowed / jnp.sqrt(total)
        return -deviance / 2, measured - borrowed * residual, *on_line, scale * jnp.sqrt(borrowed)

    log_density, *parts = jax.vmap(at_scale)(jnp.asarray(_SCALES))
    # By the trapezium rule, the scale of 0 has half the weight.
    return Posterior(jax.nn.softmax(log_density.at[0].add(-np.log(2))), *parts)


def factor_of(
    of_stratum: Int[Array, " strata"], levels: int, observed: Array, is_period: bool
) -> Factor:
    """Give a key its covariate, which is bounded, since a tiny stratum shows no tiny effort."""
    log_seen = jnp.log(jax.ops.segment_sum(observed, of_stratum, levels) + 0.5)
    covariate = _REACH * jnp.tanh((log_seen - jnp.median(log_seen)) / _REACH)
    return Factor(of_stratum, covariate, 0.0 if is_period else _SLOPE_BETWEEN_GROUPS)


def fitted(data: Repeats, factors: Sequence[Factor]) -> list[Posterior]:
    """Fit the factors in turn, each given the others, until all have settled."""

    def posterior(at: int, effects: list[ByLevel]) -> Posterior:
        factor, own = factors[at], effects[at]
        total = sum(x[each.of_stratum] for each, x in zip(factors, effects, strict=True))
        repeats = factor.summed(data.repeats)
        expected = factor.summed(data.exposure * jnp.exp(-total))
        # Linearised halfway to the level's own figure, since a step from afar would overshoot.
        step = jnp.sqrt((repeats + 1) / (expected + 1))
        near = expected * step
        value = own - jnp.log(step) - (repeats - near) / jnp.where(near > 0, near, 1)
        return shrunken(value, near / data.dispersion, factor)

    def sweep(_: Array, effects: list[ByLevel]) -> list[ByLevel]:
        for at in range(len(factors)):
            effects = [*effects[:at], posterior(at, effects).expected, *effects[at + 1 :]]
        return effects

    first = [jnp.zeros_like(factor.covariate) for factor in factors]
    first[0] += jnp.log(data.exposure.sum() / (data.repeats.sum() + 0.5))
    settled = lax.fori_loop(0, _SWEEPS, sweep, first)
    return [posterior(at, settled) for at in range(len(factors))]


def effects(data: Repeats, keys: Sequence[Factor]) -> list[tuple[Factor, Posterior]]:
    """Fit the keys' effects, and then what each stratum has beyond them."""
    found = list(zip(keys, fitted(data, keys), strict=True))
    if len(keys) == 1:
        return found
    explained = sum(posterior.expected[key.of_stratum] for key, posterior in found)
    rest = data._replace(exposure=data.exposure * jnp.exp(-explained))
    own = Factor(jnp.arange(data.repeats.size), jnp.zeros(data.repeats.size))
    return [*found, (own, fitted(rest, [own])[0])]
