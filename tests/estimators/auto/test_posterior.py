"""The average, worked again in NumPy on a small grid."""

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import crjax
from crjax.estimators.auto import prior
from crjax.estimators.auto.families import FAMILIES
from crjax.estimators.auto.grid import PER_BIN, Grid, with_populations
from crjax.estimators.auto.histogram import Histogram
from crjax.estimators.auto.posterior import from_table
from crjax.estimators.auto.shy import Widened, learnt
from crjax.runtime.programs import call_once

TABLE = np.array([316, 57, 12, 2, 0, 2, 0, 0, 0, 0.0])


def test_the_posterior_is_the_tempered_likelihood_times_the_prior():
    random, points = np.random.default_rng(0), 4 * PER_BIN
    shape, mean = np.exp(random.uniform([-1, -2], [2, 0], (points, 2))).T
    chances = stats.nbinom.pmf(np.arange(1, 11)[:, None], shape, shape / (shape + mean))
    chances, log_prior, none = chances / chances.sum(axis=0), random.normal(size=points), 0 * mean
    traits, is_allowed = (shape < 1)[:, None] * 1.0, mean < 0.9
    grid = Grid(np.log(chances), none - 40, none, log_prior, none, none, traits, np.arange(5.0))
    found = call_once(from_table, grid, is_allowed, TABLE, np.zeros(()))

    loglik = TABLE @ np.log(chances)
    deviance = 2 * (special.xlogy(TABLE, TABLE / TABLE.sum()).sum() - loglik[is_allowed].max())
    power = 1 / max(1 + 73 / 1000, deviance / 10)
    weight = special.softmax(np.where(is_allowed, power * loglik + log_prior, -np.inf))
    assert found.odds.mass == pytest.approx(weight.reshape(PER_BIN, 4).sum(axis=0), rel=1e-3)
    assert found.traits == pytest.approx(weight @ traits, rel=1e-3)


def test_the_whole_grid_gives_the_estimate_and_favours_what_its_prior_says():
    grid, points = with_populations(None, None)
    loglik = TABLE @ grid.log_chance + TABLE.sum() * grid.log_within
    weight = special.softmax(loglik / 1.073 + grid.log_prior)
    fit = crjax.estimate(TABLE)
    assert fit.params["varied"] == pytest.approx(weight @ grid.traits[:, 2], rel=1e-3)

    def share(name):
        is_own = points.family == [family.name for family in FAMILIES].index(name)
        return special.softmax(prior.log_weights(prior.FITTED, points)) @ is_own

    assert share("geometric") / share("power law") == pytest.approx(np.exp(1.03 + 0.93), rel=0.05)


def test_a_shy_class_is_added_to_the_odds():
    edges, law = np.linspace(-4, 3, 701), stats.norm(-0.5, 0.5)
    odds = Widened(Histogram(edges, np.diff(law.cdf(edges))), learnt(0.3, 0.4, 1), np.array(1e9))
    shares = np.array([0.16, 0.5, 0.975])

    def below(odds):
        def with_shy(x):
            return 2 * law.cdf(x) * law.pdf(x) * stats.lomax.cdf(odds - np.exp(x), 1 / 0.4)

        return (
            0.7 * law.cdf(np.log(odds)) ** 2 + 0.3 * integrate.quad(with_shy, -4, np.log(odds))[0]
        )

    found = call_once(Widened.odds_at, odds, shares)
    assert list(map(below, found)) == pytest.approx(shares, abs=2e-3)


def test_only_counts_that_vary_less_than_a_poissons_are_regular():
    binomial, geometric = stats.binom.pmf(range(1, 7), 6, 0.5), stats.geom.pmf(range(2, 12), 0.5)
    regular = [crjax.estimate(2000 * x).params["regular"] for x in (binomial, geometric)]
    assert regular == pytest.approx([1, 0], abs=0.01)


def test_no_mixture_of_rates_varies_less_than_a_poisson(double_precision):
    counts, place = np.arange(80), np.array([0.3, 0.4, 0.8, 0.5])
    mixtures = [x for x in FAMILIES if x.name.startswith("two") and "binomial" not in x.name]
    assert len(mixtures) == 4
    for family in mixtures:
        chances = np.exp(jax.jit(lambda x=family: x.model(1.0, place, None).log_prob(counts))())
        mean = chances @ counts
        assert chances.sum() == pytest.approx(1, abs=1e-3), family.name
        assert chances @ (counts - mean) ** 2 > mean, family.name
