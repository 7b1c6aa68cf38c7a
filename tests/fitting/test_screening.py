"""Mixtures whose starts go through Fisher scoring, on tables whose maximum is known."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from scipy import optimize, special, stats

import crjax
from benchmarks import tables

COUNTS, WEIGHTS = np.arange(64), np.array([0.7, 0.3])
slow = pytest.mark.slow


class Own(crjax.CountModel):
    log_rate: float = crjax.parameter()

    def log_prob(self, count):
        return count * self.log_rate - jnp.exp(self.log_rate) - gammaln(count + 1.0)


@slow
@pytest.mark.parametrize(
    ("model", "groups"),
    [
        (crjax.Hermite(), [tables.hermite(mean, 1.3)[:64] for mean in (1, 5)]),
        (Own(), stats.poisson.pmf(COUNTS, [[0.7], [3]])),
        (crjax.Poisson(), stats.poisson.pmf(COUNTS, [[0.5], [25]])),
        (crjax.Binomial(9), stats.binom.pmf(COUNTS, 9, [[0.1], [0.97]])),
        (crjax.NegativeBinomial(), stats.nbinom.pmf(COUNTS, [[3], [30]], 0.75)),
    ],
)
def test_expected_tables_of_any_size_give_their_population_back(model, groups):
    sizes = np.array([100, 1e4, 1e8, 1e13])
    expected = sizes[:, None] * (WEIGHTS @ np.array(groups))[1:]
    fits = crjax.estimate_batch(expected, crjax.Mixture(model, 2))
    np.testing.assert_allclose(fits.size, sizes, rtol=1e-5)
    np.testing.assert_allclose(fits.params["weights"], [WEIGHTS] * 4, rtol=1e-4)


@pytest.mark.parametrize("groups", [2, pytest.param(3, marks=slow)])
def test_groups_to_spare_leave_the_size_and_error_of_one(groups):
    """These counts vary less than a Poisson's, so no mixture fits them better."""
    table = 1000 * stats.binom.pmf(np.arange(1, 8), 7, 0.25)
    one, more = (
        crjax.estimate(table, "poisson"),
        crjax.estimate(table, "poisson-mixture", components=groups),
    )
    assert (more.size, more.se) == pytest.approx((one.size, one.se), rel=1e-5)
    assert more.status == "boundary"


def test_a_tiny_second_group_is_found():
    """Every start that is scored ends at the fit with one group, which is lower by 0.0056."""
    table = np.array([7219, 6904, 4650, 2752, 1407, 624, 277, 92, 32, 10, 6, 2, 1])
    chances = 0.999947 * tables.hermite(1.99178, 1.39911) + 5.3e-5 * tables.hermite(7.514, 1.39911)
    known = table @ np.log(chances[1:14] / (1 - chances[0]))
    assert crjax.estimate(table, "hermite").loglik < known - 0.005
    assert crjax.estimate(table, "hermite-mixture", components=2).loglik >= known


@slow
def test_a_start_that_is_leaving_a_saddle_is_followed_to_the_global_maximum():
    """Both maxima are those that Newton's steps reach from every start, with no screening."""
    table = [307, 368, 232, 187, 138, 86, 82, 41, 25, 9, 6, 1, 2, 0, 0, 0, 1]
    fit = crjax.estimate(table, "hermite-mixture", components=2, likelihood="penalized")
    assert (fit.size, fit.rival_size) == pytest.approx((2099.95, 1646.80), abs=0.01)


def test_each_smaller_fit_that_starts_stall_at_is_tried_as_a_rival():
    """One Hermite group has two maxima here, and some starts stall at each."""
    table = [341, 223, 88, 25, 9, 2, 1]
    fit = crjax.estimate(table, "hermite-mixture", components=2)
    assert fit.rival_size == pytest.approx(crjax.estimate(table, "hermite").rival_size, rel=1e-3)


def poisson_groups(values):
    """Give the chances of 0 to 16, from log means and then the later groups' log odds."""
    groups = (len(values) + 1) // 2
    weights = special.softmax([0, *values[groups:]])
    return stats.poisson.pmf(np.arange(17)[:, None], np.exp(values[:groups])) @ weights


@slow
def test_a_finite_rival_is_found_beside_a_maximum_of_infinite_size():
    table = np.array([706, 829, 803, 698, 577, 389, 275, 181, 68, 36, 16, 5, 3, 0, 0, 0])

    def loss(values):
        chances = poisson_groups(values)
        return -table @ np.log(chances[1:] / (1 - chances[0]))

    local = optimize.minimize(loss, [*np.log([2, 4, 5]), 0, 0], jac="3-point")
    fit = crjax.estimate(table, "poisson-mixture", components=3)
    assert fit.status == "unbounded"
    assert 0 < fit.loglik + local.fun < 1.92
    size = table.sum() / (1 - poisson_groups(local.x)[0])
    assert fit.rival_size == pytest.approx(size, rel=1e-3)


@slow
def test_a_profile_peaks_at_the_highest_maximum_when_nearly_all_were_seen():
    table = np.array([7, 13, 25, 43, 48, 49, 42, 32, 21, 8, 6, 1, 2, 3, 0, 0])

    def loss(values):
        unseen, log_chances = np.exp(values[0]), np.log(poisson_groups(values[1:]))
        ways = special.gammaln(table.sum() + unseen + 1) - special.gammaln(unseen + 1)
        return -ways - np.append(unseen, table) @ log_chances

    starts = [(0, *np.log(means), odds) for means in [(3, 6), (5, 10)] for odds in (-3, 3)]
    best = min((optimize.minimize(loss, x, jac="3-point") for x in starts), key=lambda x: x.fun)
    fit = crjax.estimate(table, "poisson-mixture", components=2, likelihood="profile")
    assert fit.size - table.sum() == pytest.approx(np.exp(best.x[0]), abs=2e-3)
