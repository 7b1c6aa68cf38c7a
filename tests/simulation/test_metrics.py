"""Each metric against NumPy on the same replicates, and the draws against their distribution."""

import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import crjax
from benchmarks import tables
from crjax.simulation import chunks
from crjax.simulation.drawn import Drawn
from crjax.simulation.study import parse_study


def replicates(scenario, size, count, method="chao"):
    (cell,) = parse_study({"scenarios": [scenario], "sizes": [size], "methods": [method]}).cells
    return Drawn([cell.population], np.arange(count), "many").tables


@pytest.mark.slow
def test_every_metric_and_none_dropped_uncounted():
    scenario = crjax.Poisson(0.5)
    (row,) = crjax.simulate(
        scenarios=[scenario], sizes=[30], methods=["turing"], replicates=3000, chunk=700
    ).rows
    fits = crjax.estimate_batch(replicates(scenario, 30, 3000).frequency, "turing")
    finite = np.isfinite(fits.size)
    sizes, length = fits.size[finite], (fits.upper - fits.lower)[finite]
    assert 100 < 3000 - row["finite"] == np.isinf(fits.size).sum()
    expected = {
        "share_unbounded": 1 - finite.mean(),
        "mean": sizes.mean(),
        "mean_mcse": stats.sem(sizes),
        "relative_bias": sizes.mean() / 30 - 1,
        "relative_variance": sizes.var(ddof=1) / 900,
        "relative_variance_mcse": stats.sem((sizes - sizes.mean()) ** 2) / 900,
        "rrmse": np.sqrt(np.mean((sizes - 30) ** 2)) / 30,
        "rmse_mcse": stats.sem((sizes - 30) ** 2) / 2 / np.sqrt(np.mean((sizes - 30) ** 2)),
        "coverage": np.mean((fits.lower <= 30) & (fits.upper >= 30)),
        "interval_length": length.mean(),
        "se_ratio": fits.se[finite].mean() / sizes.std(ddof=1),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    assert row["median_bias"] == pytest.approx(np.median(fits.size) / 30 - 1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "chances"),
    [
        ({"model": "hermite", "mean": 2, "dispersion": 1.4}, tables.hermite(2, 1.4)),
        (
            {"model": "negative-binomial", "mean": 2, "shape": 3},
            stats.nbinom.pmf(range(99), 3, 0.6),
        ),
        (
            {"model": "binomial", "trials": 5, "probability": 0.3},
            stats.binom.pmf(range(99), 5, 0.3),
        ),
        (
            {"model": "ztoi-geometric", "mean": 1, "inflation": 0.2},
            tables.one_inflated_geometric(1, 0.2),
        ),
        (
            {"model": "poisson-mixture", "mean": [1, 4], "weights": [0.3, 0.7]},
            stats.poisson.pmf(np.c_[:99], [1, 4]) @ [0.3, 0.7],
        ),
    ],
)
def test_tables_follow_their_scenario_far_into_its_tail(scenario, chances):
    totals = replicates(scenario, 10**7, 200).frequency.sum(axis=0)
    expected = 2e9 * chances[1 : totals.size + 1]
    assert np.all(np.abs(totals - expected) <= 5 * np.sqrt(expected) + 1)
    assert 1e7 * chances[totals.size + 1 :].sum() < 1e-9


def test_a_fixed_number_of_extra_ones_does_not_vary():
    ones = replicates({"model": "poisson", "mean": 2, "extra_ones": 0.5}, 1000, 4000).frequency[
        :, 0
    ]
    exact = stats.binom(500, 2 * math.exp(-2), loc=500)
    assert (ones.mean(), ones.var()) == (
        pytest.approx(exact.mean(), 2e-3),
        pytest.approx(exact.var(), 0.08),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("source", "correlation"), [("independent", 0), ("subsample", 0.5)])
def test_a_subsample_is_part_of_its_population(source, correlation):
    scenario = {"model": "poisson", "mean": 1, "validation": 0.25, "validation_from": source}
    drawn = replicates(scenario, 400, 4000)
    assert np.all(drawn.validation.zeros + drawn.validation.frequency.sum(axis=1) == 100)
    found = np.corrcoef(400 - drawn.frequency.sum(axis=1), drawn.validation.zeros)[0, 1]
    assert found == pytest.approx(correlation, abs=0.05)


def test_two_lists_with_behaviour():
    scenario = {"model": "two-lists", "first": 0.5, "second": 0.65, "behaviour": 1.25}
    both, first, second = (
        replicates(scenario, 10**6, 50, "chapman").frequency.mean(axis=0)[:3] / 1e6
    )
    found = both + first, both + second, (both / 0.5) / (second / 0.5)
    assert found == pytest.approx((0.5, 0.65, 1.25), abs=1e-3)


class Heavy(crjax.CountModel):
    """P(Y ≥ y) = scale/(scale + y)."""

    scale: float = crjax.parameter(lower=0)

    def log_prob(self, count):
        return jax.numpy.log(self.scale / ((self.scale + count) * (self.scale + count + 1)))


def test_a_users_model_with_an_endless_tail_gets_an_open_class():
    results = crjax.simulate(scenarios=[Heavy(1)], sizes=[10**6], methods=["chao"], replicates=20)
    assert results.rows[0]["open_class"] == 4097
    assert results.rows[0]["mean"] == pytest.approx(1e6 * (1 / 2 + 1 / 6), rel=2e-3)
    assert "open class" in str(results)


@pytest.mark.slow
def test_drawing_fitting_and_summing_lower_for_a_gpu_as_one_program():
    methods = ["hermite", {"method": "chao", "replicates": 100}]
    study = {"scenarios": [crjax.Hermite(2, 1.4)], "sizes": [1000], "methods": methods}
    (cell,) = parse_study(study).cells
    with jax.enable_x64(True):

        def summed(size):
            population = replace(
                cell.population, size=size, seed=cell.population.seed + 0 * size.astype("u4")
            )
            chunk = chunks.Chunk(
                [cell._replace(population=population)],
                range(999),
                1000,
                1,
                [0, 1],
                "many",
                has_details=True,
            )
            return jax.tree.leaves(chunks.summed(chunk))

        chunk = jax.jit(summed)
        module = jax.export.export(chunk, platforms=["cuda"])(np.array(1000.0)).mlir_module()
    assert "callback" not in module
    assert "stablehlo.while" in module
