"""A study of one's own populations, estimators and tests, in JAX or on the host."""

import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import crjax
from crjax import InputError
from crjax.cli.main import main
from crjax.runtime import programs

slow = pytest.mark.slow
SHIFT = 0


def thinned(key, size, mean, lost=0.0):
    return crjax.sample(key, crjax.Poisson(mean * (1 - lost) + SHIFT), size, width=16)


def on_host(random, size, mean):
    return np.bincount(random.poisson(mean + SHIFT, size))[1:]


def validated(key, size, mean):
    keys, model = jax.random.split(key), crjax.Geometric(mean)
    return crjax.sample(keys[0], model, size), crjax.sample(keys[1], model, 200, zeros=True)


@crjax.estimator
def by_share_of_zeros(f, validation):
    return f.sum() * validation[0] / validation[1:].sum()


@crjax.estimator(traced=False)
def rival(f):
    if f[1] % 5 == 0:
        raise ArithmeticError(f"no root for {f[1]:.0f}")
    return f[1] ** 2 / (2 * f[2]) + SHIFT


def run(scenario, methods=("chao",), **more):
    given = {"sizes": [400], "replicates": 200, "progress": False} | more
    return crjax.simulate(scenarios=[scenario], methods=list(methods), **given)


@pytest.mark.parametrize("scenario", [{"model": thinned}, {"model": on_host, "traced": False}])
def test_a_function_is_a_population(scenario):
    results = run(scenario | {"mean": 1.5}, ["poisson"], keep_replicates=True)
    seen, chance = results.replicates()["observed"], 1 - np.exp(-1.5)
    assert abs(seen.mean() - 400 * chance) < 4 * np.sqrt(400 * chance * (1 - chance) / 200)
    assert seen.var() == pytest.approx(400 * chance * (1 - chance), rel=0.35)
    in_chunks = run(scenario | {"mean": 1.5}, ["poisson"], chunk=64)
    assert in_chunks.rows[0] == pytest.approx(results.rows[0])
    (row,) = results.params()
    assert (row["parameter"], row["true"]) == ("mean", 1.5)
    assert abs(row["bias"]) < 4 * row["bias_mcse"]


def test_a_function_may_give_histories():
    def listed(key, size, chance):
        return crjax.sample(key, crjax.IndependentLists(chance), size)

    scenario = {"model": listed, "lists": 3, "chance": [0.3, 0.4, 0.5]}
    (row,) = run(scenario, ["log-linear"], sizes=[2000]).rows
    assert abs(row["relative_bias"]) < 4 * row["relative_bias_mcse"]


@pytest.mark.parametrize(
    ("function", "more", "message"),
    [
        (lambda key, size: jnp.ones((2, 3)), {}, "one row"),
        (lambda key, size: jnp.ones(5), {"lists": 3}, "7 cells"),
        (lambda key, size: jnp.array([9, -1.0]), {}, "negative, fractional"),
        (lambda key, size: 9 + jax.random.uniform(key, (3,)), {}, "negative, fractional"),
        (lambda random, size: [9, np.nan], {"traced": False}, "negative, fractional"),
        (lambda key, size, mean: np.ones(int(mean)), {"mean": 2}, "traced"),
        (lambda key, size: jnp.ones(3), {"mean": 2}, "unexpected keyword"),
    ],
)
def test_a_bad_table_names_its_scenario(function, more, message):
    with pytest.raises(InputError, match=f"faulty.*{message}"):
        run({"model": function, "name": "faulty"} | more)


@slow
def test_a_grid_is_its_scenarios_and_compiles_once():
    grid = {"model": "poisson", "vary": {"mean": [0.8, 1, 1.2], "extra_ones": [0, 0.1]}}
    results = run(grid, keep_replicates=True)
    frame = results.to_frame()
    assert frame["scenario_mean"].tolist() == [0.8, 0.8, 1, 1, 1.2, 1.2]
    assert results.replicates()["extra_ones"].iloc[200] == 0.1
    alone = run({"model": "poisson", "mean": 1, "extra_ones": 0.1})
    assert results.rows[3] == pytest.approx(alone.rows[0])

    compiled = []
    for scenario in (
        {"mean": 1.0, "lost": 0.0},
        {"vary": {"mean": [1, 2.0], "lost": np.linspace(0, 0.3, 20)}},
    ):
        before = {*programs._programs}
        run({"model": thinned} | scenario, sizes=[333], replicates=150)
        compiled.append(sum(key[0].__name__ == "draw" for key in {*programs._programs} - before))
    assert compiled == [1, 1]


@pytest.mark.parametrize("model", [thinned, "poisson", crjax.Poisson()])
def test_common_draws_tie_the_scenarios(model):
    def correlation(**more):
        fits = run({"model": model, "vary": {"mean": [1, 1.02]}}, keep_replicates=True, **more)
        return np.corrcoef(fits.replicates()["observed"].to_numpy().reshape(2, -1))[0, 1]

    assert correlation(common_draws=True) > 0.7
    assert abs(correlation()) < 0.25


