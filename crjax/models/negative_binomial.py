"""The negative binomial distribution."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Peaks, Sketch, average
from crjax.models.broadcasting import broadcasting
from crjax.models.parameters import parameter
from crjax.models.special import is_zero, log1p_ratio, log_factorial, log_rising

_START_SHAPES = (10.0, 0.7)
# Up to this count, the rising factorial is quickest term by term.
_MOST_TERMS = 64


class NegativeBinomial(CountModel):
    """Poisson counts whose rates follow a gamma distribution.

    `dispersion` is the variance over the mean, so 1 is the Poisson. The gamma's shape
    (R's `size`) is mean/(dispersion − 1).
    """

    mean: Scalar = parameter(lower=0)
    dispersion: Scalar = parameter(lower=1, closed=True)

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        excess = jnp.asarray(self.dispersion - 1)
        log_zero = -self.mean * log1p_ratio(excess)
        if is_zero(count):
            return jnp.broadcast_to(log_zero, count.shape)
        if isinstance(count, np.ndarray) and count.max() <= _MOST_TERMS:
            terms = np.arange(1, count.max())
            rising = jnp.log1p(terms * (excess / self.mean)) @ (terms[:, None] < count).astype(
                float
            )
        else:
            rising = jnp.where(count > 1, log_rising(count, excess / self.mean), 0)
        log_rate = jnp.log(self.mean / self.dispersion)
        return log_zero + count * log_rate + rising - log_factorial(count)

    def em_step(self, count: Classes, frequency: Frequencies) -> "NegativeBinomial":
        """Step to the best mean for the present shape. The shape has no closed-form step."""
        mean = average(count, frequency)
        return NegativeBinomial(mean, 1 + (self.dispersion - 1) * mean / self.mean)

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        """Give a point near the only maximum, from two moments and the ones (Brass 1958)."""
        if first > 1:
            return None
        mean = average(count, frequency)
        dispersion = average((count - mean) ** 2, frequency) / mean
        if first == 0:
            return Peaks.only(mean=mean, dispersion=dispersion.clip(1))
        guess = dispersion / average(count > 1, frequency)
        ratio = average(count * (count - 1.0), frequency) / mean
        # The ratio is mean + dispersion − 1. The start avoids shapes near 0, where all is flat.
        excess = jnp.minimum(jnp.nan_to_num(guess) - 1, 0.9 * ratio).clip(0)
        return Peaks.only(mean=ratio - excess, dispersion=1 + excess)

    @property
    def start_count(self) -> int:
        return len(_START_SHAPES)

    def start(self, sketch: Sketch, index: Index) -> "NegativeBinomial":
        shape = jnp.array(_START_SHAPES)[index]
        return NegativeBinomial(sketch.mean / sketch.dilution, 1 + sketch.mean / shape)


class GammaPoisson(CountModel):
    """The negative binomial by its mean and its gamma's shape, as a regression fits it."""

    mean: Scalar = parameter(lower=0)
    shape: Scalar = parameter(lower=0)

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return NegativeBinomial(self.mean, 1 + self.mean / self.shape).log_prob(count)

    @property
    def start_count(self) -> int:
        return len(_START_SHAPES)

    def start(self, sketch: Sketch, index: Index) -> "GammaPoisson":
        return GammaPoisson(sketch.mean, jnp.array(_START_SHAPES)[index])
