"""Predictors that all use one design, and may share their coefficients."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from crjax.fitting.linear import Matrix, Vector
from crjax.regression.core.family import Predictors
from crjax.regression.core.predictors import Covariates, Design, Gradients, Hessians, Predictor


class Shared(Predictor):
    """A linear map from the coordinates to each predictor's slopes on the design's columns."""

    slopes: Float[Array, "parameters columns coordinates"]
    """The derivative in each coordinate of each predictor's slope on each column."""
    to_level: Float[Array, "parameters coordinates"]
    """The map from predictors that are the same for all units to the nearest coordinates."""
    mean_offset: Predictors
    used: Vector
    """0 for a coordinate that a search leaves out, and otherwise 1."""
    intercepts: int = eqx.field(static=True)
    """How many coefficients multiply no covariate."""
    prior: tuple[Vector, Vector] | None = None
    """The mean and the precision of each coordinate, which are 0 but for stated dependence."""

    def __call__(self, coordinates: Vector, covariates: Covariates) -> Predictors:
        return (self.slopes @ (self.used * coordinates)) @ covariates

    @property
    def width(self) -> int:
        return self.used.size

    @property
    def cost(self) -> int:
        parameters, columns, _ = self.slopes.shape
        return parameters * max(parameters * columns, self.width)

    def chain(
        self, coordinates: Vector, design: Design, gradient: Gradients, hessian: Hessians
    ) -> tuple[Array, Array]:
        """Sum the derivatives in the slopes, so that the design is held once for all predictors."""
        if design.shape[1] <= gradient.shape[1] ** 2:
            products = design[:, :, None] * design[:, None]
            return gradient.T @ design, jnp.tensordot(hessian, products, (0, 0))
        right = hessian[..., None] * design[:, None, None]
        return gradient.T @ design, jnp.tensordot(right, design, (0, 0))

    def gathered(self, gradient: Array, hessian: Array) -> tuple[Vector, Matrix]:
        slopes = (self.slopes * self.used).reshape(-1, self.width)
        hessian = hessian.swapaxes(1, 2).reshape(len(slopes), -1)
        return gradient.ravel() @ slopes, slopes.T @ hessian @ slopes

    def levelled(self, level: Float[Array, "starts parameters"], projections: Matrix) -> Matrix:
        return (level - self.mean_offset) @ self.to_level * self.used

    def precision(self) -> Vector:
        """Give the prior precision. A coordinate left out has 1, to keep it invertible."""
        return 1 - self.used + (0 if self.prior is None else self.prior[1])

    def centre(self) -> Vector | float:
        return 0.0 if self.prior is None else self.prior[0]

    def start(self, coefficients: Vector) -> Vector:
        if self.prior is None:
            return coefficients
        return jnp.where(self.prior[1] > 0, self.prior[0], coefficients)
