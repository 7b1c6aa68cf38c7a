"""What a table of counts says about the odds of never being seen."""

from typing import Any, NamedTuple

import jax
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
_RULED_OUT = -1e30


class Posterior(NamedTuple):
    odds: Histogram
    traits: Float[Array, " traits"]
    nothing_fits: Bool[Array, ""]
    is_at_odds: Bool[Array, ""]
    """Whether the populations that were ruled out fit far better."""


def from_table(
    grid: Grid, is_allowed: Bool[Array, " points"], classes: Classes, beyond: Scalar
) -> Posterior:
    """The tempered posterior. The grid goes by rows, so that a batch reads each from the cache."""
    within = classes.sum()
    observed = within + beyond
    saturated = _log_shares(classes, within)
    saturated_tail = _log_shares(jnp.stack([within, beyond]), observed)
    log_beyond = jnp.log(lax.stop_gradient(beyond / observed))

    def in_rows(points: Any) -> Array:
        return points.reshape(PER_BIN, -1, *points.shape[1:])

    def score(highest: tuple[Array, Array], row: Any) -> tuple[tuple[Array, Array], Array]:
        log_chance, own_beyond, own_within, is_allowed = row
        # A tail heavier than a population's own is no evidence against it; a lighter one is.
        of_tail = beyond * own_beyond + within * own_within - saturated_tail
        loglik = sum(map(jnp.multiply, classes, log_chance), start=-saturated)
        loglik = lax.optimization_barrier(loglik + jnp.where(own_beyond > log_beyond, of_tail, 0))
        allowed = jnp.where(is_allowed, loglik, _RULED_OUT)
        return (jnp.maximum(highest[0], loglik), jnp.maximum(highest[1], allowed)), allowed

    rows = list(grid.log_chance), grid.log_beyond, grid.log_within, is_allowed
    lowest = jnp.full(grid.edges.size - 1, -jnp.inf)
    highest, loglik = lax.scan(score, (lowest, lowest), jax.tree.map(in_rows, rows))
    best_of_all, best = (each.max() for each in highest)
    for_size, for_misfit = 1 + classes[1:].sum() / _MOST_REPEATS, -2 * best / _MOST_DEVIANCE
    power = 1 / jnp.maximum(for_size, for_misfit)

    def add(mass: Array, row: Any) -> tuple[Array, Array]:
        loglik, log_prior, traits = row
        weight = jnp.exp((loglik - best) * power + log_prior)
        return mass + weight, traits @ weight

    rows = loglik, in_rows(grid.log_prior), in_rows(grid.traits).swapaxes(1, 2)
    mass, traits = lax.scan(add, jnp.zeros_like(lowest), rows)
    edges = jnp.log(jnp.maximum(within / observed, 0.5 / (1 + observed))) + grid.edges
    total = mass.sum()
    return Posterior(
        odds=Histogram(edges, mass / total),
        traits=traits.sum(axis=0) / total,
        nothing_fits=-2 * best_of_all > 3 * for_size * _MOST_DEVIANCE,
        is_at_odds=2 * (best_of_all - best) > for_size * _MOST_DEVIANCE,
    )


def _log_shares(units: Classes, total: Scalar) -> Scalar:
    """Σ f·log(f/total), with a finite derivative at an empty class."""
    return units @ jnp.log((units + 1e-3) / (total + 1e-3))
