"""Every design and objective, against the likelihood written out with SciPy."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from benchmarks import tables
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION, DUTCH_IMMIGRANTS, SPECIES

F, G = np.array(CHIANG_MAI), np.array(CHIANG_MAI_VALIDATION)
Y = np.arange(200)


def maximise(objective, low=-6, high=4):
    """The best mean, by a search on its logarithm."""
    found = optimize.minimize_scalar(
        lambda x: -objective(math.exp(x)), bounds=(low, high), options={"xatol": 1e-10}
    )
    return math.exp(found.x)


def test_penalty_validation_and_open_class_together():
    def parts(mean):
        law = stats.poisson(mean)
        loglik = F[:3] @ law.logpmf([1, 2, 3]) + 4 * law.logsf(3) - 389 * law.logsf(0)
        return loglik + G @ law.logpmf(Y[:7]), law.logpmf(0) - law.logsf(0)

    mean = maximise(lambda mean: np.subtract(*parts(mean)))
    counts = crjax.Counts(F[:3], tail=(4, 4))
    fit = crjax.estimate(counts, "poisson", likelihood="penalized", validation=G)
    assert fit.size == pytest.approx(389 / -math.expm1(-mean), rel=1e-6)
    assert fit.loglik == pytest.approx(parts(mean)[0], abs=1e-6)


def test_a_window_fits_its_counts_and_adds_the_rest_back():
    inside = np.arange(2, 11)
    f = np.array([SPECIES.get(y, 0) for y in inside])

    def p(mean, y):
        return stats.geom.pmf(y + 1, 1 / (1 + mean))

    mean = maximise(lambda mean: f @ np.log(p(mean, inside) / p(mean, inside).sum()))
    fit = crjax.estimate(SPECIES, "geometric", min_count=2, cutoff=10)
    unseen = f.sum() * p(mean, 0) / p(mean, inside).sum()
    assert fit.size == pytest.approx(sum(SPECIES.values()) + unseen, rel=1e-6)


@pytest.mark.slow
def test_a_mixture_under_a_cutoff_does_not_escape_into_rounding_error():
    f = np.array([SPECIES.get(y, 0) for y in range(1, 11)])

    def loglik(x):
        low, high = (stats.poisson.pmf(Y[1:11], mean) for mean in x[:2])
        return f @ np.log(x[2] * low / low.sum() + (1 - x[2]) * high / high.sum())

    bounds = [(0.01, 2), (2, 20), (0.1, 0.99)]
    best = optimize.minimize(lambda x: -loglik(x), [0.3, 4, 0.8], bounds=bounds, tol=1e-13)
    fit = crjax.estimate(SPECIES, "poisson-mixture", components=2, cutoff=10)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)


def test_one_inflation_before_and_after_truncation():
    f = np.array(DUTCH_IMMIGRANTS)
    n, repeats = f.sum(), f[1:].sum()
    theta = repeats / (f @ Y[1:7] - n)
    before = crjax.estimate(f, "ztoi-geometric")
    after = crjax.estimate(f, "ztoi-geometric", inflate="after-truncation")
    assert before.size == pytest.approx(n + repeats * theta / (1 - theta) ** 2, rel=1e-8)
    assert after.size == pytest.approx(n / (1 - theta), rel=1e-8)
    assert after.loglik == pytest.approx(before.loglik, abs=1e-8)


def test_binomial_on_two_occasions_has_a_closed_form():
    fit = crjax.estimate([60, 20], "binomial", trials=2)
    assert fit.size == pytest.approx(80 + 60**2 / (4 * 20), rel=1e-8)
    too_few = crjax.estimate([60, 20, 3], "binomial", trials=2)
    assert too_few.status == "undefined"
    assert "trials must be at least" in too_few.warnings[0]


def test_information_criteria_count_parameters_and_units():
    fit = crjax.estimate(F, "hermite")
    assert fit.aic == pytest.approx(2 * 246.476401 + 4, abs=1e-4)
    assert fit.bic == pytest.approx(2 * 246.476401 + 2 * math.log(389), abs=1e-4)


@pytest.mark.parametrize("table", [[5, 1], [50], [30, 0, 1], [1]])
def test_a_penalty_that_outweighs_the_data_is_undefined(table):
    fit = crjax.estimate(table, "ztoi-poisson", likelihood="penalized")
    assert fit.status == "undefined"
    assert "penalty outweighs the data" in fit.warnings[0]


@pytest.mark.slow
def test_a_count_of_25000():
    seen, total = sum(SPECIES.values()), sum(y * units for y, units in SPECIES.items())
    assert crjax.estimate(SPECIES, "geometric").size == pytest.approx(seen / (1 - seen / total))
    hermite = crjax.estimate(SPECIES, "hermite")
    assert hermite.status in ("ok", "boundary")
    assert hermite.params["mean"] == pytest.approx(total / hermite.size, rel=1e-6)


def test_a_billion_units():
    fit = crjax.estimate(1e9 * tables.hermite(0.8, 1.3)[1:17], "hermite")
    assert fit.status == "ok"
    assert fit.size == pytest.approx(1e9, rel=1e-6)


class Decay(crjax.CountModel):
    """A user's model: the geometric under another parameter, with no EM step."""

    log_ratio: float = crjax.parameter(upper=0)

    def log_prob(self, count):
        return count * self.log_ratio + jnp.log(-jnp.expm1(self.log_ratio))


def test_a_users_model_needs_only_its_log_probability():
    fit = crjax.estimate(F, Decay())
    assert fit.size == pytest.approx(389 / (1 - 389 / 486), rel=1e-7)
    assert fit.se == pytest.approx(197.89, rel=1e-4)


def test_a_cutoff_keeps_outliers_of_the_validation_sample_out_of_the_fit():
    chances = np.exp(-1) / np.array([1, 1, 2, 6, 24])
    sample = crjax.Counts(dict(enumerate(500 * chances)) | {12: 60})
    fit = crjax.estimate([*1000 * chances[1:], 90], "poisson", cutoff=4, validation=sample)
    assert fit.size == pytest.approx(1000 * chances.sum() + 90)


@pytest.mark.parametrize("penalty", [0, 0.5, 1, 3])
def test_the_penalty_has_a_weight(penalty):
    """With n units and s repeats, the geometric's objective is n·log p + s·log q − w·log(p/q)."""
    fit = crjax.estimate([30, 10, 2], "geometric", likelihood="penalized", penalty=penalty)
    assert fit.size == pytest.approx(42 / ((14 + penalty) / 56))
    with pytest.raises(crjax.InputError, match="goes with the likelihood"):
        crjax.estimate([30, 10, 2], "geometric", penalty=penalty)
