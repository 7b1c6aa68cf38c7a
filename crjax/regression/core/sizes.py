"""The Horvitz–Thompson size of each stratum, and whether the data settle it.

Its variance is that of van der Heijden et al. (2003): a part from which units were seen, and a
part from the coefficients.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from crjax.estimators.solution import (
    Confidence,
    Solution,
    first_status,
    flag,
    from_unseen,
    undefined_where,
)
from crjax.fitting.linear import Matrix, Vector, eigenvalues
from crjax.fitting.solver import Maxima
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted
from crjax.regression.core.predictors import Network
from crjax.status import Note, Status

# Newton's method stops on its way to infinity once the information for each unit is near 1e-12.
_LOOSE = 1e10
LOOSE_COEFFICIENT = 1e8
"""The variance from which a coefficient is unbounded, as a multiple of that with unit information.
"""
_LEAST_INFORMATION = 1e-15
_VAST_LOG_ODDS, _NO_LOG_ODDS = math.log(1e4), math.log(1e-6)
# A network has settled if one more Gauss–Newton step would move the size by less than this.
_SETTLED_STANDARD_ERRORS = 0.25


class Units(NamedTuple):
    """What the fit says of each row."""

    unseen: Float[Array, "*rows"]
    variance: Float[Array, "*rows"]
    loose: Bool[Array, "*rows parameters"]
    """Whether the likelihood is flat in each parameter, as it is at the far end of its range."""
    unbounded: Bool[Array, "*rows"]
    undetermined: Bool[Array, "*rows"]
    """Whether any number of unseen units like this one would fit as well."""


class Sizes(NamedTuple):
    """Each stratum's solution and each row's part in it, with the pieces of their variance."""

    strata: Solution
    units: Units
    root: Matrix
    """A matrix that, times its transpose, is the covariance of the coordinates."""
    gradient: Float[Array, "strata coordinates"]
    errors: Matrix
    """The same kind of root as `root`, but of the covariance that allows for any clusters."""


def sizes(
    likelihood: UnitsLikelihood,
    maximum: Maxima,
    confidence: Confidence,
    strata: int,
    scatter: Matrix | None = None,
) -> Sizes:
    """Give each stratum's size, standard error, limits and status at a maximum.

    `scatter`, times its transpose, is the covariance of the score between clusters.
    """
    coordinates, rows, window = (
        maximum.point.coordinates,
        likelihood.rows.flat(),
        likelihood.family.window,
    )
    information, root = _inverse_root(maximum.point.information)
    root = root / jnp.sqrt(likelihood.units)

    def jacobian(block: Rows) -> Float[Array, "strata coordinates"]:
        def unseen(at: Vector, row: Rows) -> Array:
            return likelihood.family.unseen(likelihood.eta(at, row), row.count)

        each = jax.vmap(jax.grad(unseen), (None, 0))(coordinates, block)
        return by_stratum(block, each, strata)

    def summed(values: Array | np.ndarray) -> Float[Array, " strata"]:
        return by_stratum(rows, jnp.asarray(values, float), strata)

    units, gradient = (
        likelihood.each(lambda row: _unit(likelihood, coordinates, root, row)),
        likelihood.total(jacobian),
    )
    from_coefficients, errors = ((gradient @ root) ** 2).sum(axis=1), root
    variance = summed(units.variance) + from_coefficients
    if scatter is not None:
        # No data show how the unseen cluster, so that part is taken to grow as this one does.
        errors = root @ (root.T @ scatter)
        variance *= jnp.fmax(((gradient @ errors) ** 2).sum(axis=1) / from_coefficients, 1)
    unbounded = summed(units.unbounded) > 0
    unseen = jnp.where(unbounded, jnp.inf, summed(units.unseen))
    fits = jax.vmap(from_unseen, (0, 0, 0, None))(
        summed(jnp.ones_like(rows.weight)), unseen, variance, confidence
    )
    converged = maximum.converged & (information[0] > -1e-8)
    if isinstance(likelihood.predictor, Network):
        shift = likelihood.units * (gradient @ root) @ (maximum.point.gradient @ root)
        converged = maximum.converged & (jnp.abs(shift) < _SETTLED_STANDARD_ERRORS * fits.se)
    status = first_status(
        (Status.UNBOUNDED, unbounded),
        (Status.NOT_CONVERGED, ~converged),
        (Status.BOUNDARY, (summed(units.loose.any(axis=1)) > 0) | (unseen == 0)),
    )
    is_empty = ~(summed(window.holds(rows.count)).sum() > 0)
    notes = flag(Note.EMPTY_WINDOW, is_empty)
    notes |= flag(Note.NOT_IDENTIFIED, (summed(units.undetermined) > 0) & ~unbounded & ~is_empty)
    is_improper = _fails_to_sum(likelihood, coordinates, units.unseen) & ~is_empty
    notes = jnp.where(is_improper, Note.NOT_NORMALISED.value, notes)
    fits = jax.vmap(undefined_where)(notes, fits._replace(status=status))
    return Sizes(fits, units, root, gradient, errors)


@jax.custom_jvp
def _inverse_root(information: Matrix) -> tuple[Vector, Matrix]:
    """Give the eigenvalues, and a matrix that times its transpose is the inverse."""
    values, axes = eigenvalues(information)
    return values, axes / jnp.sqrt(jnp.abs(values).clip(_LEAST_INFORMATION))


@_inverse_root.defjvp
def _inverse_root_jvp(primals: tuple[Matrix], tangents: tuple[Matrix]) -> PyTree:
    """Differentiate by dR = −R·Rᵀ·dI·R/2, a root that is smooth where eigenvalues cross."""
    values, root = _inverse_root(*primals)
    return (values, root), (jnp.zeros_like(values), -root @ (root.T @ tangents[0] @ root) / 2)


def _fails_to_sum(likelihood: UnitsLikelihood, coordinates: Vector, unseen: Array) -> Array:
    """Check a user's model at the two units that stand for the fewest unseen and the most."""
    rows = likelihood.rows.flat()
    held = jnp.where(rows.weight > 0, unseen, jnp.nan)

    def fails(at: Array) -> Array:
        row = jax.tree.map(lambda x: x[at], rows)
        return likelihood.family.fails_to_sum(likelihood.eta(coordinates, row), row.count)

    return jax.vmap(fails)(jnp.stack([jnp.nanargmin(held), jnp.nanargmax(held)])).any()


