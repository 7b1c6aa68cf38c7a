"""One model's fit to one table, with what sparse data leave unsettled."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Scalar

from crjax.estimators.log_linear.climbing import Problem, Top, climb, implicit
from crjax.estimators.log_linear.columns import Coefficients, Mask
from crjax.estimators.log_linear.design import Matrix
from crjax.fitting.linear import RIDGE, solve_semidefinite
from crjax.fitting.trees import highest
from crjax.models.special import log_factorial

MINUS_INFINITY = -100.0
_LARGEST_VARIANCE = 1e5


class Fit(NamedTuple):
    problem: Problem
    coefficients: Coefficients
    converged: Bool[Array, ""]
    used: Mask
    """The model's columns. Those that are not free are at minus infinity."""

    @property
    def log_unseen(self) -> Scalar:
        return self.problem.design.columns.log_unseen(self.coefficients)

    @property
    def height(self) -> Scalar:
        design, units = self.problem[:2]
        return units @ design.rows @ self.coefficients - design.seen(self.coefficients)

    @property
    def loglik(self) -> Scalar:
        return self.height - log_factorial(self.problem.units).sum()

    @property
    def deviance(self) -> Scalar:
        units = self.problem.units
        return (2 * (units @ (jnp.log(jnp.where(units > 0, units, 1)) - 1) - self.height)).clip(0)

    @property
    def df(self) -> Scalar:
        """The cells that a coefficient at minus infinity empties do not count."""
        cells = self.problem.design.seen(_held(self.used, self.problem.free))
        return jnp.round(cells) - self.problem.free.sum()

    @property
    def aic(self) -> Scalar:
        return 2 * self.used.sum() - 2 * self.loglik

    @property
    def bic(self) -> Scalar:
        return self.used.sum() * jnp.log(self.problem.units.sum()) - 2 * self.loglik

    def spread(self, directions: Matrix) -> tuple[Matrix, Bool[Array, " directions"]]:
        """The covariance of these sums of coefficients, and whether the data settle each."""
        information = self.problem.expansion(self.coefficients)[2]
        solved = solve_semidefinite(information, directions.T, self.problem.free)
        covariance = directions @ solved
        variance, from_ridge = covariance.diagonal(), RIDGE * information.diagonal() @ solved**2
        is_finite = variance * self.problem.resolution < _LARGEST_VARIANCE
        return covariance, is_finite & (from_ridge <= 0.01 * variance)

    @property
    def unseen_slope(self) -> Coefficients:
        return jax.grad(self.problem.design.columns.log_unseen)(self.coefficients)

    def fits_any_size(self, is_asked: Any) -> Bool[Array, ""]:
        """Where the size is unsettled: whether a middling one fits as well as 0 or infinity."""
        design, units, free = self.problem[:3]
        pinned = self.problem._replace(free=jnp.asarray(free).at[0].set(False))
        held = _held(self.used, free).at[0].set(jnp.log(units.sum() / 2))
        top = climb(pinned, design.rough_start(units, pinned.free, held), is_asked)
        return top.height > self.height - 1e-6 * self.problem.resolution - 1e-12 * units.sum()


def fit(problem: Problem, is_wanted: Any = True) -> Fit:
    """Of the columns that are free in `problem`.

    An interaction that no unit has goes to minus infinity (Chan, Silverman and Vincent 2021).
    """
    columns, used = problem.design.columns, jnp.asarray(problem.free)
    is_empty = problem.statistic == 0
    if columns.is_convex:
        used, top = _without_negatives(problem, used, is_empty, is_wanted)
    else:
        top = _climb(problem, used, is_empty, is_wanted)
    problem = problem._replace(free=used & ~is_empty)
    return Fit(problem, implicit(problem, top.coefficients), top.converged, used)


def _held(used: Mask, free: Mask) -> Coefficients:
    return jnp.where(used & ~free, MINUS_INFINITY, 0)


def _climb(problem: Problem, used: Mask, is_empty: Mask, is_wanted: Any) -> Top:
    free = used & ~is_empty
    start = problem.design.start(lax.stop_gradient(problem.units), free, _held(used, free))
    return climb(problem._replace(free=free), start, is_wanted)


def _without_negatives(
    problem: Problem, used: Array, is_empty: Mask, is_wanted: Any
) -> tuple[Array, Top]:
    """Drop the first negative coefficient of heterogeneity and fit again, until none is left."""
    is_bounded = problem.design.columns.marking("heterogeneity")

    def refit(state: tuple[Array, Top, Array]) -> tuple[Array, Top, Array]:
        used, top = state[0], _climb(problem, state[0], is_empty, is_wanted)
        negative = is_bounded & (top.coefficients < -1e-9) & is_wanted
        first = highest(negative.astype(float))
        dropped = jnp.where(is_empty[first], is_empty, jnp.arange(used.size) == first) & negative
        return used & ~dropped, top, negative.any()

    none = Top(jnp.zeros(used.size), jnp.zeros(()), jnp.asarray(False))
    return lax.while_loop(lambda state: state[2], refit, (used, none, jnp.asarray(True)))[:2]
