"""The quantiles of a result's draws are its own limits."""

import numpy as np
import pytest
from scipy import stats

import crjax
from crjax.api.catalogue import METHODS
from crjax.data.kinds import CATCHES, COUNTS, HISTORIES, REMOVALS, TWO_LISTS

COUNT = 20_000
TABLE = [316, 97, 42, 19, 9, 4, 2]
DATA = {
    COUNTS: TABLE,
    TWO_LISTS: crjax.TwoLists(both=60, first_only=90, second_only=70),
    HISTORIES: crjax.datasets.load("hepatitis-a"),
    CATCHES: crjax.Catches([40, 50, 45, 60], [0, 6, 11, 19]),
    REMOVALS: crjax.Catches.removed([90, 52, 31]),
}
QUICK = ("auto", "chao", "schnabel", "two-list-bayes", "log-linear")


def quantile(draws, share):
    return np.quantile(draws, share, method="inverted_cdf")


def assert_has_limits(draws, fit, rel=2e-3):
    tail = (1 - fit.level) / 2
    assert quantile(draws, [tail, 1 - tail]) == pytest.approx([fit.lower, fit.upper], rel=rel)


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[] if x in QUICK else pytest.mark.exhaustive) for x in METHODS]
)
def test_every_method(name):
    method = METHODS[name]
    given = {"trials": 9} if name.startswith("binomial") else {}
    given |= {"components": 1} if "mixture" in name else {}
    fit = crjax.estimate(DATA[method.kind], name, **given)
    draws = fit.draws(COUNT)
    assert_has_limits(draws, fit)
    assert quantile(draws, 0.5001) == pytest.approx(fit.size, rel=1e-3)
    # A level that the draws were not pinned to. Whole-number limits are met to within a unit.
    other = fit.refit(level=0.8)
    assert quantile(draws, [0.1, 0.9]) == pytest.approx([other.lower, other.upper], rel=0.015)


def test_the_log_interval_gives_a_log_normal_unseen_count():
    fit = crjax.estimate(TABLE, "chao")
    unseen = fit.size - fit.observed
    law = stats.lognorm(np.sqrt(np.log1p((fit.se / unseen) ** 2)), scale=unseen)
    assert stats.kstest(fit.draws() - fit.observed, law.cdf).statistic <= 1.001 / 4000
    wald = fit.refit(interval="wald")
    assert stats.kstest(wald.draws(), stats.norm(fit.size, fit.se).cdf).statistic <= 1.001 / 4000


@pytest.mark.slow
def test_a_bootstrap_gives_its_replicates():
    fit = crjax.estimate(TABLE, "chao", replicates=399, seed=4)
    draws = fit.draws(COUNT)
    assert_has_limits(draws, fit, rel=0)
    assert 390 <= np.unique(draws).size <= 399
    assert draws.std() == pytest.approx(fit.se, rel=0.02)


@pytest.mark.slow
def test_a_profile_gives_its_own_curve():
    fit = crjax.estimate([40, 12, 4, 1], "poisson", likelihood="profile")
    scores = np.array([-2.5, -1.2, 0.8, 2.2])
    curve = fit.profile_curve(quantile(fit.draws(COUNT), stats.norm.cdf(scores)))
    assert np.sqrt(-2 * curve.loglik) == pytest.approx(np.abs(scores), abs=0.02)


def test_a_limit_that_does_not_exist_gives_infinite_draws():
    draws = crjax.estimate([30], "poisson", likelihood="profile").draws()
    assert np.isfinite(quantile(draws, 0.02))
    assert quantile(draws, 0.975) == np.inf
    with pytest.raises(crjax.InputError, match="no draws"):
        crjax.estimate([30, 0, 2], "chao").draws()


def test_a_seed_sets_them():
    fit = crjax.estimate(TABLE, "chao")
    assert (fit.draws(50, seed=1) == fit.draws(50, seed=1)).all()
    assert abs(np.corrcoef(fit.draws(seed=1), fit.draws(seed=2))[0, 1]) < 0.06


@pytest.fixture(scope="module")
def register():
    random = np.random.default_rng(5)
    x, side = random.normal(size=900), random.choice(["east", "west"], 900)
    y = random.poisson(np.exp(0.3 * x - 0.4))
    return {"y": y[y > 0], "x": x[y > 0], "side": side[y > 0]}


@pytest.mark.parametrize(
    "given",
    [
        {},
        pytest.param({"replicates": 199}, marks=pytest.mark.exhaustive),
        pytest.param({"method": "hermite"}, marks=pytest.mark.exhaustive),
        pytest.param({"likelihood": "profile"}, marks=pytest.mark.slow),
    ],
)
def test_the_strata_of_a_regression_are_drawn_jointly(register, given):
    fit = crjax.regress("y ~ x", register, **given)
    assert_has_limits(fit.draws(COUNT), fit)
    drawn = fit.strata_draws("side", count=COUNT)
    for row in fit.strata("side"):
        limits = quantile(drawn[row["stratum"]], [0.025, 0.975])
        assert limits == pytest.approx([row["lower"], row["upper"]], rel=2e-3)
    east, west = drawn["east"], drawn["west"]
    assert np.corrcoef(east, west)[0, 1] > 0.4
    if not given:
        # Independent strata would give three quarters of this.
        assert (east + west).std() == pytest.approx(fit.se, rel=0.03)
