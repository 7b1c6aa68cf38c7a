from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from crjax.cli.main import main
from tests.tables import CHIANG_MAI, DUNE


def test_sightings_give_the_figures_of_inext():
    found = crjax.accumulation(CHIANG_MAI, np.array([1, 49, 485, 486, 487, 972, 2430]) / 486)
    units = [1, 47.70820811, 388.34979424, 389, 389.64972248, 654.10372824, 1057.15339307]
    coverage = [0.0011454754, 0.05266285, 0.34979424, 0.35027752, 0.35076045, 0.54732412, 0.8469033]
    assert found.units == pytest.approx(units, rel=1e-8)
    assert found.coverage == pytest.approx(coverage, rel=1e-6)
    assert "beyond 3 times" in found.warnings[0]


def test_sites_give_the_figures_of_inext():
    found = crjax.accumulation(DUNE, [0.1, 0.5, 1, 2], trials=20)
    assert found.units == pytest.approx([15.110526316, 27.364962437, 30, 31.586937615])
    assert found.coverage == pytest.approx([0.654822335, 0.952383569, 0.985770159, 0.996334776])


@pytest.mark.slow
def test_samples_are_compared_at_the_coverage_that_inext_takes():
    samples = crjax.Samples({"a": crjax.Counts(CHIANG_MAI), "$b$": crjax.Counts([121, 13, 5])})
    found = crjax.accumulation(samples, coverage="equal")
    assert found.sample.tolist() == ["a", "$b$"]
    assert found.coverage == pytest.approx(0.399027467)
    assert found.units == pytest.approx([454.587488558, 247.748163639])
    assert len(crjax.plot.accumulation(found).get_legend().get_texts()) == 2


def test_rarefaction_is_the_mean_over_every_subset():
    sightings = "aaaabbcdde"
    means = [np.mean([len(set(x)) for x in combinations(sightings, k)]) for k in range(11)]
    assert crjax.accumulation([2, 2, 0, 1], np.arange(11) / 10).units == pytest.approx(means)


def test_a_vast_table_keeps_its_precision():
    table = 1e13 * stats.poisson.pmf(np.arange(1, 17), 0.7)
    found, efforts = crjax.accumulation(table, [0.001, 0.5, 3]), np.array([0.001, 0.5, 3])
    assert found.units == pytest.approx(-1e13 * np.expm1(-0.7 * efforts), rel=1e-6)
    assert found.coverage == pytest.approx(-np.expm1(-0.7 * efforts), rel=1e-6)


def test_the_limits_cover_the_expected_units():
    random, efforts = np.random.default_rng(0), np.array([0.5, 1, 2])
    tables = random.multinomial(1000, stats.poisson.pmf(np.arange(17), 1), 200)[:, 1:]
    curves, truth = [crjax.accumulation(x, efforts) for x in tables], -1000 * np.expm1(-efforts)
    covers = np.mean([(x.lower < truth) & (truth < x.upper) for x in curves], axis=0)
    assert np.all((covers > 0.9) & (covers < 0.99))


def test_a_model_is_followed_exactly():
    mean = optimize.brentq(lambda x: x / -np.expm1(-x) - 486 / 389, 0.01, 5)
    expected = 389 * np.expm1(-4 * mean) / np.expm1(-mean)
    assert crjax.accumulation(CHIANG_MAI, 4, "poisson").units == pytest.approx(expected)


def test_any_size_is_reached_by_gamma_rates():
    table, efforts = 1e7 * stats.geom.pmf(np.arange(2, 18), 0.8), np.array([2, 10])
    found = crjax.accumulation(table, efforts, "chao", kernel="geometric")
    assert found.units == pytest.approx(1e7 * (1 - 1 / (1 + 0.25 * efforts)), rel=1e-5)


def test_a_method_with_no_answer_leaves_the_rarefaction():
    found = crjax.accumulation([9, 0, 3], [0.5, 2], "chao", kernel="geometric")
    assert np.isfinite([found.units[0], found.upper[0], found.coverage[0]]).all()
    assert np.isnan(found.units[1])
    assert "divides by zero" in found.warnings[0]


@pytest.mark.slow
def test_thinning_finds_the_model_that_made_the_table():
    table = np.round(50_000 * stats.geom.pmf(np.arange(2, 31), 0.3))
    found = crjax.accumulation_check(table, ["poisson", "geometric"], thinnings=20)
    assert found["method"].tolist() == ["geometric", "poisson"]
    assert abs(found["bias"][0]) < 0.02 < 0.2 < -found["bias"][1]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"efforts": [-1]}, "between 0 and"),
        ({"coverage": 1}, "between 0 and 1"),
        ({"efforts": 1, "coverage": 0.5}, "not both"),
        ({"trials": 5}, "trials must be"),
        ({"method": "chapman"}, "needs lists"),
    ],
)
def test_bad_input_is_refused(given, words):
    with pytest.raises(crjax.InputError, match=words):
        crjax.accumulation(CHIANG_MAI, **given)


def test_the_command_writes_a_table(capsys):
    assert main(["accumulate", "--dataset", "chiang-mai", "--efforts", "2", "--format", "csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("2.0,654.1037")
