"""Simulated frequency tables, drawn with NumPy so that they owe nothing to crjax."""

import numpy as np
from jaxtyping import Float
from scipy import stats

Probabilities = Float[np.ndarray, " counts"]
Tables = Float[np.ndarray, "tables counts"]

_COUNTS = np.arange(200)


def hermite(mean: float, dispersion: float) -> Probabilities:
    singles = stats.poisson.pmf(_COUNTS, mean * (2 - dispersion))
    pairs = stats.poisson.pmf(_COUNTS / 2, mean * (dispersion - 1) / 2)
    return np.convolve(singles, pairs)[: _COUNTS.size]


def one_inflated_geometric(mean: float, inflation: float) -> Probabilities:
    geometric = stats.geom.pmf(_COUNTS + 1, 1 / (1 + mean))
    return (1 - inflation) * geometric + inflation * (_COUNTS == 1)


def draw(probabilities: Probabilities, size: int, tables: int, seed: int) -> Tables:
    """Rows of f1, f2, ..., each from a population of `size`."""
    random = np.random.default_rng(seed)
    return random.multinomial(size, probabilities / probabilities.sum(), tables)[:, 1:] * 1.0


def trimmed(tables: Tables) -> Tables:
    return tables[..., : np.nonzero(tables)[-1].max() + 1]
