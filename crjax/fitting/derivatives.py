"""The likelihood's value, gradient and curvature.

Autodiff serves every case. A mixture's come several times quicker from those of its components,
by the chain rule on chances and not on their logs. A test holds the two together.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.fitting import newton
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Matrix, Vector, product
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.mixture import Mixture

Chances = Float[Array, " counts"]


class _Mixed(NamedTuple):
    """A mixture's chances of the counts from 0, with derivatives in the solver's coordinates."""

    chance: Chances
    seen: Scalar
    slopes: Float[Array, "coordinates counts"]
    bend: Callable[[Chances], Matrix]
    """The Hessian of a weighted sum of the chances."""


def evaluate(likelihood: Likelihood, coordinates: Vector) -> newton.Point:
    model = likelihood.template
    # With one component, the chance of a rare high count can be too small to hold.
    if type(model) is Mixture and model.components > 1 and likelihood.is_plain:
        return _of_mixture(likelihood, model, coordinates)
    return newton.evaluate(likelihood, coordinates)


def _of_mixture(likelihood: Likelihood, model: Mixture, coordinates: Vector) -> newton.Point:
    """The objective is Σ f·log p + a·log p0 + c·log(1 − p0), and a term in the position alone."""
    frequency, position = likelihood.frequency, coordinates[-1]
    chance, seen, slopes, bend = _mixed(model, coordinates, frequency.size)
    a, b = likelihood.binary_weights(position)
    c, odds = b - frequency.sum(), chance[0] / seen
    log_zero = jnp.where(seen < 0.5, jnp.log1p(-seen), jnp.log(chance[0]))
    is_used = jnp.append(np.ones(1, bool), frequency > 0)
    chance = jnp.where(is_used, chance, 1)
    value = (frequency * jnp.log(chance[1:])).sum() + a * log_zero + c * jnp.log(seen)

    scores = slopes / chance
    first, second = (jnp.append(zeros, frequency) for zeros in (a - c * odds, a + c * odds**2))
    gradient = (scores * first).sum(axis=1)
    curvature = (scores[:, None] * scores * second).sum(axis=2) - bend(first / chance)
    if likelihood.objective == "full":
        ways, slope, bent = _with_two_slopes(likelihood.log_ways, position)
        growth = jnp.exp(position)
        value, gradient = value + ways, jnp.append(gradient, growth * log_zero + slope)
        edge = -jnp.append(growth * scores[:, 0], growth * log_zero + bent)
        curvature = jnp.vstack([jnp.column_stack([curvature, edge[:-1]]), edge])
    units = likelihood.units
    return newton.Point(coordinates, value / units, gradient / units, curvature / units)


def _mixed(template: Mixture, coordinates: Vector, largest: int) -> _Mixed:
    model = parameters.from_coordinates(template, coordinates)
    slots, weights = list(parameters.slots(model.component)), model.weights
    place = _places(template)
    size = place.max() + len(weights)
    # The first and second derivative of each component's parameters in their coordinates.
    links = [
        _with_two_slopes(slot.range.value, coordinates[at[0] : at[-1] + 1])[1:]
        for slot, at in zip(slots, place.T, strict=True)
    ]
    speed, turn = (
        jnp.stack(jnp.broadcast_arrays(*x, weights)[:-1], 1) for x in zip(*links, strict=True)
    )

    # A subclass may have another law, and so does not inherit a model's own rules.
    rules = type(model.component) if "_chances" in vars(type(model.component)) else CountModel
    chances, slopes = model._each(lambda part: rules._chances(part, largest))
    seen = model._each(lambda part: jnp.exp(part.log_tail(1)))
    chance, all_seen = (weights[:, None] * chances).sum(axis=0), (weights * seen).sum()
    # Where nearly all are missed, only the chances of being seen still differ.
    is_rare = (np.arange(largest + 1) == 0) & (all_seen < 0.5)
    by_logit = weights[:, None] * jnp.where(is_rare, all_seen - seen[:, None], chances - chance)
    rows = [(weights * speed[:, at])[:, None] * slope for at, slope in enumerate(slopes)]
    rows = [
        row.sum(axis=0, keepdims=True) if slot.range.shared else row
        for slot, row in zip(slots, rows, strict=True)
    ]

    def bend(factors: Chances) -> Matrix:
        def of_part(part: CountModel, chance: Chances) -> tuple[Vector, Matrix]:
            return rules._summed_derivatives(part, chance, factors)

        slope, bent = model._each(of_part, chances)
        within = bent * speed[:, None] * speed[..., None]
        within += (slope * turn)[..., None] * np.eye(len(slots))
        placed = jnp.asarray(np.eye(size)[place])
        within = ((weights[:, None, None] * within)[..., None] * placed[:, None]).sum(axis=2)
        within = product(placed.reshape(-1, size).T, within.reshape(-1, size))
        own = ((weights[:, None] * slope * speed)[..., None] * placed).sum(axis=1)
        of_log_weight = jnp.pad(
            np.eye(len(weights))[:, :-1] - weights[:-1], ((0, 0), (place.max() + 1, 0))
        )
        own += (by_logit * factors).sum(axis=1)[:, None] * of_log_weight / 2
        across = product(own.T, of_log_weight)
        return within + across + across.T

    return _Mixed(chance, all_seen, jnp.vstack([*rows, by_logit[:-1]]), bend)


def _places(model: Mixture) -> np.ndarray:
    """The coordinate of each parameter, in a row for each component."""
    is_own = np.array([not slot.range.shared for slot in parameters.slots(model.component)])
    sizes = np.where(is_own, model.components, 1)
    return np.cumsum(sizes) - sizes + np.arange(model.components)[:, None] * is_own


def _with_two_slopes(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array, Array]:
    def with_slope(at: Array) -> tuple[Array, Array]:
        return jax.jvp(function, (at,), (jnp.ones_like(at),))

    (value, slope), (_, bent) = jax.jvp(with_slope, (at,), (jnp.ones_like(at),))
    return value, slope, bent
