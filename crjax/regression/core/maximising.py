"""Finding the coefficients: Newton's method, after L-BFGS or minibatches where those are asked."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PyTree, UInt32

from crjax.fitting.linear import Mask, Vector
from crjax.fitting.solver import Maxima, Starts, maximum
from crjax.models.streams import as_jax_key, stream
from crjax.regression.core.likelihood import UnitsLikelihood
from crjax.regression.core.predictors import Network

Optimizer = Literal["newton", "lbfgs", "minibatch"]

_LBFGS_STEPS, _LBFGS_GRADIENT = 2000, 1e-7
_MINIBATCH_STEPS, _MINIBATCH_ROWS, _LEARNING_RATE = 4000, 512, 0.02


class Maximiser(eqx.Module):
    """The choice of optimizer, and its run from each of several starts."""

    seed: UInt32[Array, " 2"]
    optimizer: Optimizer = eqx.field(static=True)

    def ranked(self, likelihood: UnitsLikelihood, starts: Starts) -> list[Maxima]:
        """Give the maximum from each start, highest first.

        Convergence, then a small size, breaks ties.
        """
        maxima = lax.map(lambda start: self._maximise(likelihood, start), starts)
        merit = maxima.point.value + 1e-9 * maxima.converged
        if len(starts) > 1:
            odds = lax.map(likelihood.unseen, maxima.point.coordinates) / likelihood.units
            merit -= 1e-11 * jnp.log1p(odds.clip(max=1e20))
        order = jnp.argsort(-merit)
        return list(map(maxima.pick, order))

    def _maximise(self, likelihood: UnitsLikelihood, start: Vector) -> Maxima:
        if self.optimizer == "lbfgs":
            start = _by_lbfgs(likelihood, start)
        elif self.optimizer == "minibatch":
            start = _by_minibatches(likelihood, start, self.seed)
        if isinstance(likelihood.predictor, Network):
            # Its weights need not settle. Whether the size has is judged with the size.
            point = likelihood.evaluate(start)
            return Maxima(
                start, likelihood.units * point.value, jnp.isfinite(point.value), None, point
            )
        return maximum(likelihood, start)


def is_near_rival(value: object, best: Any, converged: Any, cut: Any) -> Any:
    """Tell whether a maximum is below the best but within the cut, all for one unit."""
    return converged & (best - value > 1e-9) & (best - value < cut)


def holding(likelihood: UnitsLikelihood, start: Vector, is_held: Mask) -> Maxima:
    """Maximise with some coordinates held, and give those an all but infinite information."""
    found = maximum(likelihood, start, is_held)
    information = jnp.where(is_held | is_held[:, None], 0, found.point.information)
    point = found.point._replace(information=information + 1e5 * jnp.diag(is_held))
    return found._replace(point=point)


def _by_lbfgs(likelihood: UnitsLikelihood, start: Vector) -> Vector:
    import optax

    def loss(coordinates: Vector) -> Any:
        return -likelihood(coordinates)

    solver: Any = optax.lbfgs()
    evaluate: Any = optax.value_and_grad_from_state(loss)

    def step(carry: PyTree) -> Any:
        at, state, steps, _ = carry
        value, gradient = evaluate(at, state=state)
        move, state = solver.update(gradient, state, at, value=value, grad=gradient, value_fn=loss)
        is_moving = (jnp.abs(gradient).max() > _LBFGS_GRADIENT) & jnp.isfinite(move).all()
        return jnp.where(is_moving, at + move, at), state, steps + 1, is_moving

    first = start, solver.init(start), 0, True
    return lax.while_loop(lambda carry: carry[3] & (carry[2] < _LBFGS_STEPS), step, first)[0]


def _by_minibatches(
    likelihood: UnitsLikelihood, start: Vector, seed: UInt32[Array, " 2"]
) -> Vector:
    import optax

    rows, units = likelihood.rows.flat(), likelihood.units
    ends, ones = jnp.cumsum(rows.weight), jnp.ones(_MINIBATCH_ROWS)
    solver = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _MINIBATCH_STEPS))

    def step(index: Array, carry: PyTree) -> Any:
        at, state = carry
        key = as_jax_key(stream(seed, index))
        drawn = jnp.searchsorted(ends, units * jax.random.uniform(key, ones.shape))
        batch = jax.tree.map(lambda x: x[drawn], rows)._replace(weight=ones / ones.size)

        def loss(x: Vector) -> Array:
            return (likelihood.penalty(x) - likelihood.validated(x)) / units - likelihood.loglik(
                x, batch
            )

        gradient = jax.grad(loss)(at)
        move, state = solver.update(gradient, state)
        return at + move, state

    return lax.fori_loop(0, _MINIBATCH_STEPS, step, (start, solver.init(start)))[0]
