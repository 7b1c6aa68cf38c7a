"""The Poisson distribution."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Peaks, Sketch, average
from crjax.models.broadcasting import broadcasting
from crjax.models.parameters import parameter
from crjax.models.special import differences, is_zero, log_factorial, summed_differences


class Poisson(CountModel):
    """Counts for which every unit is seen at the same rate."""

    mean: Scalar = parameter(lower=0)

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        if is_zero(count):
            return jnp.broadcast_to(-self.mean, count.shape)
        return jnp.log(self.mean) * count - self.mean - log_factorial(count)

    def em_step(self, count: Classes, frequency: Frequencies) -> "Poisson":
        return Poisson(average(count, frequency))

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        if first == 2:
            # Exact for the lowest and the highest means, and within a tenth between.
            excess = average(count - 2, frequency)
            return Peaks.only(mean=excess * (3 + excess) / (1 + excess))
        if first != 1:
            return Peaks.only(mean=average(count, frequency)) if first == 0 else None
        # Newton's method on mean/(1 − e^−mean) = 1 + excess, from a rational approximation.
        excess = average(count - 1, frequency)
        mean = (
            excess * (2 + excess) / (1 + excess) * (1 + excess / (6 + excess * (9 + 3 * excess**2)))
        )
        for _ in range(2):
            seen = -jnp.expm1(-mean)
            mean -= (mean - (1 + excess) * seen) / ((1 + excess) * seen - excess)
        return Peaks.only(mean=jnp.where(excess > 1e-6, mean, 2 * excess))

    def _chances(self, largest: int) -> tuple[Frequencies, list[Frequencies]]:
        count = np.arange(-1, largest + 1)
        chances, derivatives = differences(jnp.exp(self.log_prob(count.clip(0))) * (count >= 0), 1)
        return chances, [derivatives]

    def _summed_derivatives(
        self, chances: Frequencies, factors: Frequencies
    ) -> tuple[Array, Array]:
        _, gradient, hessian = summed_differences(chances, factors, 2)
        return gradient[None], hessian[None, None]

    @property
    def start_count(self) -> int:
        return 1

    def start(self, sketch: Sketch, index: Index) -> "Poisson":
        return Poisson(sketch.mean / sketch.dilution)
