"""A model whose chance of a count of 1 is set apart, so that ones may be too many or too few."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import CountModel, Index, Sketch, as_count_model
from crjax.models.broadcasting import broadcasting
from crjax.models.parameters import parameter
from crjax.models.special import finite_log


class OneHurdle(CountModel):
    """A model in which a share `ones` is seen once, and the rest follow `base` without its ones.

    The share is of the whole population, or with `after_truncation`, of the units seen.
    """

    base: CountModel = eqx.field(converter=as_count_model)
    ones: Scalar = parameter(lower=0, upper=1, shared=True)
    after_truncation: bool = eqx.field(default=False, static=True, kw_only=True)

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        zero, once, scale = self._parts()
        repeated = scale + finite_log(self.base.log_prob(count))
        return jnp.where(count == 0, zero, jnp.where(count == 1, once, repeated))

    def log_tail(self, count: int) -> Scalar:
        _, once, scale = self._parts()
        repeated = scale + self.base.log_tail(max(count, 2))
        return jnp.logaddexp(once, repeated) if count == 1 else repeated

    def _parts(self) -> tuple[Scalar, Scalar, Scalar]:
        """Give the logs of P(0), of P(1), and of the factor on the base model's higher counts."""
        zero, repeated = self.base.log_prob(np.zeros(1, int))[0], self.base.log_tail(2)
        not_once = jnp.logaddexp(zero, repeated)
        once, scale = jnp.log(self.ones), jnp.log1p(-self.ones) - not_once
        if self.after_truncation:
            return zero - not_once, once + repeated - not_once, scale
        return zero + scale, once, scale

    @property
    def start_count(self) -> int:
        return self.base.start_count

    def start(self, sketch: Sketch, index: Index) -> Self:
        base = self.base.start(sketch, index)
        log_once = base.log_prob(np.ones(1, int))[0] - self.after_truncation * base.log_tail(1)
        ones = jnp.exp(log_once).clip(0.05, 0.95)
        return type(self)(base, ones, after_truncation=self.after_truncation)
