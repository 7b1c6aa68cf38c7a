"""From a tally to one row of results, each metric with its Monte Carlo standard error."""

import math
from functools import cache
from typing import Any

import numpy as np

from crjax.simulation.tally import BINS, BINS_PER_UNIT, Moments, Tally
from crjax.status import Status

Measured = tuple[Any, Any]


def metrics(tally: Tally, size: int) -> dict[str, float]:
    """Give every metric of one method on one cell, with its Monte Carlo error."""
    total = int(tally.statuses.sum())
    with np.errstate(all="ignore"):
        bias, variance = _mean(tally.error), _mean_square(tally.error, None)
        rmse, spread, se = _root(_mean_square(tally.error, 0)), _root(variance), _mean(tally.se)
        ratio = se[0] / spread[0]
        measured = {
            "mean": (size + bias[0], bias[1]),
            "relative_bias": np.divide(bias, size),
            "relative_variance": np.divide(variance, float(size) ** 2),
            "rmse": rmse,
            "rrmse": np.divide(rmse, size),
            "median_bias": np.divide(_median(tally), size),
            "coverage": share(tally.covered, total),
            "interval_length": _mean(tally.length),
            "spread": spread,
            "mean_se": se,
            "rms_se": _root(_mean_square(tally.se, 0)),
            "se_ratio": (ratio, ratio * np.hypot(se[1] / se[0], spread[1] / spread[0])),
            "unseen_spread": _root(_mean_square(tally.unseen, None)),
            "share_finite_interval": share(tally.length.n, total),
        }
    for status, count in zip(Status, tally.statuses, strict=True):
        measured[f"share_{status.name.lower()}"] = share(count, total)
    row: dict[str, float] = {"replicates": total, "finite": int(tally.error.n)}
    for name, (value, error) in measured.items():
        row |= {name: float(value), f"{name}_mcse": float(error)}
    return row | {"lowered": int(tally.lowered)}


@cache
def names() -> list[str]:
    """List the columns that `metrics` gives."""
    one: Any = np.ones(BINS, int)
    moments = Moments(one[0], one[0], one[:3])
    return list(
        metrics(
            Tally(moments, moments, moments, moments, one[: len(Status)], one[0], one[0], one), 1
        )
    )


def _mean(moments: Moments) -> Measured:
    n = np.float64(moments.n)
    return moments.mean * (n / n), np.sqrt(moments.central[0] / (n - 1) / n)


def _mean_square(moments: Moments, centre: float | None) -> Measured:
    """Give the mean square about a centre, or with none, the sample variance; and its error."""
    n, about = np.float64(moments.n), moments.mean if centre is None else centre
    second, fourth = moments.about(about, 2) / n, moments.about(about, 4) / n
    error = np.sqrt(np.maximum(fourth - second**2, 0) / (n - 1))
    return second * (n / (n - 1) if centre is None else 1), error


def _root(square: Measured) -> Measured:
    root = np.sqrt(square[0])
    return root, square[1] / (2 * root) if root else 0.0


def share(count: Any, total: int) -> Measured:
    """Give a share of the replicates, and its binomial error."""
    value = count / total
    return value, math.sqrt(value * (1 - value) / total)


def _median(tally: Tally) -> Measured:
    """Give the median error, infinite estimates included.

    Its own error is half the range of the ranks n/2 ± √n/2.
    """
    below = np.append(0, np.cumsum(tally.histogram))
    if below[-1] == 0:
        return math.nan, math.nan
    ranks = (below[-1] + np.array([-1, 0, 1]) * math.sqrt(below[-1])) / 2
    bins = np.searchsorted(below, ranks).clip(1, BINS) - 1
    places = bins + (ranks - below[bins]) / np.maximum(np.asarray(tally.histogram)[bins], 1)
    low, middle, high = np.where(
        bins < BINS - 1, np.sinh((places - BINS // 2) / BINS_PER_UNIT), np.inf
    )
    return middle, (high - low) / 2
