"""What a table of counts says about the odds of never being seen."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Scalar

from crjax.estimators.auto.grid import PER_BIN, Grid
from crjax.estimators.auto.histogram import Histogram

Classes = Float[Array, " classes"]

# No family is exactly right, so a table never counts for more than this many units seen again.
_MOST_REPEATS = 1000
# Nor for so many that the deviance of the closest population is above this.
_MOST_DEVIANCE = 10


class Posterior(NamedTuple):
    odds: Histogram
    traits: Float[Array, " traits"]
    nothing_fits: Bool[Array, ""]
    is_at_odds: Bool[Array, ""]
    """Whether the populations that were ruled out fit far better."""


def from_table(
    grid: Grid, is_allowed: Bool[Array, " points"], classes: Classes, beyond: Scalar
) -> Posterior:
    """The tempered posterior. For a batch, the likelihoods are one matrix product."""
    within = classes.sum()
    observed = within + beyond
    saturated = _log_shares(classes, within)
    # A tail heavier than a population's own is no evidence against it; a lighter one is.
    of_tail = beyond * grid.log_beyond + within * grid.log_within
    of_tail -= _log_shares(jnp.stack([within, beyond]), observed)
    is_lighter = grid.log_beyond > jnp.log(lax.stop_gradient(beyond / observed))
    loglik = classes @ grid.log_chance - saturated + jnp.where(is_lighter, of_tail, 0)
    best_of_all, loglik = loglik.max(), jnp.where(is_allowed, loglik, -1e30)

    best = loglik.max()
    for_size, for_misfit = 1 + classes[1:].sum() / _MOST_REPEATS, -2 * best / _MOST_DEVIANCE
    weight = jnp.exp((loglik - best) / jnp.maximum(for_size, for_misfit) + grid.log_prior)
    edges = jnp.log(jnp.maximum(within / observed, 0.5 / (1 + observed))) + grid.edges
    mass = weight.reshape(PER_BIN, -1).sum(axis=0)
    total = mass.sum()
    return Posterior(
        odds=Histogram(edges, mass / total),
        traits=weight @ grid.traits / total,
        nothing_fits=-2 * best_of_all > 3 * for_size * _MOST_DEVIANCE,
        is_at_odds=2 * (best_of_all - best) > for_size * _MOST_DEVIANCE,
    )


def _log_shares(units: Classes, total: Scalar) -> Scalar:
    """Σ f·log(f/total), with a finite derivative at an empty class."""
    return units @ jnp.log((units + 1e-3) / (total + 1e-3))
