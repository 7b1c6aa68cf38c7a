"""Per-table SciPy fits that share no code with crjax: a careful one, and slow many-start ones."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import optimize, stats

Frequencies = Float[np.ndarray, " counts"]
Point = Float[np.ndarray, " parameters"]

_LOG_MEAN, _DISPERSION = (-20, 4), (1, 2 - 1e-9)


class Fit(NamedTuple):
    loglik: float
    size: float


def hermite(table: Frequencies, dispersions: Iterable[float] = (1.0, 1.8)) -> Fit:
    """L-BFGS-B from one start near each of the two modes."""
    counts = np.arange(1, table.size + 1)
    log_mean = math.log(max(table[1:] @ counts[1:], 0.5) / table.sum())
    starts = [[log_mean, dispersion] for dispersion in dispersions]
    loglik, (log_mean, dispersion) = _best(
        lambda x: table @ np.log(seen_hermite(*x, table.size)), starts, [_LOG_MEAN, _DISPERSION]
    )
    return Fit(loglik, table.sum() / -math.expm1(math.exp(log_mean) * (dispersion - 3) / 2))


def search_hermite(table: Frequencies) -> float:
    return hermite(table, np.linspace(1, 1.98, 15)).loglik


def search_hermite_mixture(table: Frequencies) -> float:
    return hermite_mixture(table, starts=30).loglik


def hermite_mixture(table: Frequencies, starts: int) -> Fit:
    """A truncated mixture is a mixture of truncated laws (Böhning and Kuhnert 2006)."""

    def loglik(x: Point) -> float:
        low, high = (seen_hermite(log_mean, x[2], table.size) for log_mean in x[:2])
        return table @ np.log(x[3] * low + (1 - x[3]) * high)

    top = math.log(table.size)
    points = np.random.default_rng(1).uniform(
        [-3, 0, 1, 0.02], [1.2, top, 1.95, 0.999], (starts, 4)
    )
    best, x = _best(loglik, points, [_LOG_MEAN, _LOG_MEAN, _DISPERSION, (1e-9, 1 - 1e-9)])
    seen = -np.expm1(np.exp(x[:2]) * (x[2] - 3) / 2)
    return Fit(best, table.sum() * (x[3] / seen[0] + (1 - x[3]) / seen[1]))


def search_ztoi_geometric(table: Frequencies) -> float:
    """Equation (4.3) of Kaskasamkul (2018), in its own parameters."""
    counts = np.arange(1, table.size + 1)

    def loglik(x: Point) -> float:
        omega, theta = x
        p = omega * theta * (1 - theta) ** counts + (1 - omega) * (counts == 1)
        return table @ np.log(np.maximum(p, 1e-300) / (1 - omega * theta))

    starts = stats.qmc.Halton(2, seed=1).random(12) * 0.9 + 0.05
    return _best(loglik, starts, [(1e-6, 1), (1e-6, 1 - 1e-6)])[0]


def seen_hermite(log_mean: float, dispersion: float, largest: int) -> Frequencies:
    """P(Y = y | Y > 0) for y from 1 to `largest`."""
    mean, dispersion = math.exp(log_mean), float(dispersion)
    singles, pairs = mean * (2 - dispersion), mean * (dispersion - 1) / 2
    p = [0.0, 1 / math.expm1(singles + pairs)]
    for count in range(1, largest + 1):
        p.append((singles * p[-1] + 2 * pairs * p[-2]) / count)
    return np.maximum(p[2:], 1e-300)


def _best(
    loglik: Callable[[Point], float], starts: Iterable, bounds: list[tuple[float, float]]
) -> tuple[float, Point]:
    fits = [
        optimize.minimize(
            lambda x: -loglik(x), start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-13}
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.fun)
    return -best.fun, best.x
