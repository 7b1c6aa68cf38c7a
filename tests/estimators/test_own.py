"""A user's formula gets all that a built-in one has."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import crjax
from crjax import Counts, InputError, Status
from tests.tables import CHIANG_MAI

F1, F2 = CHIANG_MAI[:2]


@crjax.estimator
def mine(f):
    return f[1] ** 2 / (2 * f[2])


@crjax.estimator
def turing(f):
    return f.sum() / (1 - f[1] / (jnp.arange(f.size) @ f)) - f.sum()


def test_it_has_the_error_of_chao_1987():
    fit, ratio = crjax.estimate(CHIANG_MAI, mine), F1 / F2
    assert (fit.method, fit.size) == ("mine", pytest.approx(389 + F1**2 / (2 * F2)))
    assert fit.se**2 == pytest.approx(F2 * (ratio**2 / 2 + ratio**3 + ratio**4 / 4))
    assert mine(np.array([0, 4, 2])) == 4


@pytest.mark.slow
def test_it_stands_wherever_a_name_goes():
    ours, chao = crjax.compare(CHIANG_MAI, [mine, "chao"], replicates=400)
    assert ours.se == pytest.approx(chao.se, rel=0.15)
    slopes = crjax.influence(CHIANG_MAI, mine).slopes["slope"]
    assert slopes[:2] == pytest.approx([1 + F1 / F2, 1 - (F1 / F2) ** 2 / 2])
    study = {"scenarios": [crjax.Poisson(1)], "sizes": [500], "replicates": 200}
    ours, chao = crjax.simulate(study, methods=[mine, "chao"]).rows
    assert (ours["method"], ours["rmse"]) == ("mine", pytest.approx(chao["rmse"]))


def test_a_constant_in_it_has_a_gradient():
    def size(factor):
        scaled = crjax.estimator(lambda f: factor * f[1] ** 2 / f[2])
        return crjax.estimate_batch(CHIANG_MAI, scaled).size

    assert jax.grad(size)(0.5) == pytest.approx(F1**2 / F2)


@pytest.mark.slow
def test_classes_that_it_cannot_see_are_never_guessed_in_silence():
    assert crjax.estimate(CHIANG_MAI, crjax.estimator(lambda f: 1 + f[500])).size == 390
    assert crjax.estimate([9], mine).status is Status.UNDEFINED
    assert crjax.estimate(Counts([9], tail=(2, 4)), mine).status is Status.UNDEFINED
    assert not crjax.estimate(Counts([9, 3], tail=(3, 4)), mine).warnings
    assert "exactly 3 times" in crjax.estimate(Counts([9, 3], tail=(3, 4)), turing).warnings[0]
    assert crjax.estimate({1: 9, 2: 3, 900: 1}, turing).size == pytest.approx(13 / (1 - 9 / 915))
    assert "up to 4,096" in crjax.estimate({1: 9, 2: 3, 9000: 1}, turing).warnings[0]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda f: f[1], "@crjax.estimator"),
        (crjax.estimator(lambda f: f[1] if f[2] else 0), "jnp.where in place of if"),
        (crjax.estimator(lambda f: f[1:3]), "one number"),
    ],
)
def test_a_bad_formula_is_named(method, message):
    with pytest.raises(InputError, match=message):
        crjax.estimate(CHIANG_MAI, method)


def test_a_branch_not_taken_does_not_spoil_the_error():
    @crjax.estimator
    def branching(f):
        return jnp.where(f[2] > 0, f[1] ** 2 / (2 * f[2]), f[1] * (f[1] - 1) / 2)

    # The slope of f1(f1 − 1)/2 is f1 − 1/2, and the 66 unseen vary too.
    fit, se = crjax.estimate([12, 0, 1], branching), np.sqrt(12 * 11.5**2 + 66)
    assert (fit.size, fit.se) == pytest.approx((79, se))
    assert fit.upper > 150
    batch = crjax.estimate_batch(np.array([[12, 0, 1], [12, 3, 1]]), branching)
    assert batch.se == pytest.approx([se, np.sqrt(3 * (4**2 / 2 + 4**3 + 4**4 / 4))])


def test_a_variance_that_is_nan_is_no_error_of_zero():
    fit = crjax.estimate([12, 12, 1], crjax.estimator(lambda f: 5 + jnp.hypot(f[1], 0) * _nan(f)))
    assert np.isnan([fit.se, fit.lower, fit.upper]).all()
    assert "the variance is NaN" in fit.warnings[0]


def _nan(f):
    """It is 0, with the slope 0/0."""
    return jnp.sqrt((f[1] - f[2]) ** 2)


@pytest.mark.parametrize(
    "rounded", [jnp.floor, lambda x: x.astype(int), lambda x: x // 1, lambda x: x - x % 1]
)
def test_a_rounded_formula_keeps_its_error(rounded):
    fit = crjax.estimate(CHIANG_MAI, crjax.estimator(lambda f: rounded(f[1] ** 2 / (2 * f[2]))))
    ratio = F1 / F2
    assert fit.se == pytest.approx(np.sqrt(F2 * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)), rel=0.01)
    assert "the formula rounds" in fit.warnings[0]


def test_rounding_a_constant_is_no_matter():
    fit = crjax.estimate(CHIANG_MAI, crjax.estimator(lambda f: jnp.floor(1.5) * mine(f)))
    assert (fit.se, fit.warnings) == (pytest.approx(crjax.estimate(CHIANG_MAI, mine).se), [])
