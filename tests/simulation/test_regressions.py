"""Regressions as scenarios and as methods."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import crjax
from crjax.runtime.programs import call_once
from crjax.runtime.settings import own_settings
from crjax.simulation.regressions.population import UnitsPopulation
from crjax.simulation.study import parse_study

slow = pytest.mark.slow
UNITS = {"y": [1, 2, 3, 1, 2, 3, 4], "g": [*"aaabbbb"], "n": [90, 30, 8, 60, 41, 20, 9]}
STUDY = """
sizes = [400]
replicates = 200
keep_replicates = true
methods = [{ method = "poisson", formula = "FORMULA" }, "poisson"]

[[scenarios]]
model = "poisson"
formula = "~ x + sex"
covariates = { x = { uniform = [0, 2] }, sex = { f = 1, m = 3 } }
coefficients = { Intercept = -1, x = 0.8, "sex[T.m]" = 0.5 }
"""


@cache
def fit():
    return crjax.regress("y ~ g", UNITS, weights="n")


def study(**more):
    return {"scenarios": [fit()], "methods": [fit()], "sizes": [400], "replicates": 200} | more


@cache
def kept():
    return crjax.simulate(study(keep_replicates=True), progress=False)


@slow
def test_a_replicate_is_what_regress_gives_for_its_units():
    population = parse_study(study()).cells[0].population
    row, count, is_seen = call_once(UnitsPopulation.units, population, np.array(7))
    units = pd.DataFrame({"y": count, "g": np.array(UNITS["g"])[row]})[is_seen]
    alone, among = crjax.regress("y ~ g", units), kept().replicates().iloc[7]
    assert among[["observed", "size", "se"]].tolist() == pytest.approx(
        [len(units), alone.size, alone.se]
    )


def test_a_fit_stands_for_a_population_of_its_own_make_up():
    seen, row = kept().replicates()["observed"], kept().rows[0]
    binomial = stats.binom(400, fit().observed / fit().size)
    assert seen.mean() == pytest.approx(binomial.mean(), abs=3 * binomial.std() / 200**0.5)
    assert seen.std() == pytest.approx(binomial.std(), rel=0.15)
    assert row["coverage"] > 0.9
    assert abs(row["relative_bias"]) < 0.02


@slow
def test_a_study_file_states_covariates_and_coefficients(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY.replace("FORMULA", "~ x + C(sex)"))
    results = crjax.simulate(path, out=tmp_path / "out", progress=False)
    rates = np.exp(-1 + 0.8 * stats.uniform(0, 2).ppf(np.linspace(0, 1, 999))[:, None] + [0, 0.5])
    with_covariates, without = results.replicates().groupby("method", sort=False, observed=True)
    assert list(with_covariates[1].observed) == list(without[1].observed)
    assert without[1].observed.mean() == pytest.approx(
        400 * (-np.expm1(-rates) @ [0.25, 0.75]).mean(), rel=0.01
    )
    assert results.rows[0]["coverage"] > 0.9 > 0.6 > results.rows[1]["coverage"]
    assert crjax.simulate(path, out=tmp_path / "out").rows == results.rows


@pytest.mark.parametrize("formula", ["~ I(x)", "~ {x}", "~ x.real", "~ log(x)(x)", "~ C(print(x))"])
def test_a_study_file_runs_no_code_unasked(formula, tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY.replace("FORMULA", formula))
    with pytest.raises(crjax.InputError, match="allow-code"):
        crjax.simulate(path)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"scenarios": [crjax.Poisson(1)]}, "needs units with covariates"),
        ({"methods": [{"method": "log-linear", "formula": "~ g"}]}, "on several lists"),
        ({"methods": [{"method": "poisson", "formula": "~ age"}]}, "unknown column 'age'"),
        ({"methods": [{"method": "poisson", "formula": "~ g", "replicates": 99}]}, "no bootstrap"),
        ({"sizes": [10**9]}, "one by one"),
        (
            {"scenarios": [{"model": "poisson", "formula": "~ 1", "coefficients": {}}]},
            "'Intercept'",
        ),
        ({"scenarios": [{"model": "chao", "formula": "~ 1", "coefficients": {}}]}, "no population"),
    ],
)
def test_bad_studies_are_named(changed, cause):
    with pytest.raises(crjax.InputError, match=cause):
        crjax.simulate(study(**changed))


@slow
def test_dask_gives_the_same_results():
    local = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        found = crjax.simulate(study(), client=client, chunk=100)
    assert found.rows[0]["mean"] == pytest.approx(kept().rows[0]["mean"], rel=1e-9)


@slow
def test_the_accelerators_path_agrees_and_lowers_for_a_gpu(as_accelerator):
    expected = kept().rows[0]["mean"]
    as_accelerator()
    assert crjax.simulate(study(), progress=False).rows[0]["mean"] == pytest.approx(
        expected, rel=1e-7
    )
    cell = parse_study(study()).cells[0]
    with own_settings():
        fits = jax.jit(lambda index: cell.contenders[0].solver(cell.population, index))
        exported = jax.export.export(fits, platforms=["cuda"])(np.arange(8))
    assert "callback" not in exported.mlir_module()


@slow
def test_stress_shows_what_unrecorded_differences_do():
    random = np.random.default_rng(0)
    x = random.integers(2, size=1500)
    y = random.negative_binomial(2, 2 / (2 + np.exp(0.3 + 0.5 * x)))
    plain = crjax.regress("y ~ x", {"y": y[y > 0], "x": x[y > 0]})
    found = crjax.stress(plain, [plain], simulations=20, progress=False)
    verdicts = dict(zip(found.rivals["model"], found.rivals["verdict"], strict=True))
    assert (verdicts["poisson"], verdicts["negative-binomial"]) == ("rejected", "kept")
    assert found.worst["lowest_bias"][0] < -0.1


@slow
@pytest.mark.parametrize("lists", ["ab", "abc"])
def test_units_on_lists_are_a_table_for_a_method_without_covariates(lists):
    """With no effect of the covariate, each list sees half of the units, independently."""
    scenario = {
        "model": "log-linear",
        "formula": f"{' + '.join(lists)} ~ age",
        "equal_slopes": True,
        "covariates": {"age": [0, 1]},
        "coefficients": {f"{name}: Intercept": 0 for name in lists} | {"age": 0},
    }
    (row,) = crjax.simulate(
        scenarios=[scenario], sizes=[1000], methods=["log-linear"], replicates=200, progress=False
    ).rows
    assert row["coverage"] == pytest.approx(0.95, abs=0.05)
    assert abs(row["relative_bias"]) < 0.01
