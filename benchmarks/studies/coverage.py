"""`python -m benchmarks.studies.coverage [PART]...` simulates the intervals that have no peer."""

import sys
from collections.abc import Callable
from typing import get_args

import numpy as np
import pandas as pd
from scipy import stats

import crjax
from crjax.estimators.likelihood import Kind

REPLICATES, SCHEMES = 400, ("imputed", "parametric")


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


def _study(scenarios: list, methods: list, sizes: list[int], replicates: int) -> None:
    study = {"scenarios": scenarios, "methods": methods, "sizes": sizes, "replicates": replicates}
    for row in crjax.simulate(study, progress=False).rows:
        place = f"{row['scenario']}, N = {row['size']}, {row['method']}"
        print(
            f"{place}: {row['coverage']:.1%}, finite {row['share_finite_interval']:.0%}", flush=True
        )


def removal() -> None:
    passes = [0.5] * 2, [0.4] * 3, [0.25] * 5, [0.2, 0.4, 0.3, 0.5]
    scenarios = [{"model": "removal", "chances": chances} for chances in passes]
    others = {"likelihood": "profile"}, {"replicates": 199}
    methods = ["removal", *({"method": "removal", **x} for x in others)]
    _study(scenarios, methods, [50, 500], 2000)
    _study(scenarios[:3], [{"method": "removal", "form": "carle-strub"}], [20, 50, 500], 2000)


def latent_classes() -> None:
    chances = [[0.15, 0.25, 0.2, 0.1, 0.3], [0.6, 0.7, 0.5, 0.55, 0.45]]
    model = crjax.Mixture(crjax.IndependentLists(chances), weights=[0.6, 0.4])
    methods = [{"method": "latent-class", "likelihood": x} for x in get_args(Kind)]
    _study([{"name": "two groups", "model": model}], methods, [1000, 5000], 1000)


def lists_with_covariates() -> None:
    """Each under its own model, with age and sex."""
    covariates = {"age": {"normal": [0, 1]}, "sex": [0, 1]}
    slopes = {
        "Intercept": [-0.6, -1, -1.2, -0.8],
        "age": [-0.5, 0.5, 0, 0.2],
        "sex": [0.7, -0.5, 0.3, 0],
    }
    own = {f"{x}: {k}": v[at] for k, v in slopes.items() for at, x in enumerate("abcd")}
    shared = {k: v for k, v in own.items() if "Intercept" in k} | {"age": 0.4, "sex": -0.5}
    groups = {f"{x}: group2": 2.0 for x in "abcd"} | {"odds2: Intercept": -0.5}
    equal = {"equal_slopes": True}
    for name, method, options, coefficients, more in (
        ("own slopes", "log-linear", {}, own, {}),
        ("equal slopes", "log-linear", equal, shared, {}),
        ("a pair", "log-linear", {"terms": "a:b"}, own | {"a:b": 0.8}, {}),
        ("an absent list", "log-linear", equal, shared, {"absent": {"d": {"sex": 0}}}),
        ("behaviour", "log-linear", equal, shared | {"behaviour": -0.7}, {}),
        ("latent classes", "latent-class", {}, own | groups, {}),
    ):
        stated = {"formula": "a + b + c + d ~ age + sex", **options}
        scenario = {"name": name, "model": method, "covariates": covariates, **stated, **more}
        fit = {"method": method, **stated} | ({"model": "mtb"} if name == "behaviour" else {})
        methods = [fit | {"label": "log"}, fit | {"label": "profile", "likelihood": "profile"}]
        replicates = REPLICATES if method == "latent-class" else 1000
        _study([scenario | {"coefficients": coefficients}], methods, [1500], replicates)


def list_strata() -> None:
    """The bootstrap and clusters of lists with covariates, for one of two strata."""
    random, size = np.random.default_rng(0), 1000
    found: dict[str, list] = {"log": [], "imputed": [], "parametric": [], "clusters": []}
    for _ in range(REPLICATES):
        x, sex = random.integers(-1, 2, size), np.arange(size) % 2
        eta = np.outer(x, [-0.5, 0.5, 0]) + np.outer(sex, [0.7, -0.5, 0.3]) - 0.8
        data = pd.DataFrame(random.logistic(size=eta.shape) < eta, columns=pd.Index([*"abc"]))
        data = data.assign(x=x, sex=sex, clinic=np.arange(size) // 10)[data.any(axis=1)]
        for name, limits in found.items():
            options = {"clusters": "clinic"} if name == "clusters" else {}
            options |= {"bootstrap": name, "replicates": 99} if name in SCHEMES else {}
            row = next(
                iter(
                    crjax.regress("a + b + c ~ x + sex", data, "log-linear", **options).strata(
                        "sex"
                    )
                )
            )
            limits.append((row["lower"], row["upper"]))
    for name, limits in found.items():
        _show(f"a stratum, {name}", limits, size / 2)


def foretelling() -> None:
    """The thinning check on each bundled table of counts."""
    for name in crjax.datasets.names():
        if isinstance((dataset := crjax.datasets.load(name)).data, crjax.Counts):
            rows = crjax.accumulation_check(dataset)
            print(name, *(f"{x['method']} {x['error']:.3f}" for x in rows), sep=" | ", flush=True)


if __name__ == "__main__":
    every = catches, removal, latent_classes, regression, lists_with_covariates, list_strata
    parts = {part.__name__: part for part in (*every, accumulation, foretelling)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
