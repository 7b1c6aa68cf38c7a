"""One-inflation of any model (Kaskasamkul 2018, chapter 4)."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes
from crjax.models.base import (
    CountModel,
    Frequencies,
    Index,
    Peaks,
    Sketch,
    any_counts,
    as_model,
    average,
)
from crjax.models.parameters import parameter, with_values
from crjax.models.special import finite_log


class OneInflated(CountModel):
    """A model with extra units seen exactly once.

    By default a share `inflation` of the whole population is seen once whatever its rate.
    With `after_truncation`, that share is taken from the units seen, as when a first
    sighting makes a unit hide. The two fit a table equally well, but the second leaves
    more units unseen.
    """

    base: CountModel = eqx.field(converter=as_model)
    inflation: Scalar = parameter(lower=0, upper=1, closed=True, shared=True, default=0.2)
    after_truncation: bool = eqx.field(default=False, static=True, kw_only=True)

    @any_counts
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        base = finite_log(self.base.log_prob(count))
        regular = jnp.log1p(-self.inflation) + base
        # Summed as probabilities, because log(inflation) has no derivative at 0.
        once = jnp.log(jnp.where(count == 1, self._extra_ones + jnp.exp(regular), 1))
        zero = base if self.after_truncation else regular
        return jnp.where(count == 0, zero, jnp.where(count == 1, once, regular))

    def log_tail(self, count: int) -> Scalar:
        regular = jnp.log1p(-self.inflation) + self.base.log_tail(count)
        return jnp.log(self._extra_ones + jnp.exp(regular)) if count == 1 else regular

    @property
    def _extra_ones(self) -> Scalar:
        exposed = jnp.exp(self.base.log_tail(1)) if self.after_truncation else 1
        return self.inflation * exposed

    def em_step(self, count: Classes, frequency: Frequencies) -> Self | None:
        """Impute how many of the ones are extra, and step the base model on the rest."""
        log_prob = self.log_prob(count)
        log_once = jnp.max(jnp.where(count == 1, log_prob, -jnp.inf))
        is_extra = jnp.where(count == 1, self._extra_ones * jnp.exp(-log_once), 0)
        regular = frequency * (1 - is_extra)
        extra, exposed = (frequency * is_extra).sum(), frequency
        if self.after_truncation:
            exposed = jnp.where(count > 0, frequency, 0)
            # The extra ones are left out of the base model's table, so their zeros go too.
            odds = jnp.exp(log_prob - self.log_tail(1))
            regular = jnp.where(count > 0, regular, jnp.maximum(frequency - extra * odds, 0))
        base = self.base.em_step(count, regular)
        if base is None:
            return None
        return self._with(base, extra / exposed.sum())

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        """The base model's fit to the counts above 1, unless that leaves no extra ones."""
        if first != 1:
            return None
        repeats = self.base._peaks(count, jnp.where(count > 1, frequency, 0), 2)
        plain = self.base._peaks(count, frequency, 1)
        if repeats is None or plain is None or plain.found.size > 1:
            return None
        base = with_values(self.base, {name: value[0] for name, value in repeats.values.items()})
        log_seen = base.log_tail(1)
        of_seen = 1 - average(count > 1, frequency) * jnp.exp(log_seen - base.log_tail(2))
        seen = 1 if self.after_truncation else jnp.exp(log_seen)
        inflated = repeats.values | {"inflation": of_seen * seen / (1 - of_seen * (1 - seen))}
        on_edge = plain.values | {"inflation": jnp.zeros(1)}
        values = {
            name: jnp.where(of_seen > 1e-12, inflated[name], on_edge[name]) for name in on_edge
        }
        return Peaks(values, plain.found)

    def pool_shared(self, weights: Float[Array, " components"]) -> Self:
        return self._with(self.base.pool_shared(weights), weights @ self.inflation)

    @property
    def start_count(self) -> int:
        # Where the base model has rival modes, they can differ in how they explain the ones.
        return 1 if self.base.start_count == 1 else 2 * self.base.start_count

    def start(self, sketch: Sketch, index: Index) -> Self:
        variant, base_index = jnp.divmod(index, self.base.start_count)
        share_of_seen = jnp.array([0.3, 0.0])[variant]
        base = self.base.start(sketch._replace(mean=sketch.mean / (1 - share_of_seen)), base_index)
        seen = 1 if self.after_truncation else jnp.exp(base.log_tail(1))
        return self._with(base, share_of_seen * seen)

    def params(self) -> dict[str, Array]:
        return {**self.base.params(), "inflation": self.inflation}

    def _with(self, base: CountModel, inflation: Scalar) -> Self:
        return type(self)(base, inflation, after_truncation=self.after_truncation)
