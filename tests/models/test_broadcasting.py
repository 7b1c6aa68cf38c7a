"""`log_prob` broadcasts as NumPy does, and works in double precision whatever JAX's settings."""

import jax
import mpmath
import numpy as np
import pytest
from scipy import stats

import crjax
from crjax.models import parameters

MEANS, COUNTS = np.array([[0.3], [2.0], [40.0]]), np.array([0, 1, 2, 7, 90])


def hermite(count, mean, dispersion=1.4):
    singles, pairs = mpmath.mpf(mean * (2 - dispersion)), mpmath.mpf(mean * (dispersion - 1) / 2)
    ways = (
        singles ** (count - 2 * j)
        * pairs**j
        / mpmath.factorial(count - 2 * j)
        / mpmath.factorial(j)
        for j in range(count // 2 + 1)
    )
    return float(mpmath.log(sum(ways)) - singles - pairs)


POISSON = stats.poisson.pmf(COUNTS, MEANS)
CASES = {
    "poisson": (crjax.Poisson(MEANS), np.log(POISSON)),
    "geometric": (crjax.Geometric(MEANS), stats.geom.logpmf(COUNTS + 1, 1 / (1 + MEANS))),
    "negative binomial": (
        crjax.NegativeBinomial(MEANS, 2),
        stats.nbinom.logpmf(COUNTS, MEANS, 0.5),
    ),
    "binomial": (crjax.Binomial(99, MEANS / 50), stats.binom.logpmf(COUNTS, 99, MEANS / 50)),
    "hermite": (
        crjax.Hermite(MEANS, 1.4),
        [[hermite(int(k), m) for k in COUNTS] for (m,) in MEANS],
    ),
    "inflated": (
        crjax.OneInflated(crjax.Poisson(MEANS), 0.2),
        np.log(0.8 * POISSON + 0.2 * (COUNTS == 1)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("is_double", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_every_count_under_every_model(name, is_double):
    model, expected = CASES[name]
    one = jax.tree.map(lambda x: x[1, 0, ...] if x.ndim else x, model)
    with jax.enable_x64(is_double):
        np.testing.assert_allclose(model.log_prob(COUNTS), expected, rtol=1e-11)
        np.testing.assert_allclose(model.log_prob(2)[:, 0], np.array(expected)[:, 2], rtol=1e-11)
        np.testing.assert_allclose(one.log_prob(COUNTS), expected[1], rtol=1e-11)


def test_mixtures_and_lists_broadcast():
    means = np.array([[[1.0, 3.0]], [[0.5, 6.0]]])
    model = parameters.with_values(crjax.Mixture(crjax.Poisson(), 2), {"mean": means})
    expected = stats.poisson.pmf(COUNTS[:, None], means).mean(axis=-1)
    np.testing.assert_allclose(model.log_prob(COUNTS), np.log(expected), rtol=1e-11)
    lists = crjax.IndependentLists([[[0.1, 0.2]], [[0.5, 0.4]]])
    found = np.exp(lists.log_prob([[0, 1], [1, 1], [1, 0]]))
    np.testing.assert_allclose(found, [[0.18, 0.02, 0.08], [0.2, 0.2, 0.3]])


def test_it_has_a_derivative_in_single_precision():
    with jax.enable_x64(False):
        slope = jax.jit(jax.grad(lambda mean: crjax.Poisson(mean).log_prob([1, 5]).sum()))(2.0)
    assert slope == pytest.approx(6 / 2 - 2)


def test_shapes_that_do_not_match_are_named():
    with pytest.raises(crjax.InputError, match="add an axis"):
        crjax.Hermite([1, 2], 1.2).log_prob([1, 2, 3])


def test_a_caller_in_single_precision_may_map_over_numpy_doubles():
    found = jax.vmap(lambda mean: crjax.Poisson(mean).log_prob(COUNTS))(MEANS[:, 0])
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, stats.poisson.logpmf(COUNTS, MEANS), rtol=1e-6)
