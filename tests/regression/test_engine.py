"""Regressions for research code: pure functions, batches, and models of lists of one's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import crjax
from crjax import InputError, Status

slow = pytest.mark.slow
RANDOM = np.random.default_rng(11)
X = np.column_stack([np.ones(400), RANDOM.normal(40, 9, 400)])
Y = RANDOM.poisson(np.exp(X @ [-1, 0.03]) * RANDOM.gamma(4, 1 / 4, (3, 400)))
MARKS = RANDOM.random((400, 3)) < special.expit(X @ [[-2, -1, 0], [0.03, 0.01, -0.02]])
IS_LISTED = MARKS.any(axis=1)
LISTS = dict(zip("abc", 1 * MARKS[IS_LISTED].T, strict=True)) | {"age": X[IS_LISTED, 1]}


def register(y):
    return {"y": y[y > 0], "age": X[y > 0, 1]}


def coefficients(fit):
    return np.array([*fit.params.values()])


def test_the_likelihood_and_size_of_counts():
    fit, seen, beta = crjax.regress("y ~ age", register(Y[0])), Y[0] > 0, np.array([-0.7, 0.02])
    rate = np.exp(X[seen] @ beta)
    chance = -np.expm1(-rate)
    expected = (stats.poisson.logpmf(Y[0, seen], rate) - np.log(chance)).sum()
    both = np.stack([beta, coefficients(fit)])
    assert fit.log_likelihood(both) == pytest.approx([expected, fit.loglik])
    assert fit.population_size(both) == pytest.approx([(1 / chance).sum(), fit.size])
    information = -jax.jit(jax.hessian(fit.log_likelihood))(both[1])
    assert information == pytest.approx(np.linalg.inv(fit.covariance), rel=1e-4)
    with pytest.raises(InputError, match="2 coefficients"):
        fit.log_likelihood([1, 2, 3])


def test_the_likelihood_and_size_of_lists():
    fit, beta = crjax.regress("a + b + c ~ age", LISTS, "log-linear"), np.linspace(-0.02, 0.02, 6)
    chances = special.expit(X[IS_LISTED] @ beta.reshape(3, 2).T)
    seen = 1 - (1 - chances).prod(axis=1)
    expected = stats.bernoulli.logpmf(MARKS[IS_LISTED], chances).sum() - np.log(seen).sum()
    assert fit.log_likelihood(beta) == pytest.approx(expected)
    assert fit.population_size(beta) == pytest.approx((1 / seen).sum())


class Equal(crjax.ListModel):
    chance: float = crjax.parameter(lower=0, upper=1)

    def log_prob(self, history):
        on = history.sum(axis=-1)
        return on * jnp.log(self.chance) + (history.shape[-1] - on) * jnp.log1p(-self.chance)


@slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Equal, {"equal_lists": True}),
        (crjax.IndependentLists(), {}),
        (crjax.LogLinear({"1:2": 0, "3": 0}), {"terms": "a:b"}),
    ],
)
def test_a_model_of_lists_takes_covariates(model, options):
    own = crjax.regress("a + b + c ~ age", LISTS, model)
    known = crjax.regress("a + b + c ~ age", LISTS, "log-linear", **options)
    assert (own.size, own.se, own.loglik) == pytest.approx((known.size, known.se, known.loglik))
    assert coefficients(own) == pytest.approx(coefficients(known), abs=1e-6)
    assert own.frequencies()["fitted"] == pytest.approx(known.frequencies()["fitted"])
    assert "covariates" in crjax.methods_paragraph(own).text


@slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("poisson", {}),
        pytest.param(
            "negative-binomial", {"information": "expected"}, marks=pytest.mark.exhaustive
        ),
        pytest.param("chao", {"level": 0.9}, marks=pytest.mark.exhaustive),
        pytest.param("geometric", {"likelihood": "profile"}, marks=pytest.mark.exhaustive),
    ],
)
def test_a_batch_is_its_single_fits(method, options):
    fits = crjax.regress_batch(Y, X, method, **options)
    for at, y in enumerate(Y):
        fit = crjax.regress("y ~ age", register(y), method, **options)
        for name in ("size", "se", "lower", "upper", "loglik", "aic", "bic"):
            assert getattr(fits, name)[at] == pytest.approx(getattr(fit, name), rel=1e-6)
        assert fits.params["coefficients"][at] == pytest.approx(coefficients(fit), abs=1e-5)
        assert fits.covariance[at] == pytest.approx(fit.covariance, rel=1e-4)
        assert fits.status[at] == fit.status


@slow
def test_a_bad_register_harms_no_other():
    y, x = np.tile(Y[0] * 1.0, (6, 1)), np.tile(X, (6, 1, 1))
    seen = np.flatnonzero(Y[0])
    x[0, Y[0] == 0] = np.nan
    y[1, seen[0]], x[2, seen[0], 1], x[3, :, 1], y[4] = 1.5, np.nan, 7, 0
    y[5] = y[5].clip(max=1)
    fits = crjax.regress_batch(y, x)
    assert fits.size[0] == pytest.approx(crjax.regress("y ~ age", register(Y[0])).size)
    assert (fits.status[1:5] == Status.UNDEFINED).all()
    assert fits.status[5] == Status.UNBOUNDED


@slow
def test_a_batch_has_true_derivatives():
    def figures(bend, weight):
        x = jnp.column_stack([X[:, 0], X[:, 1] + bend * X[:, 1] ** 2 / 40])
        fit = crjax.regress_batch(Y[0], x, weights=1 + weight * (Y[0] == 1))
        return jnp.stack([fit.size, fit.se, fit.upper, fit.params["coefficients"][1]])

    with jax.enable_x64(True):
        at, step = np.array([0.2, 0.1]), 1e-4 * np.eye(2)
        both = jax.jit(jax.vmap(lambda at: figures(*at)))
        expected = (both(at + step) - both(at - step)).T / 2e-4
        np.testing.assert_allclose(jax.jacrev(lambda at: figures(*at))(at), expected, rtol=1e-4)
        with pytest.raises(InputError, match="no derivative in y"):
            jax.grad(lambda y: crjax.regress_batch(y, X).size)(Y[0] * 1.0)


def test_a_fit_fits_itself_again():
    fit = crjax.regress("y ~ age", register(Y[0]), level=0.9)
    other = crjax.regress("y ~ age", register(Y[1]), level=0.9)
    assert fit.refit(register(Y[1])).to_dict() == other.to_dict()
    chao = crjax.estimate([30, 10, 2], "chao", form="bias-corrected")
    assert chao.refit([20, 4]).size == 24 + 20 * 19 / 10
    assert chao.refit(form=None).size == 42 + 45
