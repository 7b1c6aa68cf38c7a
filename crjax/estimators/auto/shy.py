"""What real tables add to the prior: a *shy* class, hardly ever seen, and a *lean* to more unseen.

No table can show either, so both act on the posterior of the odds as it stands.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.estimators.auto.histogram import Histogram
from crjax.fitting.roots import falling_root

SHY_CHANCE = 0.05
"""The chance of being seen from which a unit is no longer shy."""
_HALVINGS = 18
_ENDS = 1 / (1 + np.exp(-np.linspace(-6, 8, 23)))
_SHARES = np.diff([0, *_ENDS, 1])
_MIDDLES = np.append(0, _ENDS) + _SHARES / 2


class Learnt(NamedTuple):
    """The constants that `python -m benchmarks.studies.auto.real` tunes on tables of known size."""

    shy_share: ArrayLike
    """The share of populations that have a shy class."""
    shy_size: Any
    """The mean of log(1 + shy units for each unit seen), which is exponential and so has no cap."""
    lean: Any
    """The upward shift: the distribution function of the odds is raised to the power 1 + lean."""
    least_sd: Any = 0.0
    """The least prior standard deviation of the interaction of all the lists."""

    def scaled(self, factor: Scalar) -> "Learnt":
        return self._replace(shy_share=self.shy_share * factor, lean=self.lean * factor)


def learnt(*values: float) -> Learnt:
    """Hold the constants as arrays, so that all their values share one program."""
    return Learnt(*map(np.array, Learnt(*map(float, values))))


OPEN_ENDED = learnt(0.59, 0.18, 2.43)
ON_OCCASIONS = learnt(1, 0.6, 1.17)
ON_LISTS = learnt(0.04, 0.35, 0.43, 0.4)
ON_TWO_LISTS = learnt(0, 1, 0)
"""Two lists get no shy class or lean, since their whole dependence is a range that is assumed."""


def unevenness(frequency: Float[Array, " classes"], trials: int | None) -> Scalar:
    """Give the square of the share of the counts' variance that equal rates would not explain.

    The more the units seen differ, the likelier it is that others lie below sight.
    """
    repeats, shares = np.arange(frequency.size), frequency / frequency.sum()
    mean = shares @ repeats
    by_chance = mean if trials is None else mean * (1 - mean / (trials - 1))
    variance = shares @ (repeats - mean) ** 2
    return ((variance - by_chance) / (variance + 1e-12)).clip(0, 1) ** 2


class Widened(NamedTuple):
    """The distribution of the log odds of being unseen, after the lean and with any shy class."""

    visible: Histogram
    learnt: Learnt
    most_odds: Scalar

    def below_at(self, log_odds: Array) -> Array:
        cap = jnp.log(self.most_odds)
        return self._below_at(jnp.minimum(log_odds, cap)) / self._below_at(cap).clip(1e-300)

    def odds_at(self, shares: Float[Array, " shares"]) -> Float[Array, " shares"]:
        wanted = shares * self._below_at(jnp.log(self.most_odds))

        def root(share: Scalar) -> Scalar:
            # Beyond a sum of the two parts' quantiles lies no more than the sum of their tails.
            shy = ((1 - share) / 2) ** -self.learnt.shy_size - 1
            far = jnp.log(jnp.exp(self._visible_at((1 + share) / 2)) + shy)
            low, high = lax.stop_gradient((self._visible_at(share), far))
            found = falling_root(lambda at: share - self._below_at(at), low, high, _HALVINGS)
            # One Newton step within the last bracket, so that the figures are smooth in the data.
            below, density = jax.jvp(self._below_at, (found,), (jnp.ones_like(found),))
            step = ((share - below) / density.clip(1e-300)).clip(0, (high - low) / 2**_HALVINGS)
            return found + lax.stop_gradient(step)

        return jnp.exp(jax.vmap(root)(wanted))

    def _visible_at(self, shares: Array | np.ndarray) -> Array:
        power = 1 / (1 + self.learnt.lean)
        return jnp.interp(shares**power, self.visible.below, self.visible.edges)

    def _below_at(self, log_odds: Array) -> Array:
        share, size, lean, _ = self.learnt
        alone = self.visible.below_at(log_odds).clip(1e-300) ** (1 + lean)
        left_for_shy = (jnp.exp(log_odds)[..., None] - jnp.exp(self._visible_at(_MIDDLES))).clip(0)
        return (1 - share) * alone + share * (-jnp.expm1(-jnp.log1p(left_for_shy) / size) @ _SHARES)
