"""Power-series distributions, p(y) ∝ b_y·θ^y, on which the closed forms are built."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.models.base import CountModel
from crjax.models.binomial import Binomial
from crjax.models.geometric import Geometric
from crjax.models.negative_binomial import NegativeBinomial
from crjax.models.poisson import Poisson


class Kernel(eqx.Module):
    """A power-series family, by name: Poisson, geometric, binomial or negative binomial."""

    name: str = eqx.field(static=True, default="poisson")
    known: float = 0
    """The binomial's number of trials, or the negative binomial's shape."""

    def step(self, count: Scalar | float) -> Scalar | float:
        """Give the ratio b_(y+1)/b_y of neighbouring coefficients at y = `count`."""
        match self.name:
            case "poisson":
                return 1 / (count + 1)
            case "geometric":
                return 1.0
            case "binomial":
                return (self.known - count) / (count + 1)
            case _:
                return (self.known + count) / (count + 1)

    def coefficients(self, *counts: int) -> list[Scalar | float]:
        """Give the coefficient b_y for each count, with b_0 = 1."""
        return [math.prod(map(self.step, range(count)), start=1.0) for count in counts]

    @property
    def largest(self) -> float:
        """The largest count that can occur."""
        return self.known if self.name == "binomial" else math.inf

    def model(self, level: Scalar) -> CountModel:
        """Give the family's member at any real `level`. Its mean rises with the level."""
        match self.name:
            case "poisson":
                return Poisson(jnp.exp(level))
            case "geometric":
                return Geometric(jnp.exp(level))
            case "binomial":
                return Binomial(jnp.asarray(self.known, float), jax.nn.sigmoid(level))
            case _:
                return NegativeBinomial(jnp.exp(level), 1 + jnp.exp(level) / self.known)
