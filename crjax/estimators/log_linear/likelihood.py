"""The Poisson likelihood of the histories. It is concave, but its maximum may lie at infinity."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar

from crjax.estimators.log_linear.design import HistoryDesign, Matrix, Units
from crjax.fitting import newton
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import LinearSolution, solve_semidefinite
from crjax.fitting.trees import select
from crjax.models.log_linear.columns import Coefficients, Mask

_MOST_STEPS = 400
# The most that a step may raise a cell's log, and the multiple taken of one that empties cells.
_LONGEST_RISE, _LEAP = 8, 12
_TOLERANCE, _ROUNDING = 1e-9, 1e-15
# Newton's method leaves an error of about its square.
_LAST_STEP = 3e-5


class PoissonLikelihood(Likelihood):
    """The Poisson likelihood of a log-linear model's `free` columns, with any normal prior."""

    design: HistoryDesign
    frequency: Units
    free: Mask
    unseen: Scalar | None = None
    """Units to put in the cell of those never seen, which is otherwise left out."""
    precision: Coefficients | None = None
    """The precision of a normal prior on each coefficient, around `centre` or else around 0."""
    centre: Coefficients | None = None

    @property
    def has_prior(self) -> Mask:
        return np.zeros(len(self.free), bool) if self.precision is None else self.precision > 0

    def with_terms(self, chosen: Array) -> "PoissonLikelihood":
        """Keep only these interactions, and any that have a prior."""
        return replace(self, free=self.design.columns.with_terms(chosen) | self.has_prior)

    def penalty(self, coordinates: Coefficients) -> Scalar | int:
        return 0 if self.precision is None else self.precision @ self._away(coordinates) ** 2 / 2

    def _away(self, coordinates: Coefficients) -> Coefficients:
        return coordinates if self.centre is None else coordinates - self.centre

    @property
    def statistic(self) -> Coefficients:
        found = self.frequency @ self.design.rows
        return found if self.unseen is None else found.at[0].add(self.unseen)

    @property
    def resolution(self) -> Scalar:
        """The smallest frequency that matters: 1, or less in a table of expected ones."""
        return jnp.where(self.frequency > 0, self.frequency, 1).min().clip(1e-6, 1)

    @property
    def floor(self) -> newton.Floor:
        return np.full(len(self.free), -np.inf)

    def __call__(self, coordinates: Coefficients) -> Scalar:
        """Give the cells' Poisson log-likelihood, without terms that hold no coefficient."""
        value = self.statistic @ coordinates - self.design.seen(coordinates)
        value -= 0 if self.unseen is None else jnp.exp(coordinates[0])
        return value - self.penalty(coordinates)

    def evaluate(self, coordinates: Coefficients) -> newton.Point:
        information = self.design.information(coordinates)
        if self.unseen is not None:
            information = information.at[0, 0].add(jnp.exp(coordinates[0]))
        value = self.statistic @ coordinates - information[0, 0]
        gradient = self.statistic - information[0]
        if self.precision is not None:
            value -= self.penalty(coordinates)
            gradient -= self.precision * self._away(coordinates)
            information += jnp.diag(self.precision)
        return newton.Point(coordinates, value, gradient, information)

    def solve(self, information: Matrix, vector: Coefficients, free: Mask) -> LinearSolution:
        return LinearSolution(solve_semidefinite(information, vector, free), information.diagonal())

    def is_free(self, maximum: Coefficients) -> Mask:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self.free

    def first_state(self, start: Coefficients) -> newton.State:
        state = newton.init(start)
        return state._replace(best=state.best._replace(gradient=None, information=None))

    def step(self, tried: newton.Point, pinned: Mask, state: newton.State) -> newton.State:
        """Take an undamped Newton step, or a longer one where only empty cells are still changing.

        An empty cell would otherwise lose only a factor of e at each step.
        """
        move = self.solve(tried.information, tried.gradient, self.free).solution
        gain, change = tried.gradient @ move, self.design.rows @ move
        tolerance = _TOLERANCE * self.resolution + _ROUNDING * self.frequency.sum()
        converged = (gain < tolerance) | ((jnp.abs(change).max() < _LAST_STEP) & (gain < 1e-2))
        only_empty_cells_move = self.frequency @ change**2 < 1e-2 * gain
        length = jnp.where(only_empty_cells_move & ~converged, _LEAP, 1)
        length = jnp.minimum(length, _LONGEST_RISE / change.max().clip(1e-300))

        kept = state.best._replace(coordinates=tried.coordinates, value=tried.value)
        moved = state._replace(best=kept, trial=state.trial + length * move, converged=converged)
        back = state.best.coordinates + (state.trial - state.best.coordinates) / 4
        is_higher = tried.value >= state.best.value - 100 * _ROUNDING * jnp.abs(tried.value)
        state = select(is_higher & jnp.isfinite(gain), moved, state._replace(trial=back))
        is_spent = ~state.converged & (state.steps + 1 >= _MOST_STEPS)
        return state._replace(
            trial=jnp.where(is_spent, state.best.coordinates, state.trial),
            steps=state.steps + 1,
            finished=state.converged | is_spent,
        )
