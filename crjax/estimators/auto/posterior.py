"""What a table of counts says about the odds of never being seen."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, PyTree, Scalar

from crjax.estimators.auto.grid import PER_BIN, Grid
from crjax.estimators.auto.histogram import Histogram

Classes = Float[Array, " classes"]

# No family is exactly right, so a table never counts for more than this many units seen again.
MOST_REPEATS = 1000
# Nor for so many that the deviance of the closest population is above this.
_MOST_DEVIANCE = 10
RULED_OUT = -1e30


class Posterior(NamedTuple):
    """The posterior of the odds of being unseen, with the posterior chance of each trait."""

    odds: Histogram
    traits: Float[Array, " traits"]
    nothing_fits: Bool[Array, ""]
    is_at_odds: Bool[Array, ""]
    """Whether the populations that were ruled out fit far better."""


class Observed(NamedTuple):
    """What the scores need of one table, or of a block of tables along a last axis."""

    classes: Float[Array, "classes *tables"]
    beyond: Float[Array, "*tables"]
    within: Float[Array, "*tables"]
    saturated: Float[Array, "*tables"]
    saturated_tail: Float[Array, "*tables"]
    log_beyond: Float[Array, "*tables"]

    @classmethod
    def of(cls, classes: Classes, beyond: Scalar) -> "Observed":
        within = classes.sum()
        observed = within + beyond
        saturated_tail = _log_shares(jnp.stack([within, beyond]), observed)
        log_beyond = jnp.log(lax.stop_gradient(beyond / observed))
        return cls(
            classes, beyond, within, _log_shares(classes, within), saturated_tail, log_beyond
        )

    def loglik(self, log_chance: Any, log_beyond: Array, log_within: Array) -> Array:
        """Score some populations against the saturated model."""
        # A tail heavier than a population's own is no evidence against it; a lighter one is.
        of_tail = self.beyond * log_beyond + self.within * log_within - self.saturated_tail
        loglik = sum(map(jnp.multiply, self.classes, log_chance), start=-self.saturated)
        return lax.optimization_barrier(
            loglik + jnp.where(log_beyond > self.log_beyond, of_tail, 0)
        )

    @property
    def for_size(self) -> Array:
        """The least divisor of the log-likelihood: 1 + the units seen again over `MOST_REPEATS`."""
        return 1 + self.classes[1:].sum(axis=0) / MOST_REPEATS

    def power(self, best: Array) -> Array:
        """Give the power that tempers the likelihood, from the best population's score."""
        return 1 / jnp.maximum(self.for_size, -2 * best / _MOST_DEVIANCE)


class Weighed(NamedTuple):
    """The sums over the grid for one table, before they are divided by their total."""

    mass: Float[Array, " bins"]
    traits: Float[Array, " traits"]
    best: Scalar
    """The highest score of a population that is allowed."""
    best_of_all: Scalar


def over_whole_grid(grid: Grid, is_allowed: Bool[Array, " points"], table: Observed) -> Weighed:
    """Weigh every population. The grid goes by rows, so that a batch reads each from the cache."""

    def in_rows(points: Any) -> Array:
        return points.reshape(PER_BIN, -1, *points.shape[1:])

    def score(highest: tuple[Array, Array], row: PyTree) -> tuple[tuple[Array, Array], Array]:
        *population, is_allowed = row
        allowed = jnp.where(is_allowed, loglik := table.loglik(*population), RULED_OUT)
        return (jnp.maximum(highest[0], loglik), jnp.maximum(highest[1], allowed)), allowed

    rows = list(grid.log_chance), grid.log_beyond, grid.log_within, is_allowed
    lowest = jnp.full(grid.edges.size - 1, -jnp.inf)
    highest, loglik = lax.scan(score, (lowest, lowest), jax.tree.map(in_rows, rows))
    best_of_all, best = (each.max() for each in highest)
    power = table.power(best)

    def add(mass: Array, row: PyTree) -> tuple[Array, Array]:
        loglik, log_prior, traits = row
        weight = jnp.exp((loglik - best) * power + log_prior)
        return mass + weight, traits @ weight

    rows = loglik, in_rows(grid.log_prior), in_rows(grid.traits).swapaxes(1, 2)
    mass, traits = lax.scan(add, jnp.zeros_like(lowest), rows)
    return Weighed(mass, traits.sum(axis=0), best, best_of_all)


def from_table(
    grid: Grid,
    is_allowed: Bool[Array, " points"],
    classes: Classes,
    beyond: Scalar,
    weigh: Callable[[Grid, Array, Observed], Weighed] = over_whole_grid,
) -> Posterior:
    """Give the tempered posterior of a table whose units are in these classes, or beyond them."""
    table = Observed.of(classes, beyond)
    mass, traits, best, best_of_all = weigh(grid, is_allowed, table)
    observed, total = table.within + beyond, mass.sum()
    edges = jnp.log(jnp.maximum(table.within / observed, 0.5 / (1 + observed))) + grid.edges
    return Posterior(
        odds=Histogram(edges, mass / total),
        traits=traits / total,
        nothing_fits=-2 * best_of_all > 3 * table.for_size * _MOST_DEVIANCE,
        is_at_odds=2 * (best_of_all - best) > table.for_size * _MOST_DEVIANCE,
    )


def _log_shares(units: Classes, total: Scalar) -> Scalar:
    """Give Σ f·log(f/total), with a finite derivative at an empty class."""
    return units @ jnp.log((units + 1e-3) / (total + 1e-3))
