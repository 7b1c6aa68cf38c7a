"""Finding the coefficients: Newton's method, after L-BFGS or minibatches where those are asked."""

from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, UInt32

from crjax.fitting import newton
from crjax.fitting.linear import Mask, Vector, solve_by_eigenvalues
from crjax.models.sampling import stream
from crjax.regression.core.predictors import Network
from crjax.regression.core.problem import Problem

Optimizer = Literal["newton", "lbfgs", "minibatch"]
Starts = Float[Array, "starts coordinates"]

_LBFGS_STEPS, _LBFGS_GRADIENT = 2000, 1e-7
_MINIBATCH_STEPS, _MINIBATCH_ROWS, _LEARNING_RATE = 4000, 512, 0.02


class Summit(NamedTuple):
    point: newton.Point
    converged: Bool[Array, "..."]


class Climber(eqx.Module):
    seed: UInt32[Array, " 2"]
    optimizer: Optimizer = eqx.field(static=True)

    def ranked(self, problem: Problem, starts: Starts) -> list[Summit]:
        """One summit for each start, highest first. Convergence, then a small size, breaks ties."""
        summits = lax.map(lambda start: self._climb(problem, start), starts)
        merit = summits.point.value + 1e-9 * summits.converged
        if len(starts) > 1:
            odds = lax.map(problem.unseen, summits.point.coordinates) / problem.units
            merit -= 1e-11 * jnp.log1p(odds.clip(max=1e20))
        order = jnp.argsort(-merit)
        return [jax.tree.map(lambda x, at=at: x[at], summits) for at in order]

    def _climb(self, problem: Problem, start: Vector) -> Summit:
        if self.optimizer == "lbfgs":
            start = _by_lbfgs(problem, start)
        elif self.optimizer == "minibatch":
            start = _by_minibatches(problem, start, self.seed)
        if isinstance(problem.predictor, Network):
            # Its weights need not settle. Whether the size has is judged with the size.
            point = problem.point(start)
            return Summit(point, jnp.isfinite(point.value))
        return _by_newton(problem, start, jnp.zeros(start.size, bool))


def holding(problem: Problem, start: Vector, is_held: Mask) -> Summit:
    """The summit with some coordinates held, whose information is then as good as infinite."""
    summit = _by_newton(problem, start, is_held)
    curvature = jnp.where(is_held | is_held[:, None], 0, summit.point.curvature)
    point = summit.point._replace(curvature=curvature + 1e5 * jnp.diag(is_held))
    return summit._replace(point=point)


def _by_newton(problem: Problem, start: Vector, pinned: Mask) -> Summit:
    floor = np.full(start.size, -np.inf)

    def step(carry: tuple[newton.State, newton.State]) -> tuple[newton.State, newton.State]:
        tried = problem.point(carry[1].trial)
        return carry[1], newton.respond(tried, floor, pinned, carry[1], solve_by_eigenvalues)

    # One step past the end evaluates the information at the maximum itself.
    state = newton.init(start)
    last, beyond = lax.while_loop(lambda carry: ~carry[0].finished, step, (state, state))
    return Summit(beyond.best, last.converged)


def _by_lbfgs(problem: Problem, start: Vector) -> Vector:
    import optax

    def loss(coordinates: Vector) -> Any:
        return -problem(coordinates)

    solver: Any = optax.lbfgs()
    evaluate: Any = optax.value_and_grad_from_state(loss)

    def step(carry: Any) -> Any:
        at, state, steps, _ = carry
        value, gradient = evaluate(at, state=state)
        move, state = solver.update(gradient, state, at, value=value, grad=gradient, value_fn=loss)
        is_moving = (jnp.abs(gradient).max() > _LBFGS_GRADIENT) & jnp.isfinite(move).all()
        return jnp.where(is_moving, at + move, at), state, steps + 1, is_moving

    first = start, solver.init(start), 0, True
    return lax.while_loop(lambda carry: carry[3] & (carry[2] < _LBFGS_STEPS), step, first)[0]


def _by_minibatches(problem: Problem, start: Vector, seed: UInt32[Array, " 2"]) -> Vector:
    import optax

    rows, units = problem.rows.flat(), problem.units
    ends, ones = jnp.cumsum(rows.weight), jnp.ones(_MINIBATCH_ROWS)
    solver = optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _MINIBATCH_STEPS))

    def step(index: Array, carry: Any) -> Any:
        at, state = carry
        drawn = jnp.searchsorted(ends, units * jax.random.uniform(stream(seed, index), ones.shape))
        batch = jax.tree.map(lambda x: x[drawn], rows)._replace(weight=ones / ones.size)

        def loss(x: Vector) -> Any:
            return (problem.penalty(x) - problem.validated(x)) / units - problem.loglik(x, batch)

        gradient = jax.grad(loss)(at)
        move, state = solver.update(gradient, state)
        return at + move, state

    return lax.fori_loop(0, _MINIBATCH_STEPS, step, (start, solver.init(start)))[0]
