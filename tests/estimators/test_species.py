"""The estimators of the species-richness packages, against SpadeR and SPECIES 1.2.0."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, special, stats

import crjax
from crjax import InputError, Status

RABBITS = [43, 16, 8, 6, 0, 2, 1]
LOS_ANGELES = [11982, 3893, 1959, 1002, 575, 340, 214, 90, 72, 36, 21, 14]
TRAFFIC = [1317, 239, 42, 14, 4, 4, 1]
SMALL = {"form": "small-sample"}


@pytest.mark.parametrize(
    ("counts", "method", "options", "size", "se"),
    [
        (RABBITS, "chao", SMALL, 133.374, None),
        (RABBITS, "ichao", SMALL, 144.152, None),
        (RABBITS, "ace", {}, 132.627, 20.257),
        (RABBITS, "ace", {"form": "ace-1"}, 151.105, None),
        (RABBITS, "jackknife", {"order": 1, **SMALL}, 118.697, None),
        (RABBITS, "jackknife", {"order": 2, **SMALL}, 145.429, None),
        (RABBITS, "jackknife", {}, 146, 16.062),
        (LOS_ANGELES, "chao", SMALL, 38636.809, None),
        (LOS_ANGELES, "ichao", SMALL, 42633.216, None),
        (LOS_ANGELES, "ace", {}, 39469.834, 422.624),
        (LOS_ANGELES, "ace", {"form": "ace-1"}, 48688.123, None),
    ],
)
def test_the_peers_figures(counts, method, options, size, se):
    fit = crjax.estimate(counts, method, **options)
    assert fit.size == pytest.approx(size, abs=5e-4)
    assert se is None or fit.se == pytest.approx(se, abs=5e-4)


def test_chao_bunge_is_undefined_below_the_number_seen():
    assert round(crjax.estimate(RABBITS, "chao-bunge", cutoff=7).size) == 212
    fit = crjax.estimate(TRAFFIC, "chao-bunge", cutoff=7)
    assert fit.status is Status.UNDEFINED
    assert "fewer units than were seen" in fit.warnings[0]


def test_chao_bunge_is_exact_for_gamma_rates():
    expected = 1000 * stats.nbinom.pmf(np.arange(1, 61), 3, 0.6)
    assert crjax.estimate(expected, "chao-bunge", cutoff=60).size == pytest.approx(1000, rel=1e-9)


def test_the_jackknife_is_that_of_leaving_occasions_out():
    caught = np.random.default_rng(0).random((200, 7)) < 0.1
    counts = np.bincount(caught.sum(axis=1))[1:]

    def seen_in(occasions):
        return np.mean(
            [caught[:, kept].any(axis=1).sum() for kept in combinations(range(7), occasions)]
        )

    for order in (3, 5):
        terms = (
            (-1) ** i * math.comb(order, i) * (7 - i) ** order * seen_in(7 - i)
            for i in range(order + 1)
        )
        fit = crjax.estimate(counts, "jackknife", order=order, trials=7)
        assert fit.size == pytest.approx(sum(terms) / math.factorial(order))


def test_the_jackknife_reports_its_order():
    assert crjax.estimate(RABBITS, "jackknife").params == {"order": 2}
    with pytest.raises(InputError, match="order must be a whole number from 1 to 5"):
        crjax.estimate(RABBITS, "jackknife", order=6)


def test_ratio_regression_stops_at_the_first_gap():
    f, y = np.array(RABBITS[:4]), np.arange(1, 4)
    line = np.polyfit(y, np.log((y + 1) * f[1:] / f[:-1]), 1, w=(1 / f[1:] + 1 / f[:-1]) ** -0.5)
    assert crjax.estimate(RABBITS, "ratio-regression").size == pytest.approx(
        76 + 43 / np.exp(line[1])
    )
    assert crjax.estimate([43, 16, 0, 5], "ratio-regression").status is Status.UNDEFINED


def test_the_default_cutoff_stops_short_of_an_open_class():
    open_ended = crjax.Counts(RABBITS[:4], tail=(5, 3))
    assert crjax.estimate(open_ended, "ace").size == pytest.approx(
        crjax.estimate(RABBITS, "ace", cutoff=4).size
    )
    with pytest.raises(InputError, match="below the open class"):
        crjax.estimate(open_ended, "ace", cutoff=5)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [RABBITS, TRAFFIC])
def test_the_penalized_npmle_is_the_maximum_that_scipy_finds(counts):
    f, y = np.array(counts), np.arange(1, 8)[:, None]
    bound = f[0] ** 2 / (2 * f[1] * f.sum())

    def odds(x):
        return special.softmax(x[:3]) @ (1 / np.expm1(np.exp(x[3:])))

    def loss(x):
        rates = np.exp(x[3:])
        mixed = stats.poisson.pmf(y, rates) / -np.expm1(-rates) @ special.softmax(x[:3])
        return max(odds(x) - bound, 0) ** 2 / (2 * bound) - f @ np.log(mixed)

    starts = np.random.default_rng(0).normal(size=(4, 6))
    best = min(
        (
            optimize.minimize(loss, x, bounds=[(-9, 9)] * 3 + [(-6, 3)] * 3, tol=1e-14)
            for x in starts
        ),
        key=lambda r: r.fun,
    )
    fit = crjax.estimate(counts, "penalized-npmle")
    assert fit.size == pytest.approx(f.sum() * (1 + odds(best.x)), rel=1e-4)
    assert counts is not RABBITS or fit.size == pytest.approx(149, rel=0.02)
