"""Profile likelihoods, against brute force on the full likelihood."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import crjax
from benchmarks import tables
from tests.tables import CHIANG_MAI, TWO_MODES

CUT = stats.chi2.ppf(0.95, 1) / 2


def hermite_profile(table, size):
    """With the zeros known, the best mean is the sample's, which leaves one search."""
    complete = np.r_[size - sum(table), table]
    mean = complete @ np.arange(complete.size) / size

    def loglik(dispersion):
        return complete @ np.log(tables.hermite(mean, dispersion)[: complete.size])

    best = optimize.minimize_scalar(lambda d: -loglik(d), bounds=(1, 2), options={"xatol": 1e-10})
    ways = special.gammaln(size + 1) - special.gammaln(complete[0] + 1)
    return ways + max(-best.fun, loglik(1))


@pytest.mark.parametrize(
    "table", [TWO_MODES, [252, 197, 69, 28, 8, 2, 0, 1], [12, 5, 2, 1], [3, 9, 14, 11, 8, 3, 1]]
)
def test_peak_and_outer_limits(table):
    fit, seen = crjax.estimate(table, "hermite", likelihood="profile"), sum(table)
    top = hermite_profile(table, fit.size)
    sizes = seen + np.r_[0, np.geomspace(0.1, 100 * seen, 80)]
    drop = top - np.array([hermite_profile(table, size) for size in sizes])
    assert drop.min() > -1e-7
    assert np.all(drop[(sizes < fit.lower) | (sizes > fit.upper)] > CUT)
    for limit in {fit.lower, fit.upper} - {seen, math.inf}:
        assert top - hermite_profile(table, limit) == pytest.approx(CUT, abs=1e-4)
    assert fit.se > 0


def test_a_set_in_two_pieces_gets_a_warning():
    table = [2106, 1131, 321, 73, 28]
    fit = crjax.estimate(table, "hermite", likelihood="profile")
    between = [hermite_profile(table, size) for size in np.linspace(fit.lower, fit.upper, 12)]
    assert min(between) < hermite_profile(table, fit.size) - CUT - 0.1
    assert any("separate pieces" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_the_curve_is_the_profile_less_its_peak():
    sizes = [389, 900, 1387.1, 5000]
    curve = crjax.estimate(CHIANG_MAI, "hermite").profile_curve(sizes)
    exact = np.array([hermite_profile(CHIANG_MAI, size) for size in sizes])
    np.testing.assert_allclose(curve.loglik, exact - exact[2], atol=1e-5)
    assert curve.cut == pytest.approx(-CUT)


def test_no_repeats_leave_a_lower_limit_and_no_upper_one():
    fit = crjax.estimate([40], "hermite", likelihood="profile")
    assert (fit.status, fit.size, fit.upper) == ("unbounded", math.inf, math.inf)
    assert hermite_profile([40], 1e7) - hermite_profile([40], fit.lower) == pytest.approx(CUT, 1e-3)


@pytest.mark.slow
def test_a_mixtures_limit_lies_on_its_highest_branch():
    table, count = [1, 7, 3, 2, 1, 3, 3, 1], np.arange(9)

    def profile(size):
        def misfit(x):
            chances = x[2] * stats.poisson.pmf(count, x[0]) + (1 - x[2]) * stats.poisson.pmf(
                count, x[1]
            )
            return -np.r_[size - 21, table] @ np.log(chances)

        starts, bounds = ([0.05, 4, 0.4], [2, 6, 0.5]), [(1e-9, 9), (1, 9), (0, 1)]
        best = min(optimize.minimize(misfit, start, bounds=bounds).fun for start in starts)
        return special.gammaln(size + 1) - special.gammaln(size - 20) - best

    fit = crjax.estimate(table, "poisson-mixture", components=2, likelihood="profile")
    assert profile(fit.size) - profile(fit.upper) == pytest.approx(CUT, abs=1e-3)
