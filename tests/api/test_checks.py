import jax
import numpy as np
import pytest
from scipy import stats

import crjax
from benchmarks import tables
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION, DUTCH_IMMIGRANTS


def test_cells_are_pooled_from_the_lowest_count_until_each_expects_five():
    counts = crjax.datasets.load("gotland-deep").data
    check = crjax.goodness_of_fit(counts, "geometric")
    model = stats.geom(83 / sum(y * f for y, f in counts.classes))
    firsts = [int(cell.counts.split("-")[0].rstrip("+")) for cell in check.cells]
    expected = -83 * np.diff(np.r_[model.sf(np.array(firsts) - 1), 0])
    y, f = np.array(counts.classes).T
    observed = np.histogram(y, [*firsts, 99], weights=f)[0]
    assert expected.min() >= 5
    assert np.all(expected[:-1] - 83 * model.pmf(np.array(firsts[1:]) - 1) < 5)
    exact = stats.chisquare(observed, expected, ddof=1)
    assert (check.statistic, check.p_value) == pytest.approx((exact.statistic, exact.pvalue))


def test_only_the_counts_that_the_model_describes_are_tested():
    check = crjax.goodness_of_fit(DUTCH_IMMIGRANTS, "truncated-mle", pool_from=7)
    assert [cell.counts for cell in check.cells] == ["2", "3", "4", "5", "6", "7+"]
    # Table 4.17 of Kaskasamkul (2018).
    printed = [181.07, 41.55, 9.54, 2.19, 0.50]
    assert [cell.expected for cell in check.cells[:5]] == pytest.approx(printed, abs=0.01)
    assert "expects under 1" in check.warnings[0]


@pytest.mark.slow
def test_a_mixture_loses_a_degree_of_freedom_for_each_parameter_that_bic_chose():
    los_angeles = crjax.datasets.load("los-angeles")
    assert crjax.goodness_of_fit(los_angeles, "poisson-mixture", pool_from=12).df == 12 - 1 - 5


def test_no_estimate_leaves_no_test_and_says_why():
    check = crjax.goodness_of_fit([9, 0, 2], "chao")
    assert np.isnan(check.p_value)
    assert "exactly twice" in check.warnings[0]


@pytest.mark.slow
def test_each_test_rejects_its_true_null_one_time_in_twenty():
    geometric = tables.trimmed(tables.draw(stats.geom.pmf(np.arange(1, 17), 0.55), 5000, 4000, 1))
    poisson = tables.draw(tables.hermite(3, 1), 2000, 4000, 2)[:, :16]
    for check in (
        crjax.goodness_of_fit(geometric, "geometric"),
        crjax.one_inflation_test(geometric),
        crjax.dispersion_test(poisson),
    ):
        assert np.mean(check.p_value < 0.05) == pytest.approx(0.05, abs=0.012)


def test_the_one_inflation_test_against_its_closed_form():
    n, f1, s = 1880, 1645, 2185
    theta = (n - f1) / (s - n)
    null = n * np.log(n / s) + (s - n) * np.log(1 - n / s)
    rest = (n - f1) * np.log(theta * (1 - f1 / n)) + (s - 2 * n + f1) * np.log(1 - theta)
    statistic = 2 * (f1 * np.log(f1 / n) + rest - null)
    check = crjax.one_inflation_test(DUTCH_IMMIGRANTS)
    assert check.statistic == pytest.approx(statistic)
    assert check.p_value == pytest.approx(stats.chi2.sf(statistic, 1) / 2)
    assert crjax.one_inflation_test([30, 40, 20, 3]).p_value == 1


def test_a_check_runs_inside_a_callers_jit():
    def p_values(rows):
        return crjax.goodness_of_fit(rows, "censored").p_value

    rows = np.array([CHIANG_MAI, DUTCH_IMMIGRANTS], float)
    singly = [crjax.goodness_of_fit(row, "censored").p_value for row in rows]
    np.testing.assert_allclose(jax.jit(p_values)(rows), singly, rtol=1e-6)


def test_ratios_and_their_weighted_line():
    g = np.array(CHIANG_MAI_VALIDATION)
    found, y = crjax.ratios(crjax.Counts(g, first=0)), np.arange(6)
    ratio = (y + 1) * g[1:] / g[:-1]
    line = np.polyfit(y, ratio, 1, w=(1 / g[1:] + 1 / g[:-1]) ** -0.5)
    np.testing.assert_allclose([found.count, found.ratio], [y, ratio])
    assert (found.slope, found.intercept) == pytest.approx(line)
    gappy = crjax.ratios(CHIANG_MAI, "geometric")
    np.testing.assert_allclose(gappy.ratio, [57 / 316, 12 / 57, 2 / 12])
