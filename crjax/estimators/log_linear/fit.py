"""One model's fit to one table, with what sparse data leave unsettled."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Scalar

from crjax.estimators.log_linear.design import Matrix
from crjax.estimators.log_linear.likelihood import PoissonLikelihood
from crjax.fitting import solver
from crjax.fitting.likelihood import implicit
from crjax.fitting.linear import RIDGE
from crjax.fitting.solver import Maxima
from crjax.fitting.trees import highest
from crjax.models.log_linear.columns import MINUS_INFINITY, Coefficients, Mask
from crjax.models.special import log_factorial

# A coefficient with this variance is uncertain by a factor of e^300, and on its way to infinity.
_LARGEST_VARIANCE = 1e5


class PoissonFit(NamedTuple):
    """A log-linear model at its maximum."""

    likelihood: PoissonLikelihood
    coefficients: Coefficients
    converged: Bool[Array, ""]
    used: Mask
    """The model's columns. Those that are not free are at minus infinity."""

    @property
    def log_unseen(self) -> Scalar:
        return self.likelihood.design.columns.log_unseen(self.coefficients)

    @property
    def value(self) -> Scalar:
        return replace(self.likelihood, unseen=None, precision=None)(self.coefficients)

    @property
    def loglik(self) -> Scalar:
        return self.value - log_factorial(self.likelihood.frequency).sum()

    @property
    def deviance(self) -> Scalar:
        units = self.likelihood.frequency
        return (2 * (units @ (jnp.log(jnp.where(units > 0, units, 1)) - 1) - self.value)).clip(0)

    @property
    def df(self) -> Scalar:
        """The residual degrees of freedom, without the cells that a coefficient of −∞ empties."""
        cells = self.likelihood.design.seen(_held(self.used, self.likelihood.free))
        return jnp.round(cells) - (self.likelihood.free & ~self.likelihood.has_prior).sum()

    @property
    def aic(self) -> Scalar:
        return 2 * self._estimated - 2 * self.loglik

    @property
    def bic(self) -> Scalar:
        return self._estimated * jnp.log(self.likelihood.frequency.sum()) - 2 * self.loglik

    @property
    def _estimated(self) -> Scalar:
        """The number of coefficients, leaving out those that were stated."""
        return (self.used & ~self.likelihood.has_prior).sum()

    def covariance(self, gradients: Matrix) -> tuple[Matrix, Bool[Array, " figures"]]:
        """Give the covariance of these sums of coefficients, and whether the data settle each."""
        point = self.likelihood.evaluate(self.coefficients)
        covariance, solved, diagonal = self.likelihood.covariance(point, gradients)
        variance, from_ridge = covariance.diagonal(), RIDGE * diagonal @ solved**2
        is_finite = variance * self.likelihood.resolution < _LARGEST_VARIANCE
        return covariance, is_finite & (from_ridge <= 0.01 * variance)

    @property
    def unseen_gradient(self) -> Coefficients:
        return jax.grad(self.likelihood.design.columns.log_unseen)(self.coefficients)

    def fits_any_size(self, is_asked: Array) -> Bool[Array, ""]:
        """Tell whether a middling size fits as well as an unsettled fit's own."""
        design, units, free = (
            self.likelihood.design,
            self.likelihood.frequency,
            self.likelihood.free,
        )
        pinned = replace(self.likelihood, free=jnp.asarray(free).at[0].set(False))
        held = _held(self.used, free).at[0].set(jnp.log(units.sum() / 2))
        start = design.rough_start(units, *_at_centre(pinned, pinned.free, held))
        found = solver.maximum(pinned, start, is_wanted=is_asked, with_point=False)
        best = self.value - self.likelihood.penalty(self.coefficients)
        return found.value > best - 1e-6 * self.likelihood.resolution - 1e-12 * units.sum()


def fit(likelihood: PoissonLikelihood, is_wanted: bool = True) -> PoissonFit:
    """Fit the model of the columns that are free in `likelihood`.

    An interaction that no unit has goes to minus infinity (Chan, Silverman and Vincent 2021).
    """
    columns, used = likelihood.design.columns, jnp.asarray(likelihood.free)
    is_empty = (likelihood.statistic == 0) & ~likelihood.has_prior
    if columns.is_convex:
        used, found = _without_negatives(likelihood, used, is_empty, is_wanted)
    else:
        found = _maximise(likelihood, used, is_empty, is_wanted)
    likelihood = replace(likelihood, free=used & ~is_empty)
    return PoissonFit(likelihood, implicit(likelihood, found.coordinates), found.converged, used)


def _held(used: Mask, free: Mask) -> Coefficients:
    return jnp.where(used & ~free, MINUS_INFINITY, 0)


def _at_centre(likelihood: PoissonLikelihood, free: Mask, held: Coefficients) -> tuple[Any, Any]:
    """Hold each stated coefficient at its prior mean, for a start."""
    if likelihood.centre is None:
        return free, held
    return free & ~likelihood.has_prior, held + likelihood.centre


def _maximise(likelihood: PoissonLikelihood, used: Mask, is_empty: Mask, is_wanted: bool) -> Maxima:
    free = used & ~is_empty
    given = likelihood.frequency, *_at_centre(likelihood, free, _held(used, free))
    start = likelihood.design.start(*lax.stop_gradient(given))
    return solver.maximum(replace(likelihood, free=free), start, False, is_wanted, with_point=False)


def _without_negatives(
    likelihood: PoissonLikelihood, used: Array, is_empty: Mask, is_wanted: Any
) -> tuple[Array, Maxima]:
    """Drop the first negative coefficient of heterogeneity and fit again, until none is left."""
    is_bounded = likelihood.design.columns.marking("heterogeneity")

    def refit(state: tuple[Array, Maxima, Array]) -> tuple[Array, Maxima, Array]:
        used, found = state[0], _maximise(likelihood, state[0], is_empty, is_wanted)
        negative = is_bounded & (found.coordinates < -1e-9) & is_wanted
        first = highest(negative.astype(float))
        dropped = jnp.where(is_empty[first], is_empty, jnp.arange(used.size) == first) & negative
        return used & ~dropped, found, negative.any()

    none = Maxima(jnp.zeros(used.size), jnp.zeros(()), jnp.asarray(False))
    return lax.while_loop(lambda state: state[2], refit, (used, none, jnp.asarray(True)))[:2]
