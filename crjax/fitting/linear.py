"""Symmetric systems, solved so that the step goes uphill whatever the matrix."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Bool, Float

Vector = Float[Array, " coordinates"]
Matrix = Float[Array, "coordinates coordinates"]
Mask = Bool[Array, " coordinates"]

_ROUNDING = 1e-14
RIDGE = 1e-13


class Solved(NamedTuple):
    solution: Vector
    pivots: Vector
    """Before modification: all positive if the matrix is positive definite."""


def product(left: Matrix, right: Matrix) -> Matrix:
    """For small matrices, where this fuses with its neighbours and a batched `@` does not."""
    return (left[:, :, None] * right).sum(axis=1)


def solve_positive(matrix: Matrix, vector: Vector, free: Mask) -> Solved:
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
    return Solved(rows[:, size:].reshape(vector.shape), jnp.stack(pivots))


def solve_by_eigenvalues(matrix: Matrix, vector: Vector, free: Mask) -> Solved:
    """The same for larger systems, where the program above would take too long to compile."""
    values, axes = jnp.linalg.eigh(_restricted(matrix, free))
    along = jnp.where(free, vector, 0) @ axes / jnp.abs(values).clip(_ROUNDING)
    return Solved(axes @ along, values)


def solve_semidefinite(matrix: Matrix, vector: Vector, free: Mask | np.ndarray) -> Vector:
    """For a matrix that may be singular, which a share `RIDGE` of its diagonal is added to mend."""
    diagonal = np.eye(len(free))
    raised = _restricted(matrix * (1 + RIDGE * diagonal) + 1e-100 * diagonal, jnp.asarray(free))
    factor = lax.linalg.cholesky(raised, symmetrize_input=False)
    return cho_solve((factor, True), jnp.where(free, vector.T, 0).T)


def _restricted(matrix: Matrix, free: Mask) -> Matrix:
    return jnp.where(free[:, None] & free[None, :], matrix, np.eye(len(free)))
