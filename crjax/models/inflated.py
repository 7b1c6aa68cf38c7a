"""Any model with extra units at one count (Kaskasamkul 2018, chapter 4 and section 7.2)."""

from dataclasses import replace
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.counts import LARGEST_CLASS_LIMIT
from crjax.data.table import Classes
from crjax.models.base import (
    CountModel,
    Frequencies,
    Index,
    Peaks,
    Sketch,
    as_count_model,
    average,
)
from crjax.models.broadcasting import broadcasting
from crjax.models.parameters import parameter, with_values
from crjax.models.special import finite_log
from crjax.values import whole_number


def as_count(value: int) -> int:
    """Check the count at which a model is inflated."""
    return whole_number(value, "the inflated count", 1, LARGEST_CLASS_LIMIT)


class Inflation(CountModel):
    """The base of `Inflated` and `OneInflated`: a model with extra units at one count."""

    base: eqx.AbstractVar[CountModel]
    at: eqx.AbstractVar[int]
    after_truncation: eqx.AbstractVar[bool]
    _share_name: ClassVar[str]
    """The name of the share's field. The two kinds differ in it, so that one can hold the other."""

    @property
    def _share(self) -> Scalar:
        return getattr(self, self._share_name)

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        base = finite_log(self.base.log_prob(count))
        regular = jnp.log1p(-self._share) + base
        # Summed as probabilities, because the log of the share has no derivative at 0.
        inflated = jnp.log(jnp.where(count == self.at, self._added + jnp.exp(regular), 1))
        zero = base if self.after_truncation else regular
        return jnp.where(count == 0, zero, jnp.where(count == self.at, inflated, regular))

    def log_tail(self, count: int) -> Scalar:
        regular = jnp.log1p(-self._share) + self.base.log_tail(count)
        return jnp.log(self._added + jnp.exp(regular)) if count <= self.at else regular

    @property
    def _added(self) -> Scalar:
        exposed = jnp.exp(self.base.log_tail(1)) if self.after_truncation else 1
        return self._share * exposed

    def em_step(self, count: Classes, frequency: Frequencies) -> Self | None:
        """Impute how many units at the count are extra, and step the base model on the rest."""
        log_prob = self.log_prob(count)
        log_inflated = jnp.max(jnp.where(count == self.at, log_prob, -jnp.inf))
        is_extra = jnp.where(count == self.at, self._added * jnp.exp(-log_inflated), 0)
        regular = frequency * (1 - is_extra)
        extra, exposed = (frequency * is_extra).sum(), frequency
        if self.after_truncation:
            exposed = jnp.where(count > 0, frequency, 0)
            # The extra units are left out of the base model's table, so their zeros go too.
            odds = jnp.exp(log_prob - self.log_tail(1))
            regular = jnp.where(count > 0, regular, jnp.maximum(frequency - extra * odds, 0))
        base = self.base.em_step(count, regular)
        if base is None:
            return None
        return self._with(base, extra / exposed.sum())

    def pool_shared(self, weights: Float[Array, " components"]) -> Self:
        return self._with(self.base.pool_shared(weights), weights @ self._share)

    @property
    def start_count(self) -> int:
        # Where the base model has rival modes, they can differ in how they explain that count.
        return 1 if self.base.start_count == 1 else 2 * self.base.start_count

    def start(self, sketch: Sketch, index: Index) -> Self:
        variant, base_index = jnp.divmod(index, self.base.start_count)
        share_of_seen = jnp.array([0.3, 0.0])[variant]
        mean = sketch.mean / (1 - share_of_seen) if self.at == 1 else sketch.mean
        base = self.base.start(sketch._replace(mean=mean), base_index)
        seen = 1 if self.after_truncation else jnp.exp(base.log_tail(1))
        return self._with(base, share_of_seen * seen)

    def params(self) -> dict[str, Array]:
        return {**self.base.params(), self._share_name: self._share}

    def _with(self, base: CountModel, share: Scalar) -> Self:
        return replace(self, base=base, **{self._share_name: share})


class Inflated(Inflation):
    """A model with extra units at the count `at`, as where reports heap at 5 or at 10.

    A share `extra` of the whole population has that count whatever its rate. With
    `after_truncation`, the share is taken from the units seen.
    """

    base: CountModel = eqx.field(converter=as_count_model)
    at: int = eqx.field(converter=as_count, static=True)
    extra: Scalar = parameter(lower=0, upper=1, closed=True, shared=True, default=0.2)
    after_truncation: bool = eqx.field(default=False, static=True, kw_only=True)

    _share_name: ClassVar[str] = "extra"


class OneInflated(Inflation):
    """A model with extra units seen exactly once.

    By default a share `inflation` of the whole population is seen once whatever its rate.
    With `after_truncation`, that share is taken from the units seen, as when a first
    sighting makes a unit hide. The two fit a table equally well, but the second leaves
    more units unseen.
    """

    base: CountModel = eqx.field(converter=as_count_model)
    inflation: Scalar = parameter(lower=0, upper=1, closed=True, shared=True, default=0.2)
    after_truncation: bool = eqx.field(default=False, static=True, kw_only=True)

    at: ClassVar[int] = 1  # pyright: ignore[reportIncompatibleVariableOverride]
    _share_name: ClassVar[str] = "inflation"

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        """Give the one maximum: the base model's fit above 1, if that leaves extra ones.

        Otherwise the maximum is the base model's fit to all the counts, with no inflation.
        """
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
        is_inflated = (of_seen > 1e-12) & jnp.isfinite(log_seen)
        values = {name: jnp.where(is_inflated, inflated[name], on_edge[name]) for name in on_edge}
        return Peaks(values, plain.found)
