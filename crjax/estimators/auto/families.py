"""The families of populations that `auto` weighs, and how each is laid out over its parameters.

A family turns a mean count and four numbers between 0 and 1 into a model.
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
from crjax.models.special import log_factorial

Uniform = Float[Array, " 4"]

_NORMAL_NODES = np.linspace(-5, 6, 56)


class Family(NamedTuple):
    """A parametric family of populations in the grid, such as gamma rates."""

    name: str
    kind: str
    blocks: int
    """Its share of the grid, which grows with its number of parameters."""
    model: Callable[[Scalar, Uniform, Scalar | None], CountModel]
    """The map from a mean, four uniform numbers and any number of occasions to a model."""


class LogNormalRates(CountModel):
    """Counts whose rates exceed a floor by a log-normal amount."""

    trials: Scalar | None
    floor: Scalar = parameter(lower=0, closed=True)
    median: Scalar = parameter(lower=0)
    sd: Scalar = parameter(lower=0)

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        rates = self.floor + self.median * jnp.exp(self.sd * _NORMAL_NODES)
        each = jax.vmap(lambda rate: _one_rate(rate, self.trials).log_prob(count))(rates)
        return logsumexp(each + jax.nn.log_softmax(-(_NORMAL_NODES**2) / 2)[:, None], axis=0)


class ConwayMaxwell(CountModel):
    """Conway–Maxwell–Poisson counts.

    With a decay above 1, each sighting makes the next less likely.
    """

    rate: Scalar = parameter(lower=0)
    decay: Scalar = parameter(lower=0)

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        def log_weight(count: Classes) -> Float[Array, " classes"]:
            return jnp.log(self.rate) * count - self.decay * log_factorial(count * 1.0)

        return log_weight(count) - jax.nn.softplus(logsumexp(log_weight(np.arange(1, 200))))


def _between(low: float, high: float, place: Scalar) -> Scalar:
    """Go the share `place` of the way from `low` to `high`, on the log scale."""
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


def _three_rates(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    low, middle = 0.15 + 0.7 * u[1], 0.3 + 0.6 * u[3]
    weights = jnp.stack([low, (1 - low) * middle, (1 - low) * (1 - middle)])
    rates = jnp.append(1, _between(2, 6, u[::2])).cumprod()
    return Mixture(Poisson(mean * rates / (weights @ rates)), weights=weights)


def _two_gammas(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    return _two_groups(lambda means: _gamma_rates(means, _between(1, 10, u[2])), mean, u)


def _two_hermites(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    return _two_groups(lambda means: Hermite(means, 1 + 0.95 * u[2]), mean, u)


def _log_normal(mean: Scalar, sd: Scalar, floor: Scalar, trials: Scalar | None) -> CountModel:
    return LogNormalRates(trials, floor, (mean - floor) * jnp.exp(-(sd**2) / 2), sd)


def _skewed(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    return _log_normal(mean, 0.2 + 1.5 * u[0], 0 * mean, trials)


def _above_floor(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    return _log_normal(mean, 0.7 + 1.3 * u[0], mean * (0.1 + 0.7 * u[1]), trials)


def _power_law(mean: Scalar, u: Uniform, trials: Scalar | None) -> CountModel:
    """Give rates close to a power law, as a very wide log-normal."""
    return _log_normal(mean, 1.7 + 1.8 * u[0], 0 * mean, trials)


def _near_log_series(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    return _gamma_rates(mean, _between(0.05, 0.25, u[0]))


def _regular(mean: Scalar, u: Uniform, _: Scalar | None) -> CountModel:
    decay = 1 + _between(0.15, 4, u[0] ** 1.5)
    return ConwayMaxwell(mean * (1 + mean**2) ** ((decay - 1) / 2), decay)


KINDS = ("equal", "paired", "varied", "grouped")

OPEN_ENDED = (
    Family("poisson", "equal", 1, _equal),
    Family("regular", "equal", 2, _regular),
    Family("hermite", "paired", 3, lambda mean, u, _: Hermite(mean, 1 + 0.95 * u[0])),
    Family("two hermites", "paired", 6, _two_hermites),
    Family("geometric", "varied", 1, lambda mean, *_: Geometric(mean)),
    Family("mild gamma", "varied", 2, lambda mean, u, _: _gamma_rates(mean, _between(1, 30, u[0]))),
    Family("gamma", "varied", 2, lambda mean, u, _: _gamma_rates(mean, _between(0.25, 1, u[0]))),
    Family("near log series", "varied", 1, _near_log_series),
    Family("log-normal", "varied", 2, _skewed),
    Family("above a floor", "varied", 2, _above_floor),
    Family("power law", "varied", 2, _power_law),
    Family("two rates", "grouped", 5, _two_rates),
    Family("three rates", "grouped", 4, _three_rates),
    Family("two geometrics", "grouped", 2, lambda mean, u, _: _two_groups(Geometric, mean, u)),
    Family("two gammas", "grouped", 3, _two_gammas),
)

# These families are for counts that a number of occasions caps.
CAPPED = (
    Family("binomial", "equal", 1, _equal),
    Family("log-normal binomial", "varied", 1, _skewed),
    Family("two binomials", "grouped", 1, _two_rates),
)

FAMILIES = OPEN_ENDED + CAPPED