def is_loose(
    root: Array | np.ndarray, to_coefficients: Array | np.ndarray, units: Array | float
) -> Array | np.ndarray:
    """Mark the coefficients that the data do not bound, from a root of their covariance."""
    return (root**2).sum(axis=1) * units > LOOSE_COEFFICIENT * (to_coefficients**2).sum(axis=1)


def by_stratum(rows: Rows, values: Float[Array, "rows ..."], strata: int) -> Array:
    """Sum weighted values within each stratum.

    For one stratum, a plain sum is many times quicker.
    """
    values = weighted(rows, values)
    return (
        values.sum(axis=0)[None]
        if strata == 1
        else jax.ops.segment_sum(values, rows.stratum, strata)
    )


def _unit(likelihood: UnitsLikelihood, coordinates: Vector, root: Matrix, row: Rows) -> Units:
    family, eta = likelihood.family, likelihood.eta(coordinates, row)
    log_odds, odds_gradient = jax.value_and_grad(family.log_odds)(eta)
    in_errors = likelihood.jacobian(coordinates, row) @ root * jnp.sqrt(likelihood.units)
    loose = (in_errors**2).sum(axis=1) > _LOOSE
    odds_are_loose = ((odds_gradient @ in_errors) ** 2).sum() > _LOOSE

    matters = (row.count <= (family.window.last or jnp.inf)) | family.all_stand_for_unseen
    never_again = family.is_never_again(eta, row.count, loose)
    unbounded = matters & (never_again | (odds_are_loose & (log_odds > _VAST_LOG_ODDS)))
    undetermined = matters & odds_are_loose & (log_odds > _NO_LOG_ODDS) & ~unbounded
    moments = family.unseen(eta, row.count), family.variance(eta, row.count)
    return Units(*moments, loose, unbounded, undetermined)
