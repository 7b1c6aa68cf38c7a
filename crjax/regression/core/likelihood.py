"""The log-likelihood of all the units, summed block by block so that memory stays small."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PyTree, Scalar

from crjax.data.table import Table
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import LinearSolution, Mask, Matrix, Vector, solve_by_eigenvalues
from crjax.fitting.newton import Point
from crjax.regression.core.family import Family, Predictors
from crjax.regression.core.predictors import Predictor


class Rows(NamedTuple):
    """The data of a regression as arrays. Each row stands for `weight` units that are alike."""

    count: Int[Array, "*rows"]  # pyright: ignore[reportIncompatibleMethodOverride]
    weight: Float[Array, "*rows"]
    covariates: Float[Array, "*rows columns"]
    offset: Float[Array, "*rows offsets"]
    stratum: Int[Array, "*rows"]

    def flat(self) -> "Rows":
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), self)


class UnitsLikelihood(Likelihood):
    """The conditional likelihood of a regression, as a function of its coefficients."""

    family: Family
    predictor: Predictor
    rows: Rows
    """The rows, with two leading axes: the blocks, and the rows of a block."""
    validation: "UnitsLikelihood | None" = None

    @property
    def units(self) -> Scalar:
        return self.rows.weight.sum()

    @property
    def floor(self) -> Float[np.ndarray, " coordinates"]:
        return np.full(self.predictor.width, -np.inf)

    def solve(self, information: Matrix, vector: Vector, free: Mask) -> LinearSolution:
        return solve_by_eigenvalues(information, vector, free)

    def reweighted(self, weight: Float[Array, " rows"]) -> "UnitsLikelihood":
        rows = self.rows._replace(weight=weight.reshape(self.rows.weight.shape))
        return dataclasses.replace(self, rows=rows)

    def eta(self, coordinates: Vector, row: Rows) -> Predictors:
        return self.family.shifted(self.predictor(coordinates, row.covariates), row.offset)

    def _probe(self) -> PyTree:
        row = jax.tree.map(lambda x: x[0, 0], self.rows)
        coordinates = self.predictor.start(jnp.zeros(self.predictor.width))
        return self.eta(coordinates, row), self.family._probe()

    def jacobian(self, coordinates: Vector, row: Rows) -> Float[Array, "parameters coordinates"]:
        return jax.jacrev(self.eta)(coordinates, row)

    def each(self, function: Callable[[Rows], PyTree]) -> PyTree:
        """Apply a function of one row to every row."""
        found = lax.map(jax.vmap(function), self.rows)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), found)

    def total(self, function: Callable[[Rows], PyTree]) -> PyTree:
        """Sum a function of one block over the blocks."""
        function = jax.jit(function)
        shapes = function.eval_shape(jax.tree.map(lambda x: x[0], self.rows))

        def add(total: PyTree, block: Rows) -> tuple[PyTree, None]:
            return jax.tree.map(jnp.add, total, function(block)), None

        return lax.scan(add, jax.tree.map(lambda x: jnp.zeros(x.shape), shapes), self.rows)[0]

    def loglik(self, coordinates: Vector, rows: Rows) -> Scalar:
        def of_row(row: Rows) -> Scalar:
            return self.family.loglik(self.eta(coordinates, row), row.count)

        return weighted(rows, jax.vmap(of_row)(rows)).sum()

    def penalty(self, coordinates: Vector) -> Scalar:
        return (self.predictor.precision() * (coordinates - self.predictor.centre()) ** 2).sum() / 2

    def __call__(self, coordinates: Vector) -> Scalar:
        loglik = self.summed(coordinates) + self.validated(coordinates)
        return (loglik - self.penalty(coordinates)) / self.units

    def summed(self, coordinates: Vector) -> Scalar:
        return self.total(jax.checkpoint(lambda block: self.loglik(coordinates, block)))

    def validated(self, coordinates: Vector) -> Scalar | int:
        return 0 if self.validation is None else self.validation.summed(coordinates)

    def scores(self, coordinates: Vector) -> Float[Array, "rows coordinates"]:
        """Give the gradient of the log-likelihood of one unit of each row."""

        def loglik(at: Vector, row: Rows) -> Scalar:
            return self.family.loglik(self.eta(at, row), row.count)

        return self.each(lambda row: jax.grad(loglik)(coordinates, row))

    def unseen(self, coordinates: Vector) -> Scalar:
        def of_row(row: Rows) -> Scalar:
            return self.family.unseen(self.eta(coordinates, row), row.count)

        return self.total(lambda block: weighted(block, jax.vmap(of_row)(block)).sum())

    def evaluate(self, coordinates: Vector, expected: bool = False) -> Point:
        """Evaluate the objective and its derivatives, from those in the predictors.

        With `expected`, each unit's information is averaged over the counts that it might have had.
        """
        samples = [self] if self.validation is None else [self, self.validation]
        sums = (sample._derivatives(coordinates, expected) for sample in samples)
        value, gradient, hessian = map(sum, zip(*sums, strict=True))
        precision = self.predictor.precision() * jnp.ones_like(coordinates)
        value -= self.penalty(coordinates)
        gradient -= precision * (coordinates - self.predictor.centre())
        information = jnp.diag(precision) - hessian
        return Point(
            coordinates, value / self.units, gradient / self.units, information / self.units
        )

    def _derivatives(self, coordinates: Vector, expected: bool) -> PyTree:
        def derivatives(row: Rows) -> PyTree:
            eta = self.eta(coordinates, row)
            value, gradient, second = self.family.derivatives(eta, row.count)
            if expected:
                second = self.family.expected_hessian(eta, row.count)
            return value, gradient, second

        def of_block(block: Rows) -> PyTree:
            # Without the barrier, XLA would work these out again for each column of the design.
            each = tuple(weighted(block, x) for x in jax.vmap(derivatives)(block))
            value, gradient, second = lax.optimization_barrier(each)
            return value.sum(), *self.predictor.chain(
                coordinates, block.covariates, gradient, second
            )

        value, *sums = self.total(of_block)
        return value, *self.predictor.gathered(*sums)

    def starts(self) -> Float[Array, "starts coordinates"]:
        """Give starts at which every unit has about the same parameters.

        The design is orthonormal.
        """
        rows, none = self.rows.flat(), jnp.zeros(())
        level = self.family.starts(Table(rows.weight, rows.count, none, none, None))

        def projections(block: Rows) -> Float[Array, "targets columns"]:
            targets = jnp.column_stack([block.weight, weighted(block, block.offset)])
            return targets.T @ block.covariates

        found = self.total(projections) / self.units
        return jax.vmap(self.predictor.start)(self.predictor.levelled(level, found))


def weighted(rows: Rows, values: Float[Array, "rows ..."]) -> Float[Array, "rows ..."]:
    """Multiply values by their rows' weights. A row of no weight gives 0, even from an infinity."""
    weight = rows.weight.reshape(-1, *(1,) * (values.ndim - 1))
    return jnp.where(weight > 0, weight * values, 0)
