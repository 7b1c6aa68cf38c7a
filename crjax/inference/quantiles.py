"""Sizes drawn from a result, by the distribution whose quantiles are its limits at every level.

A quantile function takes normal scores, so 0 gives the estimate and ±1.96 its 95% limits.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Float

from crjax.models.streams import Seed, key_words
from crjax.runtime.programs import call_once

Sizes = Float[np.ndarray, " draws"]
Quantiles = Callable[[Sizes], Sizes]

# A method's own limits are worked out at these scores, and closely around that of the result.
_SCORES, _BESIDE = np.arange(1, 13) / 3, np.array([-0.05, 0, 0.05])
_NEAR_THE_CENTRE = 0.01


class Interval(NamedTuple):
    """A result's size and limits at one level, from which its draws are made."""

    observed: float
    size: float
    lower: float
    upper: float
    level: float

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf((1 - self.level) / 2)


def generator(seed: Seed) -> np.random.Generator:
    """Give the NumPy generator for a seed or a JAX key."""
    return np.random.default_rng(np.asarray(key_words(seed)).tolist())


def normal_scores(order: Float[np.ndarray, " draws"], random: np.random.Generator) -> Sizes:
    """Draw one from each of as many equal slices of the normal, in the order of these numbers.

    So few draws give quantiles as true as very many independent ones would.
    """
    rank = np.argsort(np.argsort(order, kind="stable"))
    shares = (rank + random.uniform(1e-6, 1 - 1e-6, rank.size)) / rank.size
    return np.asarray(call_once(ndtri, shares))


def drawn(quantiles: Quantiles, interval: Interval, scores: Sizes) -> Sizes:
    """Give the sizes at these scores, each on the right side of the interval's two limits."""
    _, _, lower, upper, _ = interval
    with np.errstate(all="ignore"):
        sizes = quantiles(scores)
    least = np.select([scores > interval.z, scores >= -interval.z], [upper, lower], -np.inf)
    most = np.select([scores < -interval.z, scores <= interval.z], [lower, upper], np.inf)
    return np.clip(sizes, least, most)


def log_normal(interval: Interval) -> Quantiles:
    """Make the unseen count log-normal on each side of the estimate, through that side's limit."""
    observed, size, lower, upper, _ = interval

    def quantiles(scores: Sizes) -> Sizes:
        unseen, end = size - observed, np.where(scores < 0, lower, upper) - observed
        if not 0 < unseen < np.inf:
            return observed + np.where(scores < 0, end, np.fmax(end * scores / interval.z, unseen))
        return observed + unseen * (end / unseen) ** (np.abs(scores) / interval.z)

    return quantiles


def normal(interval: Interval) -> Quantiles:
    """Give the distribution behind Wald's limits, which may reach below the number seen."""
    _, size, lower, upper, _ = interval
    if not np.isfinite(upper):
        return log_normal(interval)
    return lambda scores: size + scores * (upper - lower) / (2 * interval.z)


def of_replicates(interval: Interval, replicates: Float[np.ndarray, " replicates"]) -> Quantiles:
    """Give a bootstrap's sizes, without those that failed, and none below the number seen."""
    ranked = np.sort(replicates[~np.isnan(replicates)]).clip(interval.observed)
    if not ranked.size:
        return log_normal(interval)

    def quantiles(scores: Sizes) -> Sizes:
        rank = np.round(call_once(ndtr, scores) * (ranked.size + 1)).astype(int)
        return ranked[rank.clip(1, ranked.size) - 1]

    return quantiles


def other_levels(level: float) -> list[float]:
    """List the levels, in rising order, at which `through_limits` needs a method's limits."""
    own = (Interval(0, 0, 0, 0, level).z + _BESIDE).clip(_NEAR_THE_CENTRE)
    scores = np.unique([*_SCORES, *own])
    return [2 * NormalDist().cdf(score) - 1 for score in scores]


def through_limits(interval: Interval, limits: Float[np.ndarray, "levels 2"]) -> Quantiles:
    """Join a method's limits at the `other_levels`, with the estimate as the median.

    The lower limits and the upper ones may come from two distributions, as those of `auto` do.
    """
    observed, size = interval[:2]
    scores = np.array([interval._replace(level=x).z for x in other_levels(interval.level)])
    lower = np.fmin.accumulate(np.append(size, limits[:, 0]))
    upper = np.fmax.accumulate(np.append(size, limits[:, 1]))
    nodes = np.concatenate([-scores[::-1], [0], scores])
    logs = np.log1p((np.append(lower[::-1], upper[1:]) - observed).clip(0))

    def quantiles(at: Sizes) -> Sizes:
        above = np.searchsorted(nodes, at).clip(1, nodes.size - 1)
        low, high = logs[above - 1], logs[above]
        share = (at - nodes[above - 1]) / (nodes[above] - nodes[above - 1])
        # On the way to an infinite limit, it is the inverse of the size that falls evenly.
        rise = np.where(high < np.inf, share * (high - low), -np.log1p(-share.clip(0, 1)))
        return observed + np.expm1((low + rise).clip(0))

    return quantiles
