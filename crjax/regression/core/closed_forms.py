"""The commonest regressions in closed form, where automatic derivatives take several times as long.

Each is an exponential family in one linear predictor, η = log(mean).
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Scalar

from crjax.fitting.tables import Window
from crjax.models.base import CountModel
from crjax.models.geometric import Geometric
from crjax.models.poisson import Poisson
from crjax.models.special import log_factorial, polynomial
from crjax.regression.core.family import Count

Terms = tuple[Scalar, Scalar, Scalar]
"""A unit's log-likelihood, and its first two derivatives in η."""

# The series of (e^x − 1 − x)/x², which is exact to rounding below this mean.
_SMALL_MEAN = 0.1
_BEYOND_LINEAR = tuple(1 / math.factorial(k + 2) for k in range(9))


def closed_form(model: CountModel, window: Window) -> Callable[[Scalar, Count], Terms] | None:
    """Find the terms of a model within a window. A subclass has none, since its law may differ."""
    return _CLOSED_FORMS.get((type(model), window))


def _truncated_poisson(eta: Scalar, count: Count) -> Terms:
    rate = lax.optimization_barrier(jnp.exp(eta))
    is_small, zero = rate < _SMALL_MEAN, lax.optimization_barrier(jnp.exp(-rate))
    small = jnp.where(is_small, rate, 0)
    # The chances of two or more, and of one or more, without cancellation at low rates.
    again = jnp.where(
        is_small, zero * small**2 * polynomial(_BEYOND_LINEAR, small), 1 - zero * (1 + rate)
    )
    seen = again + zero * rate
    mean = rate / seen
    value = count * eta - rate - jnp.log(seen) - log_factorial(count)
    return value, count - mean, -mean * again / seen


def _truncated_geometric(eta: Scalar, count: Count) -> Terms:
    """Give a geometric's terms: each sighting leads to another at odds equal to the mean."""
    return _logistic(eta, count - 1.0, count * 1.0)


def _poisson_ones_and_twos(eta: Scalar, count: Count) -> Terms:
    """Give a Poisson's terms on the counts 1 and 2, whose odds are half the mean."""
    return _logistic(eta - math.log(2), count - 1.0, jnp.ones(()))


def _logistic(eta: Scalar, successes: Scalar, trials: Scalar) -> Terms:
    lesser = lax.optimization_barrier(jnp.exp(-jnp.abs(eta)))
    value = successes * eta - trials * (jnp.maximum(eta, 0) + jnp.log1p(lesser))
    chance = jnp.where(eta > 0, 1, lesser) / (1 + lesser)
    return value, successes - trials * chance, -trials * lesser / (1 + lesser) ** 2


_CLOSED_FORMS = {
    (Poisson, Window()): _truncated_poisson,
    (Poisson, Window(1, 2)): _poisson_ones_and_twos,
    (Geometric, Window()): _truncated_geometric,
}
