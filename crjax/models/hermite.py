"""The Hermite distribution (Pijitrattana 2018, chapter 3)."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Sketch, average
from crjax.models.hermite_polynomial import log_hermite_polynomial
from crjax.models.parameters import parameter
from crjax.models.special import log_factorial

# The truncated likelihood often has one mode near each end of the dispersion's range.
_START_DISPERSIONS = (1.0, 1.35, 1.8)


class Hermite(CountModel):
    """Poisson counts whose rates vary normally between units.

    It is also the law of X + 2Y, for independent Poisson numbers of single and paired
    sightings. `dispersion` is the variance over the mean, so 1 is the Poisson.
    """

    mean: Scalar = parameter(lower=0)
    dispersion: Scalar = parameter(lower=1, upper=2, closed=True, shared=True)

    @property
    def singles(self) -> Scalar:
        return self.mean * (2 - self.dispersion)

    @property
    def pairs(self) -> Scalar:
        return self.mean * (self.dispersion - 1) / 2

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        singles, pairs = self.singles, self.pairs
        all_singles = jnp.log(singles) * count - log_factorial(count) - (singles + pairs)
        return all_singles + log_hermite_polynomial(count, pairs / singles**2)

    def em_step(self, count: Classes, frequency: Frequencies) -> "Hermite":
        """Impute how many of each unit's sightings came in pairs."""
        two_fewer = self.log_prob((count - 2).clip(0)) - self.log_prob(count)
        pairs = average(jnp.where(count > 1, self.pairs * jnp.exp(two_fewer), 0), frequency)
        mean = average(count, frequency)
        return Hermite(mean, 1 + 2 * pairs / mean)

    def pool_shared(self, weights: Float[Array, " components"]) -> "Hermite":
        """The exact M-step: each component keeps its rate of events; the paired share is pooled."""
        events = self.singles + self.pairs
        paired = (weights @ self.pairs) / (weights @ events)
        return Hermite(events * (1 + paired), 1 + 2 * paired / (1 + paired))

    @property
    def start_count(self) -> int:
        return len(_START_DISPERSIONS)

    def start(self, sketch: Sketch, index: Index) -> "Hermite":
        return Hermite(sketch.mean / sketch.dilution, jnp.array(_START_DISPERSIONS)[index])
