"""The geometric distribution."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Peaks, Sketch, average
from crjax.models.broadcasting import broadcasting
from crjax.models.parameters import parameter


class Geometric(CountModel):
    """Poisson counts whose rates vary exponentially between units."""

    mean: Scalar = parameter(lower=0)

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return -jnp.log1p(1 / self.mean) * count - jnp.log1p(self.mean)

    def log_tail(self, count: int) -> Scalar:
        return -count * jnp.log1p(1 / self.mean)

    def em_step(self, count: Classes, frequency: Frequencies) -> "Geometric":
        return Geometric(average(count, frequency))

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks:
        return Peaks.only(mean=average(count - first, frequency))

    @property
    def start_count(self) -> int:
        return 1

    def start(self, sketch: Sketch, index: Index) -> "Geometric":
        return Geometric(sketch.mean / sketch.dilution)
