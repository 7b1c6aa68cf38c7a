"""Cheap, safe steps that carry a start into the basin of a maximum before Newton takes over."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from crjax.fitting.tables import TableLikelihood
from crjax.models import parameters
from crjax.models.parameters import Coordinates

Path = Float[Array, "steps coordinates"]

# A gradient step covers less ground than an EM step.
_GRADIENT_STEPS_PER_EM_STEP = 5
_LEARNING_RATE = 0.1
# Keeps a component that has lost all its units representable.
FARTHEST = 30.0
RUNAWAY_ODDS = 1e5
"""The number unseen for each unit seen, beyond which a start is taken to have run off."""


def warm_up(likelihood: TableLikelihood, start: Coordinates, steps: int) -> Path:
    """Give the point after each EM step, or after each optax step if the model has no EM step.

    The unseen count of a full likelihood stays where it is.
    """
    em_step = jax.jit(partial(_em_step))
    if jax.eval_shape(em_step, likelihood, start) is None:
        return _gradient_ascent(likelihood, start, steps)

    def step(point: Coordinates, _: None) -> tuple[Coordinates, Coordinates]:
        stepped = em_step(likelihood, point)
        return stepped, stepped

    return lax.scan(step, start, length=steps)[1]


def _em_step(likelihood: TableLikelihood, point: Coordinates) -> Coordinates | None:
    model = likelihood.model(point)
    stepped = model.em_step(*likelihood.completed(model, point[-1]))
    if stepped is None:
        return None
    moved = parameters.to_coordinates(stepped).clip(-FARTHEST, FARTHEST)
    return _if_finite(jnp.maximum(point.at[: moved.size].set(moved), likelihood.floor), point)


def _gradient_ascent(likelihood: TableLikelihood, start: Coordinates, steps: int) -> Path:
    import optax  # Slow to import, and no built-in model needs it.

    optimiser = optax.adam(_LEARNING_RATE)
    moves = jnp.arange(start.size) < parameters.coordinate_floor(likelihood.template).size

    def step(
        carry: tuple[Coordinates, optax.OptState], _: None
    ) -> tuple[tuple[Coordinates, optax.OptState], Coordinates]:
        point, state = carry
        update, state = optimiser.update(-jax.grad(likelihood)(point) * moves, state)
        point = _if_finite(jnp.maximum(point + jnp.asarray(update), likelihood.floor), point)
        return (point, state), point

    stride = _GRADIENT_STEPS_PER_EM_STEP
    path = lax.scan(step, (start, optimiser.init(start)), length=steps * stride)[1]
    return path[stride - 1 :: stride]


def _if_finite(new: Coordinates, old: Coordinates) -> Coordinates:
    return jnp.where(jnp.isfinite(new).all(), new, old)