@slow
def test_an_estimator_takes_the_validation_sample():
    fit = crjax.estimate(
        [60, 30, 10], by_share_of_zeros, validation=crjax.Counts([20, 18, 12], first=0)
    )
    # The odds 20/30 have the variance odds²·(1/20 + 1/30).
    odds = 2 / 3
    variance = 100 * odds * (1 + odds) + (100 * odds) ** 2 * (1 / 20 + 1 / 30)
    assert (fit.size, fit.se**2) == pytest.approx((100 * (1 + odds), variance))
    with pytest.raises(InputError, match="needs a validation sample"):
        crjax.estimate([60, 30, 10], by_share_of_zeros)
    (row,) = run({"model": validated, "mean": 1.0}, [by_share_of_zeros], replicates=1000).rows
    assert row["coverage"] == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("traced", [True, False])
def test_an_estimator_gives_its_own_error_or_limits(traced):
    def fit(function):
        return crjax.estimate([60, 30, 10], crjax.estimator(function, traced=traced))

    with_error = fit(lambda f: {"unseen": f[1], "se": f[3]})
    factor = np.exp(stats.norm.ppf(0.975) * np.sqrt(np.log1p(1 / 36)))
    assert (with_error.se, with_error.upper) == pytest.approx((10, 100 + 60 * factor))
    assert "estimator's own formula" in crjax.methods_paragraph(with_error).text
    with_limits = fit(lambda f, level: {"unseen": f[1], "lower": f[2], "upper": 100 * level})
    assert (with_limits.lower, with_limits.upper, with_limits.interval) == (130, 195, "own")
    assert with_limits.warnings == []
    assert fit(lambda f: {"unseen": f[1], "se": -1.0}).status == "undefined"
    with pytest.raises(InputError, match="both `lower` and `upper`"):
        fit(lambda f: {"unseen": f[1], "lower": 1})


def test_an_exception_on_the_host_is_counted_and_shown():
    results = run({"model": "poisson", "mean": 1}, ["chao", rival], keep_replicates=True, chunk=64)
    chao, own = (fits for _, fits in results.replicates().groupby("method", sort=False))
    has_failed = (own["status"] == "undefined").to_numpy()
    assert 20 < has_failed.sum() < 60
    assert own["size"][~has_failed].tolist() == pytest.approx(chao["size"][~has_failed].tolist())
    raised, no_interval = results.warnings
    assert f"in {has_failed.sum()} of the replicates, first: ArithmeticError: no root" in raised
    assert "has no interval" in no_interval
    assert np.isnan(results.rows[1]["coverage"])
    assert "no root for 60" in crjax.estimate([60, 30], rival).warnings[0]


@slow
def test_a_function_on_the_host_gets_a_bootstrap():
    plain = crjax.estimator(lambda f: f[1] ** 2 / (2 * f[2]), traced=False)
    assert "there is no interval" in crjax.estimate([61, 30, 9], plain).warnings[0]
    own, chao = (crjax.estimate([61, 30, 9], x, replicates=999) for x in (plain, "chao"))
    assert own.warnings == []
    assert (own.lower, own.upper) == pytest.approx((chao.lower, chao.upper), rel=0.08)
    with pytest.raises(InputError, match="traced=False"):
        jax.jit(lambda table: crjax.estimate_batch(table, plain).size)(jnp.ones(3))


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        ({"model": thinned}, "chao"),
        ({"model": on_host, "traced": False}, "chao"),
        ({"model": "poisson"}, rival),
    ],
)
def test_a_resumed_study_notices_a_changed_global(scenario, method, tmp_path, monkeypatch):
    def again():
        return run(scenario | {"mean": 1.0}, [method], out=tmp_path)

    assert again().to_csv() == again().to_csv()
    monkeypatch.setattr(sys.modules[__name__], "SHIFT", 1e-7)
    with pytest.raises(InputError, match=r"the code of the .* has changed"):
        again()


def test_a_study_file_names_its_functions(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("CRJAX_CACHE", str(tmp_path / "cache"))
    (tmp_path / "of_a_paper.py").write_text(
        "import crjax\n"
        "def table(key, size, mean):\n    return crjax.sample(key, crjax.Poisson(mean), size)\n"
        "def never(f):\n    return 1.0\n"
    )
    (study := tmp_path / "study.toml").write_text(
        'sizes = [200]\nreplicates = 20\nmethods = ["chao"]\ntests = ["of_a_paper:never"]\n'
        '[[scenarios]]\nmodel = "of_a_paper:table"\nvary = { mean = [1.0, 2.0] }\n'
    )
    command = ["simulate", str(study), "--out", str(tmp_path / "out")]
    assert main(command) == 2
    assert [main([*command, "--allow-code"]) for _ in range(2)] == [0, 0]
    assert "never" in capsys.readouterr().out
    assert json.loads((tmp_path / "out" / "results.json").read_text())["format"] == 2
    assert crjax.Simulation.load(tmp_path / "out").tests()["rejected"].tolist() == [0, 0]
