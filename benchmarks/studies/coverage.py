"""`python -m benchmarks.studies.coverage [PART]...` simulates the intervals that have no peer."""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import crjax

REPLICATES = 400


def _show(name: str, limits: list, truth: float | np.ndarray) -> None:
    lower, upper = np.moveaxis(limits, 1, 0)
    covers = np.atleast_1d(np.mean((lower <= truth) & (truth <= upper), axis=0))
    print(f"{name}: {', '.join(f'{share:.1%}' for share in covers)}", flush=True)


def accumulation() -> None:
    """At half, all and twice the effort."""
    random, efforts = np.random.default_rng(0), np.array([0.5, 1, 2])
    quantiles = (np.arange(1000) + 0.5) / 1000
    for name, rates in {
        "equal rates": np.ones(1000),
        "exponential rates": stats.expon.ppf(quantiles),
        "log-normal rates": stats.lognorm.ppf(quantiles, 1.5),
    }.items():
        truth = -np.expm1(-efforts[:, None] * rates).sum(axis=1)
        drawn = (random.poisson(rates) for _ in range(REPLICATES))
        tables = [np.bincount(counts)[1:] for counts in drawn]
        for method in ("chao", "auto", "geometric"):
            curves = (crjax.accumulation(table, efforts, method) for table in tables)
            _show(f"{name}, {method}", [(x.lower, x.upper) for x in curves], truth)


def catches() -> None:
    random, chances = np.random.default_rng(0), np.array([0.1, 0.15, 0.08, 0.12, 0.1])
    marks = (np.arange(32)[:, None] >> np.arange(5)) % 2
    cells = np.where(marks, chances, 1 - chances).prod(axis=1)
    for size in (200, 2000):
        tables = random.multinomial(size, cells, 10 * REPLICATES)[:, 1:]
        for method in ("schnabel", "schumacher-eschmeyer"):
            fit = crjax.estimate_batch(tables, method, lists=5)
            _show(f"{method}, N = {size}", list(zip(fit.lower, fit.upper, strict=True)), size)


def regression() -> None:
    """Populations of 2,000 with one covariate, in 100 clusters."""
    random, size = np.random.default_rng(0), 2000
    cluster = np.arange(size) // 20

    def population(counts: Callable[[np.ndarray], np.ndarray], units: int = size) -> pd.DataFrame:
        x = np.repeat(random.integers(-1, 2, units // 20), 20)
        return pd.DataFrame({"y": counts(np.exp(0.3 * x)), "x": x, "cluster": cluster[:units]})

    def alike(mean: np.ndarray) -> np.ndarray:
        """Each count is Poisson, and those of a cluster have a normal copula of 0.3."""
        shared, own = random.normal(size=100)[cluster], random.normal(size=size)
        return stats.poisson.ppf(stats.norm.cdf(0.3**0.5 * shared + 0.7**0.5 * own), mean)

    def grouped(mean: np.ndarray) -> np.ndarray:
        return random.poisson(mean * random.choice([1, 4], mean.size))

    def paired(mean: np.ndarray) -> np.ndarray:
        return random.poisson(1.2 * mean) + 2 * random.poisson(0.15 * mean)

    for name, counts, method, options in (
        ("clusters ignored", alike, "poisson", {}),
        ("clusters", alike, "poisson", {"clusters": "cluster"}),
        ("two groups", grouped, "poisson-mixture", {}),
        ("two groups and 200 validated", grouped, "poisson-mixture", {"validation": 200}),
        ("hermite, log interval", paired, "hermite", {"interval": "log"}),
        ("hermite", paired, "hermite", {}),
    ):
        limits = []
        for _ in range(REPLICATES):
            own = {k: population(counts, v) if k == "validation" else v for k, v in options.items()}
            fit = crjax.regress("y ~ x", population(counts).query("y > 0"), method, **own)
            slope = fit.coefficients["x"]
            limits.append(((fit.lower, slope.lower), (fit.upper, slope.upper)))
        _show(f"{name}, size and slope", limits, np.array([size, 0.3]))


def foretelling() -> None:
    """The thinning check on each bundled table of counts."""
    for name in crjax.datasets.names():
        if isinstance((dataset := crjax.datasets.load(name)).data, crjax.Counts):
            rows = crjax.accumulation_check(dataset)
            print(name, *(f"{x['method']} {x['error']:.3f}" for x in rows), sep=" | ", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (catches, regression, accumulation, foretelling)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
