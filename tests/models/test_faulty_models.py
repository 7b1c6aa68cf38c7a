"""A user's model that cannot be right gets a message that names the cause."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln

import crjax
from crjax import InputError
from tests.tables import CHIANG_MAI


def log_poisson(count, mean):
    return count * jnp.log(mean) - mean - gammaln(count + 1.0)


class Scaled(crjax.CountModel):
    """A Poisson whose chances of being seen are all out by one factor."""

    mean: float = crjax.parameter(lower=0)
    factor: float = 1.0

    def log_prob(self, count):
        return log_poisson(count, self.mean) + jnp.where(count > 0, jnp.log(self.factor), 0)


class Zeta(crjax.CountModel):
    power: float = crjax.parameter(lower=1)

    def log_prob(self, count):
        return -self.power * jnp.log1p(count) - jnp.log(jax.scipy.special.zeta(self.power, 1))


class ExtraTwos(crjax.CountModel):
    mean: float = crjax.parameter(lower=0)
    extra: float = crjax.parameter(lower=0, upper=1, closed=True)

    def log_prob(self, count):
        rest = jnp.log1p(-self.extra) + log_poisson(count, self.mean)
        return jnp.where(count == 2, jnp.logaddexp(rest, jnp.log(self.extra)), rest)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_chances_that_do_not_sum_to_one_give_no_figure(factor):
    model = Scaled(1.0, factor)
    fit = crjax.estimate(CHIANG_MAI, model)
    assert fit.status == "undefined"
    assert np.isnan(fit.size)
    assert fit.aic is None
    assert "do not sum to 1" in fit.warnings[0]
    with pytest.raises(InputError, match="sum to 1"):
        crjax.sample(0, model, 100)
    with pytest.raises(InputError, match="sum to 1"):
        crjax.simulate({"scenarios": [model], "sizes": [50], "replicates": 4, "methods": ["chao"]})


def test_a_regression_checks_the_sum_too():
    data = {"y": [1, 1, 2, 3, 1, 2, 1, 4], "x": [0, 1, 0, 1, 0, 1, 0, 1]}
    fit = crjax.regress("y ~ x", data, Scaled(1.0, 1.1))
    assert fit.status == "undefined"
    assert "do not sum to 1" in fit.warnings[0]


@pytest.mark.slow
def test_proper_models_pass_even_with_a_long_tail():
    poisson = crjax.estimate(CHIANG_MAI, "poisson")
    assert crjax.estimate(CHIANG_MAI, Scaled()).size == pytest.approx(poisson.size)
    assert crjax.sample(0, Zeta(1.5), 1000, zeros=True).sum() == 1000


@pytest.mark.slow
def test_a_nan_derivative_at_a_closed_edge_is_named():
    fit = crjax.estimate([300, 20, 30, 10], ExtraTwos)
    assert fit.status == "not-converged"
    assert "closed end of its range" in fit.warnings[0]
    assert not any("simpler model" in warning for warning in fit.warnings)


def test_a_sample_refuses_to_be_differentiated():
    def ones(mean, hold=lambda mean: mean):
        return mean * crjax.sample(0, crjax.Poisson(hold(mean)), 1000)[0]

    for derivative in (jax.grad(ones), jax.jit(jax.jacfwd(ones))):
        with pytest.raises(InputError, match="no derivative"):
            derivative(1.0)
    assert jax.grad(ones)(1.0, jax.lax.stop_gradient) == ones(1.0)
