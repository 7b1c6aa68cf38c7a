"""The multinomial likelihood of the size, with the coefficients at their best for each size."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from crjax.estimators.log_linear.fit import fit
from crjax.estimators.log_linear.likelihood import PoissonLikelihood
from crjax.fitting import newton
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.limits import Profile
from crjax.fitting.linear import Vector
from crjax.fitting.roots import falling_root
from crjax.fitting.solver import Maxima
from crjax.models.special import log_rising

_HALVINGS = 40


class Multinomial(Likelihood):
    """The full likelihood of a log-linear model, whose last coordinate gives the unseen."""

    poisson: PoissonLikelihood

    @property
    def floor(self) -> newton.Floor:
        return np.append(self.poisson.floor, 0)

    @property
    def units(self) -> Scalar:
        return self.poisson.frequency.sum()

    def __call__(self, coordinates: Vector) -> Scalar:
        coefficients, position, n = coordinates[:-1], coordinates[-1], self.units
        odds_seen = self.poisson.design.seen(coefficients) * jnp.exp(-coefficients[0])
        arrangements = log_rising(n, jnp.exp(-position)) + n * position
        against_unseen = self.poisson.statistic[1:] @ coefficients[1:]
        total = arrangements + against_unseen - (n + jnp.expm1(position)) * jnp.log1p(odds_seen)
        return (total - self.poisson.penalty(coefficients)) / n


class OfLists(Profile):
    """The profile of a log-linear model, by a Poisson fit with the unseen filled in."""

    def best_at(self, position: Scalar, *_: Any) -> tuple[Maxima, bool]:  # pyright: ignore[reportIncompatibleMethodOverride]
        multinomial: Any = self.likelihood
        found = fit(replace(multinomial.poisson, unseen=jnp.expm1(position)))
        at = jnp.append(found.coefficients, position)
        value, gradient = jax.value_and_grad(multinomial)(at)
        return Maxima(at, self.seen * value, found.converged, self.seen * gradient[-1]), True

    def peak(self) -> Maxima:
        def gradient(position: Scalar) -> Any:
            return self.best_at(position)[0].gradient

        root = falling_root(gradient, 0, self.farthest, _HALVINGS)
        # At either end a root is no root, and has no derivative.
        root = jnp.where(root > self.farthest - 1e-3, self.farthest, root)
        return self.best_at(jnp.where(root < 1e-9, 0, root))[0]


def profile_of(poisson: PoissonLikelihood, unseen: Scalar) -> Any:
    """Give the profile of a Poisson fit that leaves so many unseen."""
    return OfLists.around(Multinomial(poisson), poisson.frequency.sum(), unseen)
