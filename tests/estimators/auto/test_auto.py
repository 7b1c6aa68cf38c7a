import jax
import numpy as np
import pytest
from scipy import stats

import crjax
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION

COUNTS = np.arange(33)
ONES = COUNTS == 1
POPULATIONS = {
    "equal rates": stats.poisson.pmf(COUNTS, 2),
    "gamma rates": stats.nbinom.pmf(COUNTS, 2, 0.5),
    "two groups": stats.poisson.pmf(COUNTS[:, None], [1, 5]) @ [0.6, 0.4],
    "extra ones": 0.7 * stats.nbinom.pmf(COUNTS, 1, 0.3) + 0.3 * ONES,
}


def drawn(chances, size, seed):
    return np.random.default_rng(seed).multinomial(size, chances / chances.sum(), 200)


@pytest.mark.slow
@pytest.mark.parametrize("population", POPULATIONS)
def test_the_interval_and_the_floor_hold(population):
    tables = drawn(POPULATIONS[population], 1000, seed=1)[:, 1:]
    found = crjax.estimate_batch(tables, "auto")
    assert np.mean((found.lower <= 1000) & (found.upper >= 1000)) >= 0.9
    assert np.mean(found.at_least <= 1000) >= 0.93
    assert np.all((tables.sum(axis=1) <= found.at_least) & (found.at_least <= found.lower))
    assert 1000 / 2 < np.median(found.lower) < np.median(found.upper) < 2.5 * 1000


def test_the_upper_limit_allows_for_rates_that_are_mostly_near_zero():
    table = 1500 * stats.nbinom.pmf(np.arange(1, 17), 0.12, 0.1)
    fit = crjax.estimate(crjax.Counts(table, tail=(17, 1500 * stats.nbinom.sf(16, 0.12, 0.1))))
    assert fit.size < 1500 < fit.upper


@pytest.mark.slow
def test_a_validation_sample_overrules_the_models():
    # A third of these units can never be seen, which the table does not show.
    chances = 2 / 3 * POPULATIONS["equal rates"] + (COUNTS == 0) / 3
    tables, sample = drawn(chances, 4000, seed=2)[:, 1:], drawn(chances, 1000, seed=3)
    assert np.median(crjax.estimate_batch(tables, "auto").upper) < 4000
    found = crjax.estimate_batch(tables, "auto", validation=sample)
    assert np.mean((found.lower <= 4000) & (found.upper >= 4000)) >= 0.92
    by_share_seen = tables.sum(axis=1) / (1 - sample[:, 0] / 1000)
    np.testing.assert_allclose(found.size, by_share_seen, rtol=0.01)


def test_the_answer_comes_with_its_reasons():
    fit = crjax.estimate(CHIANG_MAI)
    assert fit.method == "auto"
    assert fit.explanation.count(". ") == 2
    assert "upper limit assumes" in fit.explanation
    assert f"at least {fit.at_least:,.0f}" in fit.explanation
    assert sum(fit.params[k] for k in ("equal", "paired", "varied", "grouped")) == pytest.approx(1)
    validated = crjax.estimate(CHIANG_MAI, validation=CHIANG_MAI_VALIDATION)
    assert "389 units of the validation sample" in validated.explanation
    assert crjax.estimate(CHIANG_MAI, "chao").at_least is None


def test_the_answer_leads_every_form_of_a_comparison():
    comparison = crjax.compare(CHIANG_MAI, ["chao", "auto"])
    exports = comparison.to_markdown(), comparison.to_latex(), comparison._repr_html_()
    for shown in (str(comparison), crjax.html_report(comparison), *exports):
        assert shown.index(f"at least {comparison['auto'].at_least:,.0f}") < shown.index("1,265")


def test_extra_ones_are_seen_for_what_they_are():
    table = 2000 * (0.5 * stats.poisson.pmf(COUNTS, 4) + 0.5 * ONES)[1:16]
    fit = crjax.estimate(table)
    assert "too many units seem" in fit.explanation
    assert fit.size == pytest.approx(2000, rel=0.03)


def test_a_higher_level_widens_the_interval_and_lowers_the_floor():
    low, high = (crjax.estimate(CHIANG_MAI, level=level) for level in (0.8, 0.99))
    assert high.at_least < low.at_least
    assert high.lower < low.lower < low.size < low.upper < high.upper


@pytest.mark.slow
def test_pooling_counts_above_those_modelled_changes_nothing():
    table = {1: 90, 2: 50, 3: 31, 4: 12, 5: 9}
    spread, pooled = table | {14: 2, 900: 1}, crjax.Counts(table, tail=(12, 3))
    assert crjax.estimate(spread).upper == pytest.approx(crjax.estimate(pooled).upper, rel=1e-9)


@pytest.mark.slow
def test_occasions_cap_the_counts():
    table = 5000 * stats.binom.pmf([1, 2, 3, 4], 4, 0.3)
    fit = crjax.estimate(table, trials=4)
    assert fit.at_least < fit.lower + 1 < 5000 < fit.upper
    assert crjax.estimate([*table, 1], trials=4).status == "undefined"


@pytest.mark.parametrize(
    ("table", "status", "words"),
    [
        ([40], "unbounded", "seen"),
        ([10**7, 3], "boundary", "1 unit in 10,000"),
        ([5000, 20, 5000, 20, 5000], "ok", "none of the models fits"),
    ],
)
def test_a_table_beyond_the_models_is_warned_of(table, status, words):
    fit = crjax.estimate(table)
    assert fit.status == status
    assert words in fit.warnings[0]
    assert sum(table) <= fit.at_least < np.inf


def test_it_lowers_for_cuda():
    fit = jax.jit(lambda tables: crjax.estimate_batch(tables, "auto").at_least)
    exported = jax.export.export(fit, platforms=["cuda"])(jax.ShapeDtypeStruct((900, 8), "f4"))
    assert "callback" not in exported.mlir_module()
