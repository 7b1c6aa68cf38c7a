"""From the solver's coordinates and one unit's covariates to its linear predictors."""

from abc import abstractmethod
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Scalar

from crjax.fitting.linear import Matrix, Vector
from crjax.regression.core.family import Predictors

Covariates = Float[Array, " columns"]
Design = Float[Array, "rows columns"]
Gradients = Float[Array, "rows parameters"]
Hessians = Float[Array, "rows parameters parameters"]


class Predictor(eqx.Module):
    """The map from the coordinates and one row of the design to a unit's predictors η."""

    @abstractmethod
    def __call__(self, coordinates: Vector, covariates: Covariates) -> Predictors: ...

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of its linear coefficients."""

    @abstractmethod
    def chain(
        self, coordinates: Vector, design: Design, gradient: Gradients, hessian: Hessians
    ) -> tuple[Array, Array]:
        """Sum the rows' derivatives in η, and carry them towards the coordinates."""

    def gathered(self, gradient: Array, hessian: Array) -> tuple[Vector, Matrix]:
        """Finish what `chain` began, with the steps that are taken once for all blocks of rows."""
        return gradient, hessian

    @abstractmethod
    def levelled(self, level: Float[Array, "starts parameters"], projections: Matrix) -> Matrix:
        """Give coefficients under which every unit has about these predictors.

        `projections` are of 1, and then of each offset, on the columns of the design.
        """

    def start(self, coefficients: Vector) -> Vector:
        return coefficients

    def precision(self) -> Vector | Scalar:
        """Give the precision of a normal prior on each coordinate."""
        return jnp.zeros(())

    def centre(self) -> Vector | float:
        """Give the mean of that prior."""
        return 0.0

    @property
    def cost(self) -> int:
        """Roughly how many numbers it holds for each row."""
        return self.width


class Linear(Predictor):
    """Predictors that are each linear in their own columns of the design."""

    owner: Float[Array, "parameters coefficients"]
    """1 where a column of the design belongs to a parameter's formula."""

    def __call__(self, coordinates: Vector, covariates: Covariates) -> Predictors:
        return (self.owner * covariates[: self.width] * coordinates[: self.width]).sum(axis=1)

    def chain(
        self, coordinates: Vector, design: Design, gradient: Gradients, hessian: Hessians
    ) -> tuple[Vector, Matrix]:
        right = (hessian @ self.owner) * design[:, None]
        both = jnp.tensordot(design, right, (0, 0))
        return (self.owner * (gradient.T @ design)).sum(axis=0), (
            self.owner.T[..., None] * both
        ).sum(axis=1)

    @property
    def width(self) -> int:
        return self.owner.shape[1]

    def levelled(self, level: Float[Array, "starts parameters"], projections: Matrix) -> Matrix:
        own = projections[:, : self.width]
        return (level @ self.owner) * own[0] - (self.owner * own[1:]).sum(axis=0)


class Network(Linear):
    """Linear predictors, with a neural network's output added to the first.

    Its inputs follow the linear columns, and its weights follow the linear coefficients.
    """

    module: eqx.Module
    penalty: Scalar

    def __call__(self, coordinates: Vector, covariates: Covariates) -> Predictors:
        output = self.trained(coordinates)(covariates[self.width :])
        return super().__call__(coordinates, covariates).at[0].add(output.reshape(()))

    def chain(
        self, coordinates: Vector, design: Design, gradient: Gradients, hessian: Hessians
    ) -> tuple[Vector, Matrix]:
        """Carry the derivatives through the network, with the Gauss–Newton Hessian."""
        jacobian = jax.vmap(jax.jacrev(self), (None, 0))(coordinates, design)
        right, rows = (hessian[..., None] * jacobian[:, None]).sum(axis=2), ((0, 1), (0, 1))
        return jnp.tensordot(gradient, jacobian, rows), jnp.tensordot(right, jacobian, rows)

    def trained(self, coordinates: Vector) -> Any:
        weights, rest = eqx.partition(self.module, eqx.is_inexact_array)
        return eqx.combine(ravel_pytree(weights)[1](coordinates[self.width :]), rest)

    def start(self, coefficients: Vector) -> Vector:
        return jnp.concatenate([coefficients, self._weights])

    def precision(self) -> Vector:
        return jnp.append(jnp.zeros(self.width), jnp.full_like(self._weights, self.penalty))

    @property
    def _weights(self) -> Vector:
        return ravel_pytree(eqx.filter(self.module, eqx.is_inexact_array))[0]

    @property
    def cost(self) -> int:
        arrays = (x for x in jax.tree.leaves(self.module) if eqx.is_inexact_array(x))
        return self.width + sum(x.size for x in arrays)
