"""A fitted regression's likelihood and size, as pure functions of its coefficients."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.api import arrays
from crjax.data.packing import numbers
from crjax.errors import InputError
from crjax.fitting.linear import Matrix, Vector
from crjax.regression.core.likelihood import UnitsLikelihood
from crjax.regression.units_fit import UnitsFit
from crjax.runtime import blocks
from crjax.runtime.programs import call
from crjax.runtime.seal import in_callers_precision

Figures = Float[Array | np.ndarray, "..."]
Function = Callable[[UnitsLikelihood, Vector], Scalar]


def log_likelihood(likelihood: UnitsLikelihood, coordinates: Vector) -> Scalar:
    """Give the conditional log-likelihood with its validation term, and no penalty."""
    return likelihood.summed(coordinates) + likelihood.validated(coordinates)


def population_size(likelihood: UnitsLikelihood, coordinates: Vector) -> Scalar:
    """Give the Horvitz–Thompson size: the units seen, plus the unseen that each stands for."""
    return likelihood.units + likelihood.unseen(coordinates)


def evaluated(function: Function, fit: UnitsFit, coefficients: ArrayLike) -> Figures:
    """Evaluate at coefficients with any leading axes. A network keeps its fitted weights."""
    count = len(fit.model.coefficients)
    to_coordinates, weights = np.linalg.inv(fit.model.to_coefficients), fit.coordinates[count:]
    shared = function, fit.whole.likelihood, to_coordinates, weights

    def at(given: object) -> Figures:
        if (given := numbers(given, "the coefficients")).shape[-1:] != (count,):
            raise InputError(
                f"this regression has {count} coefficients, in the order of free_params, and the "
                f"array has the shape {given.shape}."
            )
        use = "many" if given.size > count else fit.whole.use
        return arrays.flattened(
            lambda rows: call(_each, *shared, rows, use=use), given, given.ndim - 1
        )

    return in_callers_precision(at, coefficients)


def _each(
    function: Function,
    likelihood: UnitsLikelihood,
    to_coordinates: Matrix,
    weights: Vector,
    rows: Matrix,
) -> Figures:
    def at(coefficients: Vector) -> Scalar:
        return function(likelihood, jnp.append(to_coordinates @ coefficients, weights))

    most = blocks.length_for(likelihood.rows.weight.shape[1] * likelihood.predictor.cost)
    return blocks.in_blocks(jax.vmap(at), rows, blocks.even_length(len(rows), most))
