"""The multinomial likelihood of the size, with the coefficients at their best for each size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Scalar

from crjax.estimators.log_linear.climbing import Problem
from crjax.estimators.log_linear.columns import Coefficients
from crjax.estimators.log_linear.fit import fit
from crjax.fitting.roots import falling_root
from crjax.models.special import log_rising

# A limit that lies beyond this multiple of the estimate counts as infinite.
_FURTHEST = 1e6
_HALVINGS = 40


class Profile(NamedTuple):
    """A position is log(1 + unseen)."""

    problem: Problem
    end: Scalar

    @classmethod
    def around(cls, problem: Problem, unseen: Scalar) -> "Profile":
        scale = problem.units.sum() + jnp.where(jnp.isfinite(unseen), unseen, 0)
        return cls(problem, lax.stop_gradient(jnp.log1p(_FURTHEST * scale)))

    def height(self, position: Scalar) -> Scalar:
        return self._loglik(position, self._coefficients(position))

    def peak(self) -> Scalar:
        def slope(position: Scalar) -> Scalar:
            return jax.grad(self._loglik)(position, self._coefficients(position))

        return self._within(falling_root(slope, 0, self.end, _HALVINGS))

    def limits(self, peak: Scalar, cut: Scalar) -> Float[Array, " 2"]:
        """Of the unseen count."""
        level, sides = self.height(peak) - cut, jnp.array([-1.0, 1.0])

        def limit(side: Scalar, end: Scalar) -> Scalar:
            def excess(outward: Scalar) -> Scalar:
                return self.height(side * outward) - level

            return side * falling_root(excess, lax.stop_gradient(side * peak), end, _HALVINGS)

        found = self._within(jax.vmap(limit)(sides, jnp.stack([0, self.end])))
        return jnp.where((sides > 0) & (found == self.end), jnp.inf, jnp.expm1(found))

    def _within(self, position: Array) -> Array:
        """At either end a root is no root, and has no derivative."""
        return jnp.where(
            position < 1e-9, 0, jnp.where(position > self.end - 1e-3, self.end, position)
        )

    def _coefficients(self, position: Scalar) -> Coefficients:
        return fit(self.problem._replace(unseen=jnp.expm1(position))).coefficients

    def _loglik(self, position: Scalar, coefficients: Coefficients) -> Scalar:
        design, units = self.problem[:2]
        observed, odds_seen = units.sum(), design.seen(coefficients) * jnp.exp(-coefficients[0])
        arrangements = log_rising(observed, jnp.exp(-position)) + observed * position
        against_unseen = units @ design.rows[:, 1:] @ coefficients[1:]
        return (
            arrangements + against_unseen - (observed + jnp.expm1(position)) * jnp.log1p(odds_seen)
        )
