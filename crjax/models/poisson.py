"""The Poisson distribution."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Frequencies, Index, Sketch, average
from crjax.models.parameters import parameter
from crjax.models.special import log_factorial


class Poisson(CountModel):
    """Every unit is seen at the same rate."""

    mean: Scalar = parameter(lower=0)

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return jnp.log(self.mean) * count - self.mean - log_factorial(count)

    def em_step(self, count: Classes, frequency: Frequencies) -> "Poisson":
        return Poisson(average(count, frequency))

    @property
    def start_count(self) -> int:
        return 1

    def start(self, sketch: Sketch, index: Index) -> "Poisson":
        return Poisson(sketch.mean / sketch.dilution)
