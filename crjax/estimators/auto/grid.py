"""A fixed sample of populations, as the arrays that score a table."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_context
from jaxtyping import Array, Float, Scalar

from crjax.estimators.auto import prior
from crjax.estimators.auto.families import CAPPED, FAMILIES, KINDS, Family
from crjax.estimators.auto.prior import MOST_EXTRA_ONES, Points, Populations
from crjax.runtime import stored, waits
from crjax.runtime.programs import call_once

# Higher counts say little about the zeros, and no family is trusted to describe them.
LAST_COUNT = 10
PER_BIN = 64
TRAITS = (*KINDS, "extra_ones", "regular")
"""What each population is marked for.

A regular one has Poisson ratios that fall, as no mixture's do.
"""

_PER_BLOCK = 1280
# Steps in these square roots fill a cube evenly.
_STEPS = np.sqrt([2, 3, 5, 7, 11, 13])
_LOG_MEANS, _DENSEST_LOG_MEAN, _LOG_MEAN_SCALE = np.array([-12.5, 5.0]), 0.5, 1.1
_INFLATION_SHARES = np.array([0.58, 0.39, 0.03])
_LEAST_LOG, _FURTHEST_LOG_ODDS, _PLAINLY_REGULAR = -40, 30, 0.1


class Grid(NamedTuple):
    """The populations that `auto` weighs, called points.

    When they are laid out in `PER_BIN` rows, each column is a bin of neighbouring odds of being
    unseen.
    """

    log_chance: Float[Array | np.ndarray, "classes points"]
    """The log chance of each class, given that a unit is in one of them."""
    log_beyond: Points
    """The log of the share of the units seen whose counts are above the classes."""
    log_within: Points
    log_prior: Points
    extra_ones: Points
    unseen_rate: Points
    """The mean rate of the units that were never seen."""
    traits: Float[Array | np.ndarray, "points traits"]
    edges: Float[Array | np.ndarray, " edges"]
    """The edges of the bins, in the log of the odds: the unseen for each unit in the classes."""


@lru_cache(maxsize=8)
def grid(trials: int | None, open_from: int | None) -> Grid:
    """Give the grid, from the cache if possible.

    Its classes are the counts 1 to `LAST_COUNT`, or those up to and including an open class.
    """
    with waits.about("auto"):
        return stored.remembered(_grid, trials, open_from)


def _grid(trials: int | None, open_from: int | None) -> Grid:
    return with_populations(trials, open_from)[0]


def with_populations(trials: int | None, open_from: int | None) -> tuple[Grid, Populations]:
    """Build the grid, with the description of each point that fitting the prior needs."""
    points, log_prob, unseen_rate = _sample(trials)
    extra = points.extra_ones

    # From here on, chances are shares of the units seen.
    log_seen = np.log(-np.expm1(log_prob[0]))
    log_zero = log_prob[0] - log_seen + np.where(points.inflation == 2, 0, np.log1p(-extra))
    log_chance = log_prob[1:] - log_seen + np.log1p(-extra)
    log_chance[0] = np.logaddexp(log_chance[0], np.log(extra.clip(1e-300)))
    log_beyond = np.log((1 - np.exp(log_chance).sum(axis=0)).clip(1e-12))
    if open_from is not None:
        pooled = np.logaddexp.reduce([*log_chance[open_from - 1 :], log_beyond])
        log_chance = np.vstack([log_chance[: open_from - 1], pooled])
        log_beyond = np.full_like(pooled, -np.inf)
    log_within = np.logaddexp.reduce(log_chance)

    log_odds = (log_zero - log_within).clip(-_FURTHEST_LOG_ODDS, _FURTHEST_LOG_ODDS)
    order = np.argsort(log_odds).reshape(-1, PER_BIN)
    bins, order = log_odds[order], order.T.ravel()
    kind = np.array([family.kind for family in FAMILIES])[points.family]
    log_ratios = np.diff(log_prob[:4], axis=0) + np.log([[1], [2], [3]])
    is_regular = (np.diff(log_ratios, axis=0).min(axis=0) < -_PLAINLY_REGULAR) & (trials is None)
    traits = np.column_stack([kind[:, None] == KINDS, points.inflation > 0, is_regular])
    found = Grid(
        np.ascontiguousarray((log_chance - log_within).clip(_LEAST_LOG)[:, order]),
        log_beyond.clip(_LEAST_LOG)[order],
        log_within.clip(_LEAST_LOG, 0)[order],
        prior.log_weights(prior.FITTED, points)[order],
        extra[order],
        unseen_rate[order],
        traits[order].astype(float),
        np.concatenate([bins[:1, 0], (bins[:-1, -1] + bins[1:, 0]) / 2, bins[-1:, -1]]),
    )
    return found, Populations(*(x[order] for x in points))


@cache
def _sample(trials: int | None) -> tuple[Populations, Float[np.ndarray, "counts points"], Points]:
    """Spread points over each family's parameters, and give their chances and unseen rates.

    With no number of occasions given, the binomial families try from 2 to 30.
    """
    families = CAPPED if trials else FAMILIES
    sizes = [family.blocks * _PER_BLOCK * (6 if trials else 1) for family in families]
    cube = np.arange(1, sum(sizes) + 1)[:, None] * _STEPS % 1
    log_mean, log_spacing = np.hstack(list(map(_log_means, sizes)))
    occasions = np.full(len(cube), float(trials)) if trials else np.round(2 * 15 ** cube[:, 3])
    parts = np.split(np.arange(len(cube)), np.cumsum(sizes)[:-1])
    arguments = [
        (np.exp(log_mean[at]), cube[at, :4], occasions[at] if family in CAPPED else None)
        for family, at in zip(families, parts, strict=True)
    ]
    # The grid is a constant, also inside a caller's trace.
    with eval_context():
        figures = np.concatenate(call_once(_describe, bool(trials), arguments)).T

    inflation = np.digitize(cube[:, 4], np.cumsum(_INFLATION_SHARES)[:-1])
    points = Populations(
        np.repeat(list(map(FAMILIES.index, families)), sizes),
        log_mean,
        inflation,
        np.where(inflation > 0, MOST_EXTRA_ONES * cube[:, 5] ** 1.5, 0),
        log_spacing - np.log(_INFLATION_SHARES)[inflation],
    )
    return points, figures[:-1].clip(-1e30), figures[-1]


def _log_means(points: int) -> Float[np.ndarray, "2 points"]:
    """Give log means spaced as a Cauchy's quantiles, to reach far out, and their log spacing."""
    low, high = np.arctan((_LOG_MEANS - _DENSEST_LOG_MEAN) / _LOG_MEAN_SCALE)
    offset = np.tan(low + (high - low) * (np.arange(points) + 0.5) / points)
    log_means = _DENSEST_LOG_MEAN + _LOG_MEAN_SCALE * offset
    return np.stack([log_means, np.log1p(offset**2) - np.log(points)])


def _describe(is_capped: bool, arguments: list[Any]) -> list[Array]:
    """Give each point's log chances, and last the mean rate of its unseen units."""

    def of(family: Family, points: Any) -> Array:
        def describe(mean: Scalar, place: Array, trials: Scalar | None) -> Array:
            def log_prob(mean: Scalar) -> Array:
                return family.model(mean, place, trials).log_prob(np.arange(LAST_COUNT + 1))

            # More effort thins the unseen at their own rate.
            found, with_effort = jax.jvp(log_prob, (mean,), (mean,))
            return jnp.append(found, -with_effort[0])

        return jax.vmap(describe)(*points)

    return list(map(of, CAPPED if is_capped else FAMILIES, arguments))
