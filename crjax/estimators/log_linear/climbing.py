"""Newton's method on a Poisson likelihood. It is concave, but its top may lie at infinity."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Scalar

from crjax.estimators.log_linear.columns import Coefficients, Mask
from crjax.estimators.log_linear.design import Design, Matrix, Units
from crjax.fitting.linear import solve_semidefinite
from crjax.fitting.trees import select

_MOST_STEPS = 400
_LONGEST_RISE, _LEAP = 8, 12
_TOLERANCE, _ROUNDING = 1e-9, 1e-15
# Newton's method leaves an error of about its square.
_LAST_STEP = 3e-5


class Problem(NamedTuple):
    design: Design
    units: Units
    free: Mask
    unseen: Scalar | None = None
    """Units to put in the cell of those never seen, which is otherwise left out."""
    precision: Coefficients | None = None
    """Of a normal prior around 0."""

    @property
    def statistic(self) -> Coefficients:
        found = self.units @ self.design.rows
        return found if self.unseen is None else found.at[0].add(self.unseen)

    @property
    def resolution(self) -> Scalar:
        """One unit, or less in a table of expected frequencies."""
        return jnp.where(self.units > 0, self.units, 1).min().clip(1e-6, 1)

    def expansion(self, coefficients: Coefficients) -> tuple[Scalar, Coefficients, Matrix]:
        """The log-likelihood but for a constant, its slope, and the information."""
        information = self.design.information(coefficients)
        if self.unseen is not None:
            information = information.at[0, 0].add(jnp.exp(coefficients[0]))
        height = self.statistic @ coefficients - information[0, 0]
        slope = self.statistic - information[0]
        if self.precision is None:
            return height, slope, information
        pull = self.precision * coefficients
        return (
            height - pull @ coefficients / 2,
            slope - pull,
            information + jnp.diag(self.precision),
        )


class Top(NamedTuple):
    coefficients: Coefficients
    height: Scalar
    converged: Bool[Array, ""]


class _State(NamedTuple):
    coefficients: Coefficients
    height: Scalar
    step: Coefficients
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


def climb(problem: Problem, start: Coefficients, is_wanted: Any = True) -> Top:
    """It has no derivatives; `implicit` adds them."""
    problem, start = lax.stop_gradient((problem, start))
    observed = problem.units.sum()
    tolerance = _TOLERANCE * problem.resolution + _ROUNDING * observed

    def advance(state: _State) -> _State:
        trial = state.coefficients + state.step
        height, slope, information = problem.expansion(trial)
        step = solve_semidefinite(information, slope, problem.free)
        gain, change = slope @ step, problem.design.rows @ step
        converged = (gain < tolerance) | ((jnp.abs(change).max() < _LAST_STEP) & (gain < 1e-2))
        # Only empty cells are moving. They are on their way to 0, at a factor of e for each step.
        recedes = problem.units @ change**2 < 1e-2 * gain
        length = jnp.where(recedes & ~converged, _LEAP, 1)
        length = jnp.minimum(length, _LONGEST_RISE / change.max().clip(1e-300))
        is_higher = height >= state.height - 100 * _ROUNDING * jnp.abs(height)
        moved = _State(trial, height, length * step, converged, state.steps)
        state = select(is_higher & jnp.isfinite(gain), moved, state._replace(step=state.step / 4))
        return state._replace(steps=state.steps + 1)

    first = _State(start, jnp.full((), -jnp.inf), 0 * start, ~jnp.asarray(is_wanted), jnp.int32(0))
    last = lax.while_loop(lambda s: ~s.converged & (s.steps < _MOST_STEPS), advance, first)
    return Top(last.coefficients + last.converged * last.step, last.height, last.converged)


@jax.custom_jvp
def implicit(problem: Problem, coefficients: Coefficients) -> Coefficients:
    """The coefficients at the top, moving with the data as the top does."""
    return coefficients


@implicit.defjvp
def _implicit_jvp(primals: tuple[Problem, Coefficients], tangents: Any) -> tuple[Array, Array]:
    problem, coefficients = primals[0], implicit(*primals)
    moved = problem._replace(units=tangents[0].units, unseen=tangents[0].unseen).statistic
    inverse = solve_semidefinite(
        problem.expansion(coefficients)[2], jnp.eye(coefficients.size), problem.free
    )
    return coefficients, inverse @ moved
