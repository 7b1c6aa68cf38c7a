"""The full likelihood of the size with covariates (Liu, Li and Qin 2017).

The covariates' distribution is left free on the rows that were seen. With it maximised out, a row
that is missed with chance φ stands for s·φ/(1 − s·φ) unseen units, where one number s makes these
add up to the unseen count. With no covariates it is the full likelihood of the table.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import log_sigmoid, sigmoid
from jaxtyping import Array, Float, Scalar

from crjax.estimators.solution import Confidence, Solution, standard_error
from crjax.fitting import newton, solver
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.limits import Profile, limits_of
from crjax.fitting.linear import LinearSolution, Mask, Matrix, Vector
from crjax.fitting.roots import falling_root
from crjax.fitting.solver import Maxima
from crjax.models.special import log_rising
from crjax.regression.core.likelihood import UnitsLikelihood
from crjax.status import Status

# Keeps the logarithm of no unseen units finite.
_FEWEST_UNSEEN = 1e-10
# A start for a size that has run off, in unseen units for each one seen.
_MOST_ODDS = 1e4


class FullLikelihood(Likelihood):
    """The likelihood of the coefficients and, as a last coordinate, log(1 + unseen count)."""

    conditional: UnitsLikelihood

    @property
    def floor(self) -> newton.Floor:
        return np.append(self.conditional.floor, 0)

    @property
    def units(self) -> Scalar:
        return self.conditional.units

    @property
    def weight(self) -> Float[Array, " rows"]:
        rows = self.conditional.rows.flat()
        return jnp.where(self.conditional.family.window.holds(rows.count), rows.weight, 0)

    def __call__(self, coordinates: Vector) -> Scalar:
        return self.conditional(coordinates[:-1]) + self._of_being_seen(coordinates)

    def evaluate(self, coordinates: Vector) -> newton.Point:
        own = newton.evaluate(self._of_being_seen, coordinates)
        rest = self.conditional.evaluate(coordinates[:-1])
        sums = (x + jnp.pad(y, [(0, 1)] * y.ndim) for x, y in zip(own[2:], rest[2:], strict=True))
        return newton.Point(coordinates, own.value + rest.value, *sums)

    def solve(self, information: Matrix, vector: Vector, free: Mask) -> LinearSolution:
        return self.conditional.solve(information, vector, free)

    def _of_being_seen(self, coordinates: Vector) -> Scalar:
        held, weight, position = self.conditional, self.weight, coordinates[-1]
        n, unseen = weight.sum(), jnp.expm1(position) + _FEWEST_UNSEEN
        log_odds = held.each(lambda row: held.family.log_odds(held.eta(coordinates[:-1], row)))
        log_missed = log_sigmoid(log_odds := jnp.where(weight > 0, log_odds, 0))
        largest = lax.stop_gradient(jnp.where(weight > 0, log_missed, -jnp.inf).max())
        gap = jnp.where(weight > 0, log_missed - largest, -1)

        def not_missed(log_odds_of_most: Scalar) -> Float[Array, " rows"]:
            """Give 1 − s·φ, where `log_odds_of_most` is the logit of the largest s·φ."""
            return jnp.exp(gap) * sigmoid(-log_odds_of_most) - jnp.expm1(gap)

        def shortfall(log_odds_of_most: Scalar) -> Scalar:
            return jnp.log(
                unseen
                / (
                    weight
                    @ (jnp.exp(gap) * sigmoid(log_odds_of_most) / not_missed(log_odds_of_most))
                )
            )

        log_odds_of_most = falling_root(shortfall, -70, 70)
        total = weight @ (log_sigmoid(-log_odds) - jnp.log(not_missed(log_odds_of_most)))
        total -= unseen * (log_sigmoid(log_odds_of_most) - largest + jnp.log1p(n / unseen))
        total += n * (position - jnp.log(n + unseen)) + log_rising(n, jnp.exp(-position))
        return total / self.units


def _with_peak(conditional: UnitsLikelihood, coefficients: Vector) -> tuple[Profile, Maxima]:
    full = FullLikelihood(conditional)
    seen = full.weight.sum()
    unseen = jnp.fmin(conditional.unseen(coefficients), _MOST_ODDS * seen)
    peak = solver.maximum(full, jnp.append(coefficients, jnp.log1p(unseen)))
    return Profile.around(full, seen, unseen), peak


def profiled(
    conditional: UnitsLikelihood, coefficients: Vector, fit: Solution, confidence: Confidence
) -> Solution:
    """Give the whole population's fit the peak, standard error and limits of the profile."""
    profile, peak = _with_peak(conditional, coefficients)
    limits = limits_of(profile, peak.pick(np.s_[None]), confidence.cut)  # pyright: ignore[reportArgumentType]
    position, observed = peak.coordinates[-1], conditional.units
    gradient = jnp.zeros((1, peak.coordinates.size)).at[0, -1].set(jnp.exp(position))
    se = standard_error(profile.likelihood.covariance(peak.point, gradient).matrix[0, 0])
    is_finite = jnp.isfinite(fit.size)
    status = jnp.where(position > 0, fit.status, Status.BOUNDARY.code)
    status = jnp.where(peak.converged & limits.converged, status, Status.NOT_CONVERGED.code)
    return fit._replace(
        size=jnp.where(is_finite, observed + jnp.expm1(position), fit.size),
        se=jnp.where(is_finite & (position > 0), se, fit.se),
        lower=jnp.where(jnp.isnan(fit.size), fit.lower, observed + limits.unseen[0]),
        upper=jnp.where(is_finite, observed + limits.unseen[1], fit.upper),
        status=jnp.where(is_finite, status, fit.status),
    )


def curve(conditional: UnitsLikelihood, coefficients: Vector, sizes: Array) -> Array:
    """Give the profile log-likelihood at these sizes, less its peak."""
    profile, peak = _with_peak(conditional, coefficients)
    return profile.curve(peak, jnp.log1p(sizes - conditional.units))
