import math

import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from benchmarks import tables
from tests.tables import CHIANG_MAI, SPECIES

LOS_ANGELES = crjax.datasets.load("los-angeles")


def gradient_by_scipy(counts, fit, rates):
    """Lindsay's criterion: a mixture is the NPMLE if and only if this is nowhere above 1."""
    y, f = map(np.array, zip(*counts.classes, strict=True))

    def log_prob(rates):
        log_closed = stats.poisson.logpmf(y[:, None], rates)
        if counts.tail:
            return np.vstack([log_closed, stats.poisson.logsf(counts.tail[0] - 1, rates)])
        return log_closed

    f = np.r_[f, counts.tail[1]] if counts.tail else f
    means, weights = np.array(fit.params["mean"]), np.array(fit.params["weights"])
    mixed = np.exp(log_prob(means)) @ weights / (-np.expm1(-means) @ weights)
    assert fit.loglik == pytest.approx(f @ np.log(mixed), abs=1e-5)
    return f / mixed @ np.exp(log_prob(rates)) / -np.expm1(-rates) / f.sum()


def test_it_meets_the_criterion_on_simulated_tables():
    rates = np.geomspace(1e-6, 30, 2000)
    for table in tables.draw((tables.hermite(1, 1) + tables.hermite(4, 1)) / 2, 300, 25, seed=5):
        counts = crjax.Counts(table[:16])
        fit = crjax.estimate(counts, "npmle")
        assert fit.status in ("ok", "unbounded")
        assert gradient_by_scipy(counts, fit, rates).max() < 1 + 2e-6


@pytest.mark.parametrize(
    "counts", [crjax.datasets.load("malayan-butterflies").data, crjax.Counts(SPECIES)]
)
@pytest.mark.slow
def test_it_meets_the_criterion_with_an_open_class_or_a_long_tail(counts):
    fit = crjax.estimate(counts, "npmle")
    assert fit.status in ("ok", "unbounded")
    assert gradient_by_scipy(counts, fit, np.geomspace(1e-6, 3e4, 20_000)).max() < 1 + 2e-6


def test_one_atom_is_the_poisson_fit():
    def size(f):
        mean = f @ [1, 2, 3, 4] / f.sum()
        rate = optimize.brentq(lambda rate: rate + mean * math.expm1(-rate), 0.1, 9, xtol=1e-14)
        return mean * f.sum() / rate

    f = np.array([30.0, 40, 20, 3])
    slopes = optimize.approx_fprime(f, size, 1e-6)
    fit = crjax.estimate(f, "npmle")
    assert (fit.components, fit.size) == (1, pytest.approx(size(f)))
    assert fit.se**2 == pytest.approx(f @ slopes**2 - size(f), rel=1e-4)


@pytest.mark.parametrize(("data", "atoms"), [(LOS_ANGELES, 4), (CHIANG_MAI, 3)])
def test_an_atom_at_zero_leaves_the_size_unbounded(data, atoms):
    fit = crjax.estimate(data, "npmle")
    assert (fit.status, fit.size, fit.components) == ("unbounded", math.inf, atoms)


def test_the_gradient_function_shows_that_two_groups_are_too_few():
    fit, rates = crjax.estimate(LOS_ANGELES, "poisson-mixture", components=2), np.r_[0.01, 1:12]
    found = fit.gradient_function(rates)
    np.testing.assert_allclose(found, gradient_by_scipy(LOS_ANGELES.data, fit, rates), rtol=1e-8)
    assert found.max() > 1.1
