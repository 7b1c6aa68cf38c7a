"""A fixed sample of populations from the prior, as the arrays that score a table."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.estimators.auto.families import CAPPED, KINDS, OPEN_ENDED, Family
from crjax.runtime import stored, waits
from crjax.runtime.programs import call_once

Points = Float[Array | np.ndarray, " points"]
LogChances = Float[np.ndarray, "counts points"]

# Higher counts say little about the zeros, and no family is trusted to describe them.
LAST_COUNT = 10
PER_BIN = 32
_PER_BLOCK = 2048
# Steps in these square roots fill a cube evenly.
_STEPS = np.sqrt([2, 3, 5, 7, 11, 13])

_LOG_MEANS = (-12.5, 5.0)
_TYPICAL_MEAN, _MEAN_SCALE = 1.7, 0.7
_MOST_EXTRA_ONES = 0.85
# No extra ones; extra ones before truncation; after it.
_INFLATION_POINTS, _INFLATION_WEIGHTS = np.array([0.4, 0.5, 0.1]), np.array([1, 0.8, 0.05])
_LEAST_LOG, _FURTHEST_LOG_ODDS = -40, 30


class Grid(NamedTuple):
    """The points are in order of their odds, so that `PER_BIN` neighbours make a bin."""

    log_chance: Float[Array | np.ndarray, "classes points"]
    """Of each class, given that a unit is in one of them."""
    log_beyond: Points
    """The share of the units seen whose counts are above the classes."""
    log_within: Points
    log_prior: Points
    in_estimate: Points
    traits: Float[Array | np.ndarray, "points traits"]
    """Whether it is of each of `KINDS`, and whether it has extra ones."""
    edges: Float[Array | np.ndarray, " edges"]
    """Of the bins, in the log of the odds: the unseen for each unit in the classes."""


class _Sample(NamedTuple):
    log_prob: LogChances
    log_prior: Points
    kind: Points
    in_estimate: Points
    inflation: Float[np.ndarray, "2 points"]


@lru_cache(maxsize=8)
def grid(trials: int | None, open_from: int | None) -> Grid:
    """The classes are the counts 1 to `LAST_COUNT`, or those up to and with an open class."""
    with waits.about("auto"):
        return stored.remembered(_grid, trials, open_from)


def _grid(trials: int | None, open_from: int | None) -> Grid:
    log_prob, log_prior, kind, in_estimate, (place, amount) = _sample(trials)
    inflation = np.digitize(place, np.cumsum(_INFLATION_POINTS)[:-1])
    log_prior = log_prior + np.log(_INFLATION_WEIGHTS / _INFLATION_POINTS)[inflation]
    extra = np.where(inflation > 0, _MOST_EXTRA_ONES * amount**1.5, 0)

    # From here on, chances are shares of the units seen.
    log_seen = np.log(-np.expm1(log_prob[0]))
    log_zero = log_prob[0] - log_seen + np.where(inflation == 2, 0, np.log1p(-extra))
    log_chance = log_prob[1:] - log_seen + np.log1p(-extra)
    log_chance[0] = np.logaddexp(log_chance[0], np.log(extra.clip(1e-300)))
    log_beyond = np.log((1 - np.exp(log_chance).sum(axis=0)).clip(1e-12))
    if open_from is not None:
        pooled = np.logaddexp.reduce([*log_chance[open_from - 1 :], log_beyond])
        log_chance = np.vstack([log_chance[: open_from - 1], pooled])
        log_beyond = np.full_like(pooled, -np.inf)
    log_within = np.logaddexp.reduce(log_chance)

    log_odds = (log_zero - log_within).clip(-_FURTHEST_LOG_ODDS, _FURTHEST_LOG_ODDS)
    order = np.argsort(log_odds)
    bins = log_odds[order].reshape(-1, PER_BIN)
    traits = np.column_stack([kind[:, None] == np.arange(len(KINDS)), inflation > 0])
    return Grid(
        np.ascontiguousarray((log_chance - log_within).clip(_LEAST_LOG)[:, order]),
        log_beyond.clip(_LEAST_LOG)[order],
        log_within.clip(_LEAST_LOG, 0)[order],
        log_prior[order],
        in_estimate[order],
        traits[order].astype(float),
        np.concatenate([bins[:1, 0], (bins[:-1, -1] + bins[1:, 0]) / 2, bins[-1:, -1]]),
    )


@cache
def _sample(trials: int | None) -> _Sample:
    """With no number of occasions given, the capped families try from 3 to 30."""
    families = CAPPED if trials else OPEN_ENDED + CAPPED
    sizes = [family.blocks * _PER_BLOCK * (3 if trials else 1) for family in families]
    cube = np.arange(1, sum(sizes) + 1)[:, None] * _STEPS % 1
    arguments, log_priors = [], []
    for family, part in zip(families, np.split(cube, np.cumsum(sizes)[:-1]), strict=True):
        log_mean, log_prior = _log_means(len(part))
        occasions = np.full(len(part), float(trials)) if trials else np.round(3 * 10 ** part[:, 5])
        arguments.append((np.exp(log_mean), part[:, :3], occasions if family in CAPPED else None))
        log_priors.append(log_prior + np.log(family.weight))
    # The grid is a constant, also inside a caller's trace.
    with jax.ensure_compile_time_eval():
        log_prob = np.concatenate(call_once(_log_probs, bool(trials), arguments))
    kind = np.repeat([KINDS.index(family.kind) for family in families], sizes)
    in_estimate = np.repeat([float(family.in_estimate) for family in families], sizes)
    return _Sample(
        log_prob.T.clip(-1e30), np.concatenate(log_priors), kind, in_estimate, cube[:, 3:5].T
    )


def _log_means(points: int) -> tuple[Points, Points]:
    """Spaced as a Cauchy's quantiles, to reach far out, and weighted back to a logistic prior."""
    centre = np.log(_TYPICAL_MEAN)
    low, high = np.arctan(_LOG_MEANS - centre)
    offset = np.tan(low + (high - low) * (np.arange(points) + 0.5) / points)
    log_density = -2 * np.log(np.cosh(offset / _MEAN_SCALE / 2))
    return centre + offset, log_density + np.log1p(offset**2) - np.log(points)


def _log_probs(is_capped: bool, arguments: list[Any]) -> list[Array]:
    def of(family: Family, points: Any) -> Array:
        def log_prob(mean: Scalar, place: Array, trials: Scalar | None) -> Array:
            return family.model(mean, place, trials).log_prob(np.arange(LAST_COUNT + 1))

        return jax.vmap(log_prob)(*points)

    return list(map(of, CAPPED if is_capped else OPEN_ENDED + CAPPED, arguments))
