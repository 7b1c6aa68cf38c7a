"""What a table, and then a validation sample, say about the odds of never being seen."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Scalar

from crjax.data.table import Table
from crjax.estimators.auto.grid import PER_BIN, Grid

Classes = Float[Array, " classes"]

# No family is exactly right, so a table never counts for more than this many units seen again.
_MOST_REPEATS = 1000
# Nor for so many that the deviance of the closest population is above this.
_MOST_DEVIANCE = 10
# A validation sample of this many units leaves the families half the weight.
_EVEN_DOUBT = 50
_VALIDATION_NODES = np.sinh(np.linspace(-5, 5, 257))


class Histogram(NamedTuple):
    """Of the log of the expected unseen count, for each unit seen."""

    edges: Float[Array, " edges"]
    mass: Float[Array, " bins"]

    @property
    def below(self) -> Float[Array, " edges"]:
        return jnp.append(0, jnp.cumsum(self.mass))

    def odds_at(self, share: Scalar | float) -> Scalar:
        below = self.below
        place = ((below < share).sum() - 1).clip(0, self.mass.size - 1)
        within = (share - below[place]) / self.mass[place].clip(1e-300)
        low, high = self.edges[place], self.edges[place + 1]
        return jnp.exp(low + within.clip(0, 1) * (high - low))

    @property
    def share_seen(self) -> Scalar:
        return self.mass @ jax.nn.sigmoid(-(self.edges[1:] + self.edges[:-1]) / 2)


class Posterior(NamedTuple):
    odds: Histogram
    share_seen: Scalar
    traits: Float[Array, " traits"]
    nothing_fits: Bool[Array, ""]


def from_table(grid: Grid, classes: Classes, beyond: Scalar) -> Posterior:
    """The tempered posterior. For a batch, the likelihoods are one matrix product."""
    within = classes.sum()
    observed = within + beyond
    saturated = _log_shares(classes, within)
    # A tail heavier than a population's own is no evidence against it; a lighter one is.
    of_tail = beyond * grid.log_beyond + within * grid.log_within
    of_tail -= _log_shares(jnp.stack([within, beyond]), observed)
    is_lighter = grid.log_beyond > jnp.log(lax.stop_gradient(beyond / observed))
    loglik = classes @ grid.log_chance - saturated + jnp.where(is_lighter, of_tail, 0)

    best = loglik.max()
    for_size, for_misfit = 1 + classes[1:].sum() / _MOST_REPEATS, -2 * best / _MOST_DEVIANCE
    weight = jnp.exp((loglik - best) / jnp.maximum(for_size, for_misfit) + grid.log_prior)
    edges = jnp.log(jnp.maximum(within / observed, 0.5 / (1 + observed))) + grid.edges

    def histogram(weight: Float[Array, " points"]) -> Histogram:
        mass = weight.reshape(-1, PER_BIN).sum(axis=1)
        return Histogram(edges, mass / mass.sum())

    return Posterior(
        odds=histogram(weight),
        share_seen=histogram(weight * grid.in_estimate).share_seen,
        traits=weight @ grid.traits / weight.sum(),
        nothing_fits=for_misfit > 3 * for_size,
    )


def with_validation(odds: Histogram, validation: Table) -> Histogram:
    """Its share of zeros needs no model, so it can overrule the families.

    The larger it is, the less they are needed, and the more weight first moves to Jeffreys's prior.
    """
    zeros, seen = validation.zeros, validation.observed
    spread = jnp.sqrt(1 / (zeros + 0.5) + 1 / (seen + 0.5))
    edges = jnp.log((zeros + 0.5) / (seen + 0.5)) + spread * _VALIDATION_NODES
    doubt = (zeros + seen) / (zeros + seen + _EVEN_DOUBT)
    vague = 2 / np.pi * jnp.arctan(jnp.exp(edges / 2))
    prior = jnp.diff((1 - doubt) * jnp.interp(edges, odds.edges, odds.below) + doubt * vague)
    middle = (edges[1:] + edges[:-1]) / 2
    loglik = zeros * jax.nn.log_sigmoid(middle) + seen * jax.nn.log_sigmoid(-middle)
    return Histogram(edges, jax.nn.softmax(loglik + jnp.log(prior.clip(1e-300))))


def _log_shares(units: Classes, total: Scalar) -> Scalar:
    """Σ f·log(f/total), with a finite slope at an empty class."""
    return units @ jnp.log((units + 1e-3) / (total + 1e-3))
