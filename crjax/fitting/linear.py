"""Symmetric systems, solved so that the step goes uphill whatever the matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Bool, Float, PyTree, Scalar

from crjax.runtime import devices

Vector = Float[Array, " coordinates"]
Matrix = Float[Array, "coordinates coordinates"]
Mask = Bool[Array, " coordinates"]

_ROUNDING = 1e-14
RIDGE = 1e-13
# Up to this size, elimination across a batch is quicker than a library call for each matrix.
_MOST_ELIMINATED, _MOST_FUSED = 11, 32


class LinearSolution(NamedTuple):
    """The solution of a symmetric system, with the pivots that show whether it was definite."""

    solution: Vector
    pivots: Vector
    """The pivots before any was raised. All are positive if the matrix is positive definite."""


def product(left: Matrix, right: Matrix) -> Matrix:
    """Multiply matrices. Small ones go by elements, which fuses with neighbours as `@` does not."""
    is_small = max(*left.shape, *right.shape) <= _MOST_FUSED
    return (left[:, :, None] * right).sum(axis=1) if is_small else left @ right


def solve_positive(matrix: Matrix, vector: Vector, free: Mask) -> LinearSolution:
    """Solve for the free coordinates, with the others at zero, by operations that vmap well.

    `vector` may have a column for each of several systems.

    Pivots are raised by the rule of Gill and Murray (1974). That leaves a positive definite
    matrix alone, and turns any other into one that still gives an uphill step.
    """
    size = len(vector)
    matrix = _restricted(matrix, free)
    largest = jnp.abs(matrix).max() + _ROUNDING
    rows = jnp.column_stack([matrix, jnp.where(free, vector.T, 0).T])
    pivots = []
    for j in range(size):
        pivots.append(rows[j, j])
        pivot = jnp.maximum(jnp.abs(rows[j, j]), _ROUNDING * (1 + jnp.abs(matrix[j, j])))
        if j + 1 < size:
            pivot = jnp.maximum(pivot, jnp.max(rows[j, j + 1 : size] ** 2) / largest)
        row = rows[j] / pivot
        rows = jnp.where((np.arange(size) == j)[:, None], row, rows - rows[:, j, None] * row)
    return LinearSolution(rows[:, size:].reshape(vector.shape), jnp.stack(pivots))


def solve_by_eigenvalues(matrix: Matrix, vector: Vector, free: Mask) -> LinearSolution:
    """Solve as `solve_positive` does, for systems on which that would compile too slowly."""
    values, axes = eigenvalues(_restricted(matrix, free))
    along = jnp.where(free, vector.T, 0) @ axes / jnp.abs(values).clip(_ROUNDING)
    return LinearSolution(axes @ along.T, values)


def eigenvalues(matrix: Matrix) -> tuple[Vector, Matrix]:
    """Give a symmetric matrix's eigenvalues and eigenvectors, with no derivatives."""
    return _through_lapack(lambda x: tuple(jnp.linalg.eigh(x)))(lax.stop_gradient(matrix))


def solve_semidefinite(matrix: Matrix, vector: Vector, free: Mask | np.ndarray) -> Vector:
    """Solve with a matrix that may be singular, by adding a share `RIDGE` of its diagonal."""
    diagonal = np.eye(len(free))
    raised = _restricted(matrix * (1 + RIDGE * diagonal) + 1e-100 * diagonal, jnp.asarray(free))
    sides = jnp.where(free, vector.T, 0).T.reshape(len(free), -1)
    return solve_definite(raised, sides)[0].reshape(vector.shape)


@jax.custom_jvp
def solve_definite(matrix: Matrix, sides: Matrix) -> tuple[Matrix, Scalar]:
    """Solve a positive definite system, and give the log of its determinant too."""
    if len(matrix) > _MOST_ELIMINATED:
        return _through_lapack(_by_cholesky)(matrix, sides)

    def eliminate(rows: Matrix, j: Array) -> tuple[Matrix, Scalar]:
        pivot, is_own = rows[j, j], (np.arange(len(rows)) == j)[:, None]
        return jnp.where(
            is_own, rows[j] / pivot, rows - rows[:, j, None] * (rows[j] / pivot)
        ), pivot

    rows, pivots = lax.scan(eliminate, jnp.hstack([matrix, sides]), jnp.arange(len(matrix)))
    return rows[:, len(matrix) :], jnp.log(pivots).sum()


@solve_definite.defjvp
def _solve_definite_jvp(primals: PyTree, tangents: PyTree) -> PyTree:
    inverse, log_determinant = solve_definite(primals[0], jnp.eye(len(primals[0])))
    solution = inverse @ primals[1]
    moved = inverse @ (tangents[1] - tangents[0] @ solution), (inverse * tangents[0]).sum()
    return (solution, log_determinant), moved


def _by_cholesky(matrix: Matrix, sides: Matrix) -> tuple[Matrix, Scalar]:
    factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return cho_solve((factor, True), sides), 2 * jnp.log(factor.diagonal()).sum()


def _through_lapack(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a batch of LAPACK calls run in turn on a CPU.

    A batched call waits for XLA's threads, and deadlocks if all of them do so.
    """
    return function if devices.on_accelerator() else sequential_vmap(function)


def _restricted(matrix: Matrix, free: Mask) -> Matrix:
    return jnp.where(free[:, None] & free[None, :], matrix, np.eye(len(free)))
