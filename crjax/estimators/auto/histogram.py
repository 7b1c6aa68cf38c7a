"""What is believed of the odds of never being seen, and what a validation sample adds."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Table

# A validation sample of this many units leaves the families half the weight.
_UNITS_FOR_EVEN_WEIGHT = 50
_VALIDATION_NODES = np.sinh(np.linspace(-5, 5, 257))


class Histogram(NamedTuple):
    """A distribution of the log odds of being unseen, or of the unseen for each unit seen."""

    edges: Float[Array, " edges"]
    mass: Float[Array, " bins"]

    @property
    def below(self) -> Float[Array, " edges"]:
        return jnp.append(0, jnp.cumsum(self.mass))

    def below_at(self, log_odds: Array) -> Array:
        return jnp.interp(log_odds, self.edges, self.below)

    def odds_at(self, share: Scalar | float) -> Scalar:
        below = self.below
        place = ((below < share).sum() - 1).clip(0, self.mass.size - 1)
        within = (share - below[place]) / self.mass[place].clip(1e-300)
        low, high = self.edges[place], self.edges[place + 1]
        return jnp.exp(low + within.clip(0, 1) * (high - low))

    def up_to(self, odds: Scalar) -> "Histogram":
        """Condition the distribution on the odds being no higher than these."""
        edges = jnp.minimum(self.edges, jnp.log(odds))
        mass = self.mass * jnp.diff(edges) / jnp.diff(self.edges) + 1e-300
        return Histogram(edges, mass / mass.sum())


def with_validation(below_at: Callable[[Array], Array], validation: Table) -> Histogram:
    """Update a distribution of the odds by the share of zeros in a validation sample.

    That share needs no model. So the larger the sample is, the more of the weight first moves from
    the families to Jeffreys's prior.
    """
    zeros, seen = validation.zeros, validation.observed
    sd = jnp.sqrt(1 / (zeros + 0.5) + 1 / (seen + 0.5))
    edges = jnp.log((zeros + 0.5) / (seen + 0.5)) + sd * _VALIDATION_NODES
    vague_share = (zeros + seen) / (zeros + seen + _UNITS_FOR_EVEN_WEIGHT)
    vague = 2 / np.pi * jnp.arctan(jnp.exp(edges / 2))
    prior = jnp.diff((1 - vague_share) * below_at(edges) + vague_share * vague)
    middle = (edges[1:] + edges[:-1]) / 2
    loglik = zeros * jax.nn.log_sigmoid(middle) + seen * jax.nn.log_sigmoid(-middle)
    return Histogram(edges, jax.nn.softmax(loglik + jnp.log(prior.clip(1e-300))))
