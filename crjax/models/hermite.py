"""The Hermite distribution (Pijitrattana 2018, chapter 3)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Peaks, Sketch, average
from crjax.models.broadcasting import broadcasting
from crjax.models.hermite_polynomial import log_derivatives, log_hermite_polynomial
from crjax.models.parameters import parameter
from crjax.models.poisson import Poisson
from crjax.models.special import (
    differences,
    is_zero,
    log_factorial,
    rough_chance_of_any,
    summed_differences,
)

# The truncated likelihood often has one mode near each end of the dispersion's range.
_START_DISPERSIONS = (1.0, 1.35, 1.8)
# The scan of θ runs from 1e-4 to 1e4, and is closest where two modes occur.
_THETAS = np.append(0, np.exp(2.07 * np.sinh(np.linspace(-2.2, 2.2, 63))))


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

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        singles, pairs = self.singles, self.pairs
        if is_zero(count):
            return jnp.broadcast_to(-singles - pairs, count.shape)
        all_singles = jnp.log(singles) * count - log_factorial(count) - (singles + pairs)
        return all_singles + log_hermite_polynomial(count, pairs / singles**2)

    def em_step(self, count: Classes, frequency: Frequencies) -> "Hermite":
        """Take the M-step, after imputing how many of each unit's sightings came in pairs."""
        two_fewer = self.log_prob((count - 2).clip(0)) - self.log_prob(count)
        pairs = average(jnp.where(count > 1, self.pairs * jnp.exp(two_fewer), 0), frequency)
        mean = average(count, frequency)
        return Hermite(mean, 1 + 2 * pairs / mean)

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        """Find every maximum by a scan over θ = pairs/singles².

        The data enter only through their mean and one function of θ. With the best `singles` for
        each θ, the likelihood rises in θ just where `rise` is positive.
        """
        if first > 1 or not isinstance(count, np.ndarray):
            return None
        derivatives = jax.vmap(lambda theta: log_derivatives(int(count[-1]), theta)[count])(
            jnp.asarray(_THETAS)
        )
        pairing, mean = derivatives @ frequency / frequency.sum(), average(count, frequency)
        singles = pairing / (mean - 2 * _THETAS * pairing)
        seen = rough_chance_of_any(singles * (1 + _THETAS * singles)) if first else 1
        rise = singles**2 / pairing - seen

        # A peak lies in each gap where the rise ends, and may lie at either end of the grid.
        rising = jnp.concatenate([np.ones(1, bool), rise > 0, np.zeros(1, bool)])
        is_peak, gaps = rising[:-1] & ~rising[1:], np.arange(_THETAS.size + 1)
        lowest = jnp.where(is_peak, gaps, gaps.size).min()
        second = jnp.where(is_peak & (gaps > lowest), gaps, gaps.size).min()
        last = jnp.where(is_peak, gaps, 0).max()
        ends = (jnp.stack([lowest, second, last]) + np.array([[-1], [0]])).clip(0, _THETAS.size - 1)
        below, above = rise[ends]
        share = jnp.where(ends[0] < ends[1], below / (below - above), 0)
        theta, singles = (
            a + share * (b - a) for a, b in (jnp.asarray(_THETAS)[ends], singles[ends])
        )
        paired = 2 * theta * singles
        values = {"mean": singles * (1 + paired), "dispersion": 1 + paired / (1 + paired)}
        at_edge = ends[1] == 0
        poisson = Poisson()._peaks(count, frequency, first)
        assert poisson is not None
        values["mean"] = jnp.where(at_edge, poisson.values["mean"], values["mean"])
        return Peaks(values, jnp.stack([lowest >= 0, second <= last, second < last]))

    def _chances(self, largest: int) -> tuple[Frequencies, list[Frequencies]]:
        """Give the chances and their derivatives by the Hermite recurrence.

        The generating function is exp(mean·(δ + h·δ²)), where δ = s − 1 and h = (dispersion − 1)/2,
        so each derivative is a difference of neighbouring chances.
        """
        singles, doubled = self.singles, 2 * self.pairs

        def step(last: tuple[Scalar, ...], inverse: Scalar) -> tuple[tuple[Scalar, ...], Scalar]:
            return ((singles * last[0] + doubled * last[1]) * inverse, *last[:2]), last[2]

        zero = jnp.exp(-singles - self.pairs)
        start, inverses = (zero, 0 * zero, 0 * zero), jnp.asarray(1 / np.arange(1, largest + 4))
        chances, once, twice = differences(jax.lax.scan(step, start, inverses, unroll=3)[1], 2)
        return chances, [once + (self.dispersion - 1) / 2 * twice, self.mean / 2 * twice]

    def _summed_derivatives(
        self, chances: Frequencies, factors: Frequencies
    ) -> tuple[Array, Array]:
        _, d1, d2, d3, d4 = summed_differences(chances, factors, 4)
        h, half = (self.dispersion - 1) / 2, self.mean / 2
        across = d2 / 2 + half * (d3 + h * d4)
        hessian = [[d2 + h * (2 * d3 + h * d4), across], [across, half**2 * d4]]
        return jnp.array([d1 + h * d2, half * d2]), jnp.array(hessian)

    def pool_shared(self, weights: Float[Array, " components"]) -> "Hermite":
        """Take the exact M-step: each component keeps its rate, and the paired share is pooled."""
        events = self.singles + self.pairs
        paired = (weights @ self.pairs) / (weights @ events)
        return Hermite(events * (1 + paired), 1 + 2 * paired / (1 + paired))

    @property
    def start_count(self) -> int:
        return len(_START_DISPERSIONS)

    def start(self, sketch: Sketch, index: Index) -> "Hermite":
        return Hermite(sketch.mean / sketch.dilution, jnp.array(_START_DISPERSIONS)[index])
