"""`LogLinear` is a model like any other, and is what a log-linear fit gives back."""

from itertools import product

import jax
import numpy as np
import pytest

import crjax
from crjax import InputError, LogLinear

TERMS = {"1": -0.5, "2": -1.0, "3": -0.2, "1:2": 0.7, "3:2:1": -0.3}
HISTORIES = np.array([*product((0, 1), repeat=3)])
HEPATITIS = crjax.datasets.load("hepatitis-a")
slow = pytest.mark.slow


def chances():
    a, b, c = HISTORIES.T
    weights = np.exp(-0.5 * a - b - 0.2 * c + 0.7 * a * b - 0.3 * a * b * c)
    return weights / weights.sum()


def test_a_history_has_the_sum_of_its_terms():
    model = LogLinear(TERMS)
    assert np.exp(model.log_prob(HISTORIES)) == pytest.approx(chances(), rel=1e-13)
    assert model.terms == ("1", "2", "3", "1:2", "1:2:3")


@slow
def test_the_engine_takes_it():
    model, cells = LogLinear(TERMS), 1000 * chances()[1:]
    expected = cells @ np.log(cells / cells.sum())
    assert crjax.log_likelihood(model, cells) == pytest.approx(expected)
    assert crjax.population_size(model, cells) == pytest.approx(1000)
    gradient = jax.grad(lambda model: crjax.log_likelihood(model, cells))(model)
    assert gradient.coefficients == pytest.approx(np.zeros(5), abs=1e-3)
    drawn = crjax.sample(0, model, 10**8, zeros=True)
    assert drawn / 1e8 == pytest.approx(chances(), rel=2e-3)
    point, rebuild = crjax.unconstrain(model)
    both = rebuild(np.stack([point, 0 * point]))
    assert crjax.population_size(both, cells) == pytest.approx([1000, cells.sum() * 8 / 7])
    start = LogLinear(dict.fromkeys(TERMS, 0))
    assert crjax.log_likelihood(crjax.em_step(start, cells), cells) > crjax.log_likelihood(
        start, cells
    )


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"terms": "1:2", "heterogeneity": "darroch"},
        {"terms": "bic"},
        {"heterogeneity": "chao"},
        {"heterogeneity": "gamma", "equal_lists": True},
        {"model": "mb"},
    ],
)
def test_a_fit_gives_its_model(options):
    fit = crjax.estimate(HEPATITIS, "log-linear", **options)
    model = fit.fitted_model
    assert isinstance(model, LogLinear)
    assert crjax.population_size(model, HEPATITIS) == pytest.approx(fit.size)
    fitted = fit.size * np.exp(model.log_prob(HISTORIES[1:]))
    assert fitted == pytest.approx(fit.residuals()["fitted"])
    if len(fit.free_params) == len(model.terms) + 1:
        # The Poisson and the multinomial likelihoods agree but for the intercept.
        inverse = np.linalg.inv(crjax.information(model, HEPATITIS))
        assert inverse == pytest.approx(fit.covariance[1:, 1:], rel=1e-4, abs=1e-7)


@slow
def test_it_is_a_method_and_a_scenario():
    fit = crjax.estimate(HEPATITIS, "log-linear", terms="1:2")
    own = crjax.estimate(HEPATITIS, fit.fitted_model)
    assert (own.size, own.se) == pytest.approx((fit.size, fit.se))
    method = {"method": "log-linear", "terms": "1:2"}
    study = {"scenarios": [fit.fitted_model], "sizes": [5000], "methods": [method]}
    (row,) = crjax.simulate(study, replicates=200).rows
    assert abs(row["relative_bias"]) < 4 * row["relative_bias_mcse"]


@slow
def test_a_batch_gives_a_model_for_each_table():
    cells = crjax.sample(1, LogLinear(TERMS), 2000, shape=5)
    fits = crjax.estimate_batch(cells, "log-linear", terms="bic")
    assert crjax.population_size(fits.fitted_model, cells) == pytest.approx(fits.size)


@slow
def test_a_mixture_of_them_is_a_latent_class_model():
    groups = np.array([[0.1, 0.2, 0.15, 0.3], [0.6, 0.5, 0.7, 0.8]])
    log_odds = {str(at + 1): np.log(x / (1 - x)) for at, x in enumerate(groups.T)}
    model = crjax.Mixture(LogLinear(log_odds), weights=[0.7, 0.3])
    marks = np.array([*product((0, 1), repeat=4)])[1:]
    cells = 1000 * np.where(marks[:, None], groups, 1 - groups).prod(axis=2) @ [0.7, 0.3]
    assert crjax.population_size(model, cells) == pytest.approx(1000)
    assert crjax.estimate_batch(cells, model).size == pytest.approx(1000, rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"police": 1}, "by number"),
        ({"1:2": 1, "2:1": 2}, "twice"),
        ({"1": 1, "(intercept)": 2}, "term"),
        ({"3": 1, "(heterogeneity)": 2}, "which `heterogeneity`"),
        ([1, 2], "by term"),
    ],
)
def test_what_it_does_not_understand_is_refused(terms, message):
    with pytest.raises(InputError, match=message):
        LogLinear(terms)


def test_data_on_other_lists_are_refused():
    with pytest.raises(InputError, match="of 2 lists, and the data have 3"):
        crjax.log_likelihood(LogLinear({"1": 0, "2": 0}), HEPATITIS)
