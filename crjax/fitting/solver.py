"""Stepping a likelihood until it stops: from one start, or from many side by side."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from crjax.fitting import newton
from crjax.fitting.lanes import iterate
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask, Vector
from crjax.fitting.trees import highest, select

Starts = Float[Array, "starts coordinates"]


class Maxima(NamedTuple):
    """The points where some starts ended, or with no leading axis, one point.

    They have no derivatives.
    """

    coordinates: Float[Array, "*starts coordinates"]
    value: Float[Array, "*starts"]
    """The objective, summed over units."""
    converged: Bool[Array, "*starts"]
    gradient: Float[Array, "*starts"] | None = None
    """The derivative of the value in the last coordinate, if that was pinned."""
    point: Any = None
    """The best point that was evaluated, with its derivatives, if they were asked for."""

    def pick(self, index: Array | int | slice) -> "Maxima":
        return jax.tree.map(lambda x: x[index], self)

    @property
    def best(self) -> "Maxima":
        return self.pick(highest(self.value))


def maximum(
    likelihood: Likelihood,
    start: Vector,
    pinned: Any = False,
    is_wanted: Array | bool = True,
    with_point: bool = True,
) -> Maxima:
    """Climb from one start in a plain loop, which holds the data once however large they are."""
    likelihood, start = lax.stop_gradient((likelihood, start))
    idle = ~jnp.asarray(is_wanted)
    first = likelihood.first_state(start)._replace(finished=idle, converged=idle)
    step = partial(_step, pinned, with_point, likelihood)
    last = lax.while_loop(lambda state: ~state.finished, step, first)
    value = likelihood.units * last.best.value
    return Maxima(last.trial, value, last.converged, None, last.best if with_point else None)


def maxima(
    likelihood: Likelihood, starts: Starts, live: Mask | None = None, *, pin_last: bool = False
) -> Maxima:
    """Climb from each start, or each `live` one, in lanes that do not wait for each other."""
    likelihood, pinned = lax.stop_gradient(likelihood), np.zeros(starts.shape[1], bool)
    pinned[-1] = pin_last

    def summarise(state: newton.State) -> Maxima:
        point, last_move = state.best, state.trial - state.best.coordinates
        value = likelihood.units * (point.value + (point.gradient * last_move).sum() / 2)
        if not pin_last:
            return Maxima(state.trial, value, state.converged, None, point)
        gradient = point.gradient[-1] - (point.information[-1] * last_move).sum()
        return Maxima(state.trial, value, state.converged, likelihood.units * gradient)

    states = jax.vmap(likelihood.first_state)(starts)
    states = states if live is None else states._replace(finished=states.finished | ~live)
    return jax.vmap(summarise)(iterate(partial(_step, pinned, not pin_last), likelihood, states))


def _step(
    pinned: bool | np.ndarray, with_point: bool, likelihood: Likelihood, state: newton.State
) -> Any:
    tried = likelihood.evaluate(state.trial)
    stepped = likelihood.step(tried, jnp.asarray(pinned), state)
    if not with_point:
        return stepped
    # One more look, at the maximum itself, spares the variance its own copy of the derivatives.
    stepped = stepped._replace(finished=stepped.finished & ~stepped.converged)
    return select(state.converged, state._replace(best=tried, finished=state.converged), stepped)
