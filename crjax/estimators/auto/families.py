"""The families of populations that `auto` weighs, and the prior within each.

A family turns a mean count and three numbers between 0 and 1 into a model.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel
from crjax.models.binomial import Binomial
from crjax.models.geometric import Geometric
from crjax.models.hermite import Hermite
from crjax.models.mixture import Mixture
from crjax.models.negative_binomial import NegativeBinomial
from crjax.models.parameters import parameter
from crjax.models.poisson import Poisson

Uniform = Float[Array, " 3"]

_NORMAL_NODES = np.linspace(-5, 6, 56)


class Family(NamedTuple):
    kind: str
    weight: float
    """Its prior weight."""
    blocks: int
    """Its share of the grid, which grows with its number of parameters."""
    model: Callable[[Scalar, Uniform, Scalar | None], CountModel]
    """The last argument is a number of occasions, for a family that has one."""
    in_estimate: float = 1
    """The share of its weight that it keeps in the estimate, as against the limits."""


class LogNormalRates(CountModel):
    """Rates that exceed a floor by a log-normal amount."""

    trials: Scalar | None
    floor: Scalar = parameter(lower=0, closed=True)
    median: Scalar = parameter(lower=0)
    spread: Scalar = parameter(lower=0)

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        rates = self.floor + self.median * jnp.exp(self.spread * _NORMAL_NODES)
        each = jax.vmap(lambda rate: _one_rate(rate, self.trials).log_prob(count))(rates)
        return logsumexp(each + jax.nn.log_softmax(-(_NORMAL_NODES**2) / 2)[:, None], axis=0)


def _between(low: float, high: float, place: Scalar) -> Scalar:
    """Evenly on the log scale."""
    return low * (high / low) ** place


def _one_rate(rate: Array, trials: Scalar | None) -> CountModel:
    if trials is None:
        return Poisson(rate)
    return Binomial(trials, (-jnp.expm1(-rate / trials)).clip(max=1 - 1e-12))


def _gamma_rates(mean: Array, shape: Scalar) -> CountModel:
    return NegativeBinomial(mean, 1 + mean / shape)


def _two_groups(model: Callable[[Array], CountModel], mean: Scalar, u: Uniform) -> CountModel:
    low_share = 0.1 + 0.85 * u[1]
    weights = jnp.stack([low_share, 1 - low_share])
    rates = _between(1.5, 14, u[0]) ** jnp.arange(2.0)
    return Mixture(model(mean * rates / (weights @ rates)), weights=weights)


def _equal(mean: Scalar, _: Uniform, trials: Scalar | None) -> CountModel:
    return _one_rate(mean, trials)


def _two_rates(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    return _two_groups(lambda rates: _one_rate(rates, trials), mean, u)


def _two_gammas(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    return _two_groups(lambda means: _gamma_rates(means, _between(1, 10, u[2])), mean, u)


def _two_hermites(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    return _two_groups(lambda means: Hermite(means, 1 + 0.95 * u[2]), mean, u)


def _log_normal(mean: Scalar, spread: Scalar, floor: Scalar, trials: Scalar | None) -> CountModel:
    return LogNormalRates(trials, floor, (mean - floor) * jnp.exp(-(spread**2) / 2), spread)


def _skewed(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    return _log_normal(mean, 0.2 + 1.5 * u[0], 0 * mean, trials)


def _above_floor(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    return _log_normal(mean, 0.7 + 1.3 * u[0], mean * (0.1 + 0.7 * u[1]), trials)


def _power_law(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    """A log-normal this wide is close to one."""
    return _log_normal(mean, 1.7 + 1.8 * u[0], 0 * mean, trials)


def _near_log_series(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    return _gamma_rates(mean, _between(0.05, 0.25, u[0]))


KINDS = ("equal", "paired", "varied", "grouped")

OPEN_ENDED = (
    Family("equal", 3, 3, _equal),
    Family("paired", 1, 2, lambda mean, u, _: Hermite(mean, 1 + 0.95 * u[0])),
    Family("varied", 1, 2, lambda mean, *_: Geometric(mean)),
    Family("varied", 1, 3, lambda mean, u, _: _gamma_rates(mean, _between(0.25, 30, u[0]))),
    Family("varied", 1, 2, _skewed),
    Family("varied", 0.5, 2, _above_floor),
    Family("varied", 0.1, 2, _power_law),
    # Most units are unseen here, and yet the tables look like those with extra ones.
    Family("varied", 0.12, 1, _near_log_series, in_estimate=1e-3),
    Family("grouped", 1.5, 4, _two_rates),
    Family("grouped", 0.5, 2, lambda mean, u, _: _two_groups(Geometric, mean, u)),
    Family("grouped", 0.5, 3, _two_gammas),
    Family("paired", 1, 4, _two_hermites),
)

# For counts that a number of occasions caps.
CAPPED = (
    Family("equal", 0.8, 1, _equal),
    Family("varied", 0.4, 2, _skewed),
    Family("grouped", 0.3, 2, _two_rates),
)
