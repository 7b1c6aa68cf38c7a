"""Whole studies and bootstraps beside the scripts that a researcher would write, in CPU time."""

from typing import Any

import jax
import numpy as np

import crjax
from benchmarks import peers, scipy_fits, tables
from benchmarks.timing import timed

SIZE, MEAN, DISPERSION = 1000, 2, 1.4
CHANCES = tables.hermite(MEAN, DISPERSION)[:18] / tables.hermite(MEAN, DISPERSION)[:18].sum()


def numpy_study(replicates: int) -> dict[str, Any]:
    """Chao's estimator with its log-normal interval, and the usual metrics."""
    drawn = np.random.default_rng(0).multinomial(SIZE, CHANCES, replicates)
    seen, f1, f2 = SIZE - drawn[:, 0], drawn[:, 1], drawn[:, 2]
    unseen, ratio = f1**2 / (2 * f2), f1 / f2
    variance = f2 * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)
    factor = np.exp(1.96 * np.sqrt(np.log1p(variance / unseen**2)))
    error = seen + unseen - SIZE
    return {
        "relative_bias": error.mean() / SIZE,
        "median_bias": np.median(error) / SIZE,
        "rrmse": np.sqrt((error**2).mean()) / SIZE,
        "coverage": np.mean((seen + unseen / factor <= SIZE) & (seen + unseen * factor >= SIZE)),
    }


def numpy_bootstrap(rows: tables.Tables, replicates: int) -> np.ndarray:
    """It draws only the four cells that the formula reads, as crjax does."""
    seen, f1, f2 = rows.sum(axis=1), rows[:, 0], rows[:, 1]
    cells = np.column_stack([f1**2 / (2 * f2), f1, f2, seen - f1 - f2])[:, None]
    total, random = cells.sum(axis=2), np.random.default_rng(0)
    size = total.round().astype(int)
    drawn = random.multinomial(size, cells / total[..., None], (len(rows), replicates))
    sizes = size - drawn[..., 0] + drawn[..., 1] ** 2 / (2 * drawn[..., 2])
    return np.quantile(sizes, [0.025, 0.975], axis=1)


def study(method: str, replicates: int) -> dict[str, Any]:
    given = {"scenarios": [crjax.Hermite(MEAN, DISPERSION)], "sizes": [SIZE], "methods": [method]}
    return crjax.simulate(given, replicates=replicates, progress=False).rows[0]


def two_groups(key: Any, size: int, mean: Any) -> Any:
    groups = crjax.Mixture(crjax.Poisson(mean * np.array([0.5, 2])), weights=[0.7, 0.3])
    return crjax.sample(key, groups, size, width=16)


def grids_and_own_populations(cells: int = 200, replicates: int = 1000) -> None:
    total, means = cells * replicates, np.linspace(1.9, 2.1, cells)

    def seconds(scenario: Any, methods: list[str], replicates: int) -> float:
        given = {"scenarios": [scenario], "sizes": [SIZE], "methods": methods}
        return timed(lambda: crjax.simulate(given, replicates=replicates, progress=False)).cpu

    for model in ({"model": "hermite", "dispersion": DISPERSION}, {"model": two_groups}):
        for methods in (["chao"], ["hermite"], ["chao", "poisson", "hermite", "ztoi-geometric"]):
            grid = seconds(model | {"vary": {"mean": means}}, methods, replicates)
            one = seconds(model | {"mean": 2.0}, methods, total)
            print(
                f"A grid of {cells} cells of {getattr(model['model'], '__name__', 'hermite')}, by "
                f"{', '.join(methods)}: {grid / one:.2f} times one cell as large, of {one:.2f} s"
            )

    draw = jax.jit(jax.vmap(lambda key: two_groups(key, SIZE, 2.0)))
    keys = jax.random.split(jax.random.key(0), (cells, replicates))
    for method in ("chao", "hermite"):
        by_hand = timed(lambda m=method: crjax.estimate_batch(np.vstack([*map(draw, keys)]), m)).cpu
        ours = seconds({"model": two_groups, "mean": 2.0}, [method], total)
        print(f"A traced population, by {method}: {ours / by_hand:.2f} times its draws and fits")


def main(replicates: int = 1_000_000) -> None:
    ours = timed(lambda: study("chao", replicates), replicates)
    theirs = timed(lambda: numpy_study(replicates), replicates)
    print(
        f"A study of Chao: {ours.cpu * 1e6:.2f} µs, {ours.cpu / theirs.cpu:.2f} times NumPy; "
        f"coverage {ours.result['coverage']:.3f} and {theirs.result['coverage']:.3f}"
    )
    rows = tables.trimmed(tables.draw(CHANCES, SIZE, replicates // 1000, seed=1))
    ours = timed(lambda: crjax.estimate_batch(rows, "chao", replicates=1000), replicates)
    theirs = timed(lambda: numpy_bootstrap(rows, 1000), replicates)
    print(
        f"Its bootstrap: {ours.cpu * 1e6:.2f} µs, {ours.cpu / theirs.cpu:.2f} times NumPy; "
        f"mean upper limit {ours.result.upper.mean():.1f} and {theirs.result[1].mean():.1f}"
    )

    count = replicates // 4
    ours = timed(lambda: study("hermite", count), count)
    drawing = timed(lambda: tables.draw(CHANCES, SIZE, count, seed=1), count)
    rows = tables.trimmed(drawing.result)
    in_c = drawing.cpu + min(peers.hermite_in_c(rows).seconds for _ in range(3))
    in_scipy = drawing.cpu + peers.one_by_one(scipy_fits.hermite, rows[:200]).seconds
    print(
        f"A study of the Hermite: {ours.cpu * 1e6:.2f} µs, {ours.cpu / in_c:.2f} times NumPy's "
        f"draws with C's fits; with SciPy's they take {in_scipy / ours.cpu:,.0f} times crjax"
    )
    grids_and_own_populations()


if __name__ == "__main__":
    main()
