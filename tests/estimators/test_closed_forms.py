import math
import pickle
import re

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from benchmarks import variances
from crjax.estimators.chao import Chao
from tests.tables import CHIANG_MAI, SPECIES

COUNTS = np.arange(1, 200)
KERNELS = {
    "poisson": (stats.poisson(1.3), {}),
    "geometric": (stats.nbinom(1, 0.4), {}),
    "binomial": (stats.binom(5, 0.3), {"trials": 5}),
    "negative-binomial": (stats.nbinom(2.5, 0.6), {"shape": 2.5}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "model", "options"), variances.CLOSED_FORMS, ids=str)
def test_the_standard_error_is_the_spread_of_20000_estimates(method, model, options):
    # Robbins's estimator reads the sparse top classes, where the delta method needs more units.
    size = 1_000_000 if method == "robbins" else 10_000
    ratio, missing = variances.se_over_spread(method, model, options, size)
    assert (ratio, missing) == (pytest.approx(1, abs=0.03), 0)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", ["chao", "modified-chao"])
def test_expected_frequencies_give_the_size_back(method, kernel):
    distribution, known = KERNELS[kernel]
    fit = crjax.estimate(1000 * distribution.pmf(COUNTS[:16]), method, kernel=kernel, **known)
    assert fit.size - fit.observed == pytest.approx(1000 * distribution.pmf(0), rel=1e-10)


def test_variances_that_the_papers_have_right():
    n, f1, f2 = 389, 316, 57
    printed = {
        ("chao", "poisson"): f1**4 / (4 * f2**3) + f1**3 / f2**2 + f1**2 / (2 * f2),
        ("chao", "geometric"): f1**4 / f2**3 + 4 * f1**3 / f2**2 + f1**2 / f2,
        ("zelterman", "geometric"): n * f1 * (f1 - f2) / f2**2 + n**2 * (f1 + f1**2 / f2) / f2**2,
    }
    for (method, kernel), variance in printed.items():
        assert crjax.estimate(CHIANG_MAI, method, kernel=kernel).se ** 2 == pytest.approx(variance)


def test_both_printed_variances_of_modified_chao():
    options = {"kernel": "geometric", "variance": "conditioning"}
    first = crjax.estimate(CHIANG_MAI, "modified-chao", **options)
    assert first.se**2 == pytest.approx((57**3 / 12**2) ** 2 * (9 / 57 + 4 / 12))
    second = crjax.estimate(CHIANG_MAI, "modified-chao", form="bias-corrected", **options)
    assert second.se**2 == pytest.approx((57 * 56 * 55 / 182) ** 2 / 69 * (1 + 150**2 / (58 * 13)))


def test_truncation_at_any_count():
    table = 1000 * stats.geom.pmf(COUNTS[:64], 0.5) + np.r_[300, 100, np.zeros(62)]
    for method in ("truncated-turing", "truncated-mle"):
        assert crjax.estimate(table, method, min_count=3).size == pytest.approx(1400 / 0.5)


def test_an_open_class_is_censored_or_else_assumed_with_a_warning():
    counts = crjax.Counts([50, 20, 9], tail=(4, 8))

    def loglik(p):
        return [20, 9] @ stats.geom.logpmf([1, 2], p) + 8 * stats.geom.logsf(2, p)

    p0 = optimize.minimize_scalar(lambda p: -loglik(p), bounds=(0, 1), options={"xatol": 1e-9}).x
    censored, assumed, unaffected = crjax.compare(counts, ["truncated-mle", "turing", "chao"])
    assert (censored.size, censored.warnings) == (pytest.approx(87 / (1 - p0)), [])
    assert assumed.size == pytest.approx(87 / (1 - 50 / 149))
    assert "taken to be seen exactly 4 times" in assumed.warnings[0]
    assert (unaffected.size, unaffected.warnings) == (149.5, [])


def test_robbins_on_a_sparse_table():
    rates = {y: (y + 1) * SPECIES.get(y + 1, 0) / f for y, f in SPECIES.items()}
    size = sum(f / -math.expm1(-rates[y]) if rates[y] else f for y, f in SPECIES.items())
    assert crjax.estimate(SPECIES, "robbins").size == pytest.approx(size)


@pytest.mark.parametrize(
    ("table", "method", "status", "words"),
    [
        ([9, 0, 2], "chao", "undefined", "exactly twice.*bias-corrected"),
        ([0, 0, 2], "chao", "undefined", "once or twice.*bias-corrected"),
        ([0, 4, 2], "chao", "boundary", "exactly once.*profile"),
        ([9, 0, 2], "zelterman", "undefined", "exactly twice.*Use chao"),
        ([0, 4, 2], "zelterman", "boundary", "exactly once.*profile"),
        ([9, 4], "modified-chao", "undefined", "exactly 3 times.*bias-corrected"),
        ([9, 0, 2], "lanumteang", "undefined", "exactly twice.*modified form"),
        ([9, 4], "lanumteang", "boundary", "exactly 3 times.*profile"),
        ([9, 0, 2], "robbins", "undefined", "exactly twice.*Use chao"),
        ([9], "turing", "unbounded", "only once.*chao"),
        ([9], "censored", "unbounded", "only once.*chao"),
        ([9], "truncated-mle", "undefined", "exactly twice.*Use chao"),
        ([9, 4], "truncated-turing", "unbounded", "at most 2 times.*chao"),
        (crjax.Counts([9], tail=(2, 4)), "chao", "undefined", r"open class 2\+.*Use censored"),
    ],
)
def test_an_empty_class_gets_a_status_and_a_method_that_works(table, method, status, words):
    fit = crjax.estimate(table, method)
    assert fit.status == status
    assert re.search(words, fit.warnings[0])


def test_an_estimator_sent_to_a_worker_is_the_same_program():
    sent = pickle.loads(pickle.dumps(Chao()))
    assert jax.tree.structure(sent) == jax.tree.structure(Chao())


def test_a_formula_that_falls_below_the_number_seen_is_undefined():
    fit = crjax.estimate([3, 9, 2], "zelterman", kernel="geometric")
    assert (fit.status, math.isnan(fit.size)) == ("undefined", True)
    assert "fewer units than were seen" in fit.warnings[0]


@pytest.mark.parametrize("kernel", ["poisson", "geometric", "binomial"])
def test_ratio_regression_puts_a_validation_sample_on_its_line(kernel):
    """The salmonella flocks of Böhning et al. (2016), against NumPy's weighted line."""
    main, sample = np.array([17, 9, 5, 6, 5, 5, 6]), np.array([3, 1, 3, 2, 3, 3, 4, 2])
    y = np.r_[1:7, 0:7]
    low, high = np.r_[main[:-1], sample[:-1]], np.r_[main[1:], sample[1:]]
    factor = {"poisson": y + 1, "geometric": 1 + 0 * y, "binomial": (y + 1) / (7 - y)}[kernel]
    given = {"kernel": kernel} | ({"trials": 7} if kernel == "binomial" else {})
    for points, validation in ((6, None), (13, crjax.Counts(sample, first=0))):
        weights = (1 / low + 1 / high)[:points] ** -0.5
        intercept = np.polyfit(y[:points], np.log(factor * high / low)[:points], 1, w=weights)[1]
        fit = crjax.estimate(main, "ratio-regression", validation=validation, **given)
        assert fit.size == pytest.approx(53 + 17 * factor[6] * np.exp(-intercept))
