"""Finite mixtures of any model (Pijitrattana 2018, chapter 4)."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp, softmax
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.data.table import Classes
from crjax.errors import InputError
from crjax.models import parameters
from crjax.models.base import (
    CountModel,
    Frequencies,
    Index,
    Model,
    Peaks,
    Sketch,
    as_model,
)
from crjax.models.broadcasting import broadcasting
from crjax.models.layouts import MOST_COMPONENTS, layouts
from crjax.models.lists import lists_of
from crjax.models.special import finite_log


class Mixture(CountModel):
    """A population of groups, each with its own parameters of one model.

    `Mixture(Hermite(), 2)` is a model to fit, and
    `Mixture(Hermite(mean=[1, 4], dispersion=1.4), weights=[0.5, 0.5])` is one distribution.
    `weights` are shares of the whole population, the unseen included. A parameter that the
    model declares as shared has one value for all groups.
    """

    component: Any
    weights: Float[Array, " components"] = eqx.field(
        converter=parameters.as_array, metadata={"range": parameters.Simplex()}
    )

    def __init__(
        self,
        model: Model | type[Model],
        components: int | None = None,
        *,
        weights: ArrayLike | list[float] | None = None,
    ) -> None:
        shares = parameters.as_array(weights)
        if components is None and np.ndim(shares) == 1:
            components = len(shares)
        if not isinstance(components, Integral) or not 1 <= components <= MOST_COMPONENTS:
            raise InputError(
                f"components must be a whole number from 1 to {MOST_COMPONENTS}, "
                f"not {components!r}."
            )
        if shares is None:
            shares = np.full(components, 1 / components)
        if shares.shape != (components,):
            raise InputError(f"a mixture of {components} components needs {components} weights.")
        self.component = _one_value_each(as_model(model), int(components))
        self.weights = shares  # pyright: ignore[reportAttributeAccessIssue]

    @property
    def components(self) -> int:
        return self.weights.shape[-1]

    @property
    def _is_of_lists(self) -> bool:
        return self.component._is_of_lists

    @property
    def _lists(self) -> int | None:
        return self.component._lists

    @broadcasting
    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        return logsumexp(self._log_joint(count), axis=0)

    def log_tail(self, count: int) -> Scalar:
        return logsumexp(jnp.log(self.weights) + self._each(lambda part: part.log_tail(count)))

    def em_step(self, count: Classes, frequency: Frequencies) -> Self | None:
        """Share out each class among the components, and step each on its share."""
        shares = frequency * softmax(self._log_joint(count), axis=0)

        def step(part: CountModel, share: Frequencies) -> dict[str, Array] | None:
            stepped = part.em_step(count, share)
            return None if stepped is None else parameters.values(stepped)

        stepped = self._each(step, shares)
        return None if stepped is None else self._with(stepped, shares.sum(axis=1))

    def _peaks(self, count: Classes, frequency: Frequencies, first: int) -> Peaks | None:
        return self.component._peaks(count, frequency, first) if self.components == 1 else None

    @property
    def start_count(self) -> int:
        return len(layouts(self.components, self.component.start_count).variant)

    def start(self, sketch: Sketch, index: Index) -> Self:
        starts = layouts(self.components, self.component.start_count)
        return self._laid_out(sketch, *(jnp.asarray(x)[index] for x in starts))

    def _laid_out(self, sketch: Sketch, position: Array, factor: Array, variant: Array) -> Self:
        reach = jnp.where(position < 0, 30, jnp.maximum(sketch.largest / sketch.mean, 2))
        means = sketch.mean * reach**position
        # Extra unseen units are put in the components that are least often seen.
        dilution = jnp.where(position == position[0], sketch.dilution, 1)

        def start(part: Model, mean: Scalar, *rest: Array) -> dict[str, Array]:
            return parameters.values(part.start(Sketch(mean, sketch.largest, *rest), variant))

        weights = jnp.where(np.arange(self.components), 1, factor) * dilution / reach**position
        return self._with(self._each(start, means, dilution, jnp.arange(self.components)), weights)

    def params(self) -> dict[str, Array]:
        """Give the parameters, with the components from the least to the most often seen."""
        shape = (1, lists_of(self)) if self._is_of_lists else 1
        return self._ordered_params(np.zeros(shape, int))

    def _ordered_params(self, hidden: np.ndarray) -> dict[str, Array]:
        missed = jnp.nan_to_num(self._each(lambda part: part.log_prob(hidden)[0]))
        # Counting those ahead of each compiles quicker than a sort.
        is_ahead = jnp.where(
            np.tri(missed.size, k=-1), missed >= missed[:, None], missed > missed[:, None]
        )
        is_at = is_ahead.sum(axis=1) == np.arange(missed.size)[:, None]

        def ordered(own: Array) -> Array:
            return jnp.where(is_at, own.T[..., None, :], 0).sum(axis=-1).T

        slots = parameters.slots(self)
        return {x.name: x.read(self) if x.range.shared else ordered(x.read(self)) for x in slots}

    def _log_joint(self, count: Classes) -> Float[Array, "components classes"]:
        log_prob = finite_log(self._each(lambda part: part.log_prob(count)))
        return jnp.log(self.weights).reshape(-1, *[1] * (log_prob.ndim - 1)) + log_prob

    def _each(self, function: Callable[..., Any], *per_component: Array) -> Any:
        """Apply `function` to each component as a model of its own, and stack the results."""
        slots = parameters.slots(self.component)
        own = {slot.name: slot.read(self.component) for slot in slots if not slot.range.shared}

        def apply(own: dict[str, Array], _: Scalar, *arguments: Array) -> Any:
            return function(parameters.with_values(self.component, own), *arguments)

        return jax.vmap(apply)(own, jnp.asarray(self.weights), *per_component)

    def _with(self, stacked: dict[str, Array], sizes: Float[Array, " components"]) -> Self:
        weights = sizes / sizes.sum()
        component = parameters.with_values(self.component, stacked).pool_shared(weights)
        return type(self)(component, weights=weights)


def _one_value_each(model: Model, components: int) -> Model:
    broadcast = {}
    for slot in parameters.slots(model):
        if isinstance(slot.range, parameters.Simplex):
            raise InputError("a mixture of mixtures is a mixture with more components.")
        value = slot.read(model)
        shape = () if slot.range.shared else (components,)
        row = np.shape(value)[-1:] if slot.range.axes else ()
        if np.shape(value) not in (row, shape + row):
            wanted = "one value" if slot.range.shared else f"one value or {components}"
            raise InputError(f"{slot.name} takes {wanted} in this mixture, not {np.size(value)}.")
        broadcast[slot.name] = value + np.zeros(shape + row)
    return parameters.with_values(model, {k: parameters.as_array(v) for k, v in broadcast.items()})
