"""A mixture's derivatives from those of its components, by the chain rule on chances, not logs.

They are several times quicker than autodiff's. A test holds the two together.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.fitting.linear import Matrix, Vector, product
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.mixture import Mixture

Chances = Float[Array, " counts"]


class Mixed(NamedTuple):
    """A mixture's chances of the counts from 0, with derivatives in the solver's coordinates."""

    chance: Chances
    seen: Scalar
    jacobian: Float[Array, "coordinates counts"]
    hessian_of: Callable[[Chances], Matrix]
    """The function that gives the Hessian of a weighted sum of the chances, from the weights."""


def mixed(template: Mixture, coordinates: Vector, largest: int) -> Mixed:
    """Give a mixture's chances of the counts from 0 to `largest`, with their derivatives."""
    model = parameters.from_coordinates(template, coordinates)
    slots, weights = list(parameters.slots(model.component)), model.weights
    place = places(template)
    size = place.max() + len(weights)
    # The first and second derivative of each component's parameters in their coordinates.
    links = [
        with_two_derivatives(slot.range.value, coordinates[at[0] : at[-1] + 1])[1:]
        for slot, at in zip(slots, place.T, strict=True)
    ]
    first, second = (
        jnp.stack(jnp.broadcast_arrays(*x, weights)[:-1], 1) for x in zip(*links, strict=True)
    )

    rules = rules_of(model.component)
    chances, jacobian = model._each(lambda part: rules._chances(part, largest))
    seen = model._each(lambda part: jnp.exp(part.log_tail(1)))
    chance, all_seen = (weights[:, None] * chances).sum(axis=0), (weights * seen).sum()
    # Where nearly all are missed, only the chances of being seen still differ.
    is_rare = (np.arange(largest + 1) == 0) & (all_seen < 0.5)
    by_logit = weights[:, None] * jnp.where(is_rare, all_seen - seen[:, None], chances - chance)
    rows = [(weights * first[:, at])[:, None] * gradient for at, gradient in enumerate(jacobian)]
    rows = [
        row.sum(axis=0, keepdims=True) if slot.range.shared else row
        for slot, row in zip(slots, rows, strict=True)
    ]

    def hessian_of(factors: Chances) -> Matrix:
        def of_part(part: CountModel, chance: Chances) -> tuple[Vector, Matrix]:
            return rules._summed_derivatives(part, chance, factors)

        gradient, hessian = model._each(of_part, chances)
        within = hessian * first[:, None] * first[..., None]
        within += (gradient * second)[..., None] * np.eye(len(slots))
        placed = jnp.asarray(np.eye(size)[place])
        within = ((weights[:, None, None] * within)[..., None] * placed[:, None]).sum(axis=2)
        within = product(placed.reshape(-1, size).T, within.reshape(-1, size))
        own = ((weights[:, None] * gradient * first)[..., None] * placed).sum(axis=1)
        of_log_weight = jnp.pad(
            np.eye(len(weights))[:, :-1] - weights[:-1], ((0, 0), (place.max() + 1, 0))
        )
        own += (by_logit * factors).sum(axis=1)[:, None] * of_log_weight / 2
        across = product(own.T, of_log_weight)
        return within + across + across.T

    return Mixed(chance, all_seen, jnp.vstack([*rows, by_logit[:-1]]), hessian_of)


def rules_of(model: CountModel) -> type[CountModel]:
    """Give the class whose derivatives suit a model.

    A subclass may have another distribution, and so does not inherit hand-written ones.
    """
    return type(model) if "_chances" in vars(type(model)) else CountModel


def places(model: Mixture) -> np.ndarray:
    """Give the index of each parameter among the coordinates, in a row for each component."""
    is_own = np.array([not slot.range.shared for slot in parameters.slots(model.component)])
    sizes = np.where(is_own, model.components, 1)
    return np.cumsum(sizes) - sizes + np.arange(model.components)[:, None] * is_own


def with_two_derivatives(
    function: Callable[[Array], Array], at: Array
) -> tuple[Array, Array, Array]:
    """Evaluate an elementwise function, with its first and second derivatives."""

    def with_first(at: Array) -> tuple[Array, Array]:
        return jax.jvp(function, (at,), (jnp.ones_like(at),))

    (value, gradient), (_, hessian) = jax.jvp(with_first, (at,), (jnp.ones_like(at),))
    return value, gradient, hessian
