"""The negative binomial distribution."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Sketch, any_counts, average
from crjax.models.parameters import parameter
from crjax.models.special import log1p_ratio, log_factorial, log_rising

_START_SHAPES = (10.0, 0.7)


class NegativeBinomial(CountModel):
    """Poisson counts whose rates follow a gamma distribution.

    `dispersion` is the variance over the mean, so 1 is the Poisson. The gamma's shape
    (R's `size`) is mean/(dispersion − 1).
    """

    mean: Scalar = parameter(lower=0)
    dispersion: Scalar = parameter(lower=1, closed=True)

    @any_counts
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        excess = jnp.asarray(self.dispersion - 1)
        log_zero = -self.mean * log1p_ratio(excess)
        if isinstance(count, np.ndarray) and not count.any():
            # The chance of 0 is asked for often, and the rest takes long to compile.
            return jnp.broadcast_to(log_zero, count.shape)
        rising = jnp.where(count > 1, log_rising(count, excess / self.mean), 0)
        log_rate = jnp.log(self.mean / self.dispersion)
        return log_zero + count * log_rate + rising - log_factorial(count)

    def em_step(self, count: Classes, frequency: Frequencies) -> "NegativeBinomial":
        """The best mean for the present shape, which has no closed-form step."""
        mean = average(count, frequency)
        return NegativeBinomial(mean, 1 + (self.dispersion - 1) * mean / self.mean)

    @property
    def start_count(self) -> int:
        return len(_START_SHAPES)

    def start(self, sketch: Sketch, index: Index) -> "NegativeBinomial":
        shape = jnp.array(_START_SHAPES)[index]
        return NegativeBinomial(sketch.mean / sketch.dilution, 1 + sketch.mean / shape)


class GammaPoisson(CountModel):
    """The negative binomial by its gamma's shape, which a regression holds the same for all."""

    mean: Scalar = parameter(lower=0)
    shape: Scalar = parameter(lower=0)

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return NegativeBinomial(self.mean, 1 + self.mean / self.shape).log_prob(count)

    @property
    def start_count(self) -> int:
        return len(_START_SHAPES)

    def start(self, sketch: Sketch, index: Index) -> "GammaPoisson":
        return GammaPoisson(sketch.mean, jnp.array(_START_SHAPES)[index])
