"""The scenarios of the papers, and others from families that `auto` does not hold."""

import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from crjax.simulation.scenarios import parse_scenario

SIZES = (500, 1000, 5000)
COUNTS = np.arange(256)
_QUANTILES = (np.arange(2000) + 0.5) / 2000


class Drawn(NamedTuple):
    """Arrays of cells by replicates by counts, the zeros first."""

    names: list[str]
    sizes: np.ndarray
    tables: np.ndarray
    validation: dict[str, np.ndarray]
    """A quarter of the population, and as many other units like them."""


def of_papers() -> dict[str, np.ndarray]:
    found = {}
    for path in sorted(Path(__file__).parents[1].glob("*.toml")):
        for entry in tomllib.loads(path.read_text())["scenarios"]:
            if entry["model"] != "two-lists" and "validation" not in entry:
                found[entry["name"]] = parse_scenario(entry).chances
    del found["Poi(1) + Poi(1)"]
    return found


def unlisted() -> dict[str, np.ndarray]:
    """The prior is not fitted to these."""
    rates = {
        "Weibull 0.7": stats.weibull_min(0.7),
        "Weibull 2": stats.weibull_min(2),
        "inverse Gaussian": stats.invgauss(1),
        "half-normal": stats.halfnorm(),
        "log-uniform": stats.loguniform(1, 20),
        "log-logistic": stats.fisk(3),
        "U-shaped": stats.beta(0.5, 0.5, loc=0.1),
    }
    shapes = {name: law.ppf(_QUANTILES) for name, law in rates.items()}
    shapes["four groups"] = np.repeat([1, 2, 5, 12], [4, 3, 2, 1])
    found = {}
    for mean in (0.8, 2.5):
        own = {name: _mixed(mean * shape / shape.mean()) for name, shape in shapes.items()}
        clusters = stats.poisson.pmf(COUNTS, mean / 0.5)
        own["Neyman type A"] = stats.poisson.pmf(COUNTS[:, None], 0.5 * COUNTS) @ clusters
        own["generalised Poisson"] = _generalised_poisson(0.7 * mean, 0.3)
        own["Conway-Maxwell 0.6"] = _conway_maxwell(mean**0.6 * 0.8, 0.6)
        own["Conway-Maxwell 1.3"] = _conway_maxwell(mean**1.3 * 1.1, 1.3)
        own["beta-binomial"] = stats.betabinom.pmf(COUNTS, 12, 1.5, 1.5 * (12 / mean - 1))
        for name in ("Weibull 2", "inverse Gaussian"):
            own[f"{name}, 25% extra ones"] = 0.75 * own[name] + 0.25 * (COUNTS == 1)
        found |= {f"{name}, mean {mean}": chances for name, chances in own.items()}
    return found


def has_extra_ones(name: str) -> bool:
    return "%" in name


def draw(scenarios: dict[str, np.ndarray], replicates: int, seed: int) -> Drawn:
    random, cells = np.random.default_rng(seed), []
    for chances in scenarios.values():
        chances = np.pad(chances, (0, COUNTS.size))[: COUNTS.size]
        for size in SIZES:
            parts = (size - size // 4, size // 4, size // 4)
            drawn = [random.multinomial(n, chances / chances.sum(), replicates) for n in parts]
            cells.append(np.array(drawn, np.int16))
    rest, part, other = np.swapaxes(cells, 0, 1)
    names = [f"{name}, N = {size}" for name in scenarios for size in SIZES]
    sizes = np.tile(SIZES, len(scenarios))[:, None]
    return Drawn(names, sizes, rest + part, {"subsample": part, "independent": other})


def _mixed(rates: np.ndarray) -> np.ndarray:
    return stats.poisson.pmf(COUNTS[:, None], rates).mean(axis=1)


def _generalised_poisson(rate: float, contagion: float) -> np.ndarray:
    own = rate + contagion * COUNTS
    return rate / own * stats.poisson.pmf(COUNTS, own)


def _conway_maxwell(rate: float, decay: float) -> np.ndarray:
    return special.softmax(COUNTS * np.log(rate) - decay * special.gammaln(COUNTS + 1))
