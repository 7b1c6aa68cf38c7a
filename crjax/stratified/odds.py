"""What each stratum's own table says of its odds of being unseen, compared with the others'.

The working model lets units' rates vary exponentially, as the geometric distribution does, and
gives each list its own rate. If m_j is the share of the units seen that list j holds, the odds θ
of never being seen then solve

    θ · Σ_j m_j / (1 + θ − m_j) = 1.

Counts are many equal lists, for which θ is the units seen over their repeat sightings. Only the
differences between strata are used: `auto` sets the level.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.fitting.roots import falling_root

_WIDEST_LOG_ODDS = 40.0


class Sightings(NamedTuple):
    """The strata's tables, with a column for each list, or with one column for counts."""

    observed: Float[Array, " strata"]
    by_stratum: Float[Array, "strata columns"]
    """The sightings in each column."""
    by_class: Float[Array, "classes columns"]
    """The sightings of one unit of each class of the pooled table."""
    frequency: Float[Array, " classes"]
    trials: Scalar
    """The equal lists that each column stands for: 1 for a list, and infinite for open counts."""


class Repeats(NamedTuple):
    """Quasi-Poisson data: a stratum's repeats have a mean of its exposure over its odds."""

    repeats: Float[Array, " strata"]
    exposure: Float[Array, " strata"]
    dispersion: Scalar


def log_odds(mean: Float[Array, " columns"], trials: Scalar) -> Scalar:
    """Solve the working model, from the mean sightings of a unit seen in each column."""

    def shortfall(at: Scalar) -> Scalar:
        odds = jnp.exp(at)
        return 1 - odds * (mean / (odds + (1 - mean / trials))).sum()

    return falling_root(shortfall, -_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS)


def as_repeats(seen: Sightings) -> Repeats:
    """Reduce each stratum to its repeat sightings, and the exposure that its lists give them."""
    observed, totals, units = seen.observed, seen.by_stratum, seen.observed.sum()
    # Half a unit seen once and half a unit seen twice keep the pooled odds finite and above 0.
    pooled = (totals.sum(axis=0) + 1.5 / totals.shape[1]) / (units + 1)
    pooled_repeats = pooled.sum() - 1

    # Each stratum borrows enough of the pooled table to hold one repeat, and at least one unit.
    borrowed = jnp.maximum(1 / pooled_repeats, 1)
    means = (totals + borrowed * pooled) / (observed + borrowed)[:, None]
    odds = jnp.exp(jax.vmap(log_odds, (0, None))(means, seen.trials))
    exposure = observed * odds * (means.sum(axis=1) - 1)

    # By the delta method, so that the log odds have a variance of the dispersion over the repeats.
    influence = (seen.by_class - pooled) @ jax.grad(log_odds)(pooled, seen.trials)
    dispersion = pooled_repeats * (seen.frequency @ influence**2) / units
    return Repeats(totals.sum(axis=1) - observed, exposure, jnp.maximum(dispersion, 1))
