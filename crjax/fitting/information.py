"""What the observed information says about a maximum: its variance, and whether it is real."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Scalar

from crjax.fitting import newton
from crjax.fitting.linear import Mask, Matrix, product
from crjax.fitting.tables import TableLikelihood
from crjax.models.parameters import Coordinates

# A direction is flat if one unit's information along it is below this, which is near what rounding
# leaves; and the data say nothing of it if all units together have less than the second.
FLAT, NEGLIGIBLE_INFORMATION = 1e-8, 0.05
# A size is loose if its squared coefficient of variation is above this as well.
_LOOSE = 1e4
# It has run off if there are so many unseen for each unit seen, or a step would add this share.
_VAST_ODDS, _GROWING = 1e3, 0.1


class Assessment(NamedTuple):
    """The unseen count and its variance at a maximum, with any signs of a false one."""

    value: Scalar
    """The objective, summed over units."""
    unseen: Scalar
    variance: Scalar
    covariance: Matrix
    """The covariance of the reported parameters, by name and then by component. NaN on an edge."""
    on_edge: Mask
    redundant: Bool[Array, ""]
    """Whether the likelihood is flat in some direction."""
    unbounded: Bool[Array, ""]
    unidentified: Bool[Array, ""]
    """Whether a flat direction changes the size, although the size has not run off to infinity."""


def assess(likelihood: TableLikelihood, maximum: Coordinates, known: newton.Point) -> Assessment:
    """Find the size's variance at a maximum, and whether the maximum is on an edge or is flat.

    The variance is N(N − n)/n + ∇Nᵀ·I⁻¹·∇N, where I is the observed information: the binomial
    chance in the number seen, plus the delta method's term (Sanathanan 1977). A parameter on its
    edge is held there.
    """
    point = likelihood.evaluated(maximum, known)
    unseen, gradient = jax.value_and_grad(likelihood.unseen)(maximum)
    free, units = likelihood.is_free(maximum), likelihood.units
    found = likelihood.covariance(point, jnp.vstack([gradient, jnp.eye(maximum.size)]))

    binomial = unseen * (1 + unseen / likelihood.seen)
    if likelihood.objective == "full":
        # The unseen count is a coordinate here: while free, its information holds this term.
        odds = jnp.exp(likelihood.log_odds(likelihood.model(maximum)))
        binomial = jnp.where(free[-1], 0, likelihood.seen * odds * (1 + odds))

    size = likelihood.seen + unseen
    relative_variance = found.matrix[0, 0] / size**2
    # On the way to infinity each Newton step multiplies the size again, however flat the surface.
    still_growing = point.gradient @ found.directions[:, 0] / size > _GROWING
    flat = relative_variance * units > 1 / FLAT
    loose = flat & (relative_variance > _LOOSE)
    unbounded = (loose | (flat & still_growing)) & (unseen > _VAST_ODDS * likelihood.seen)
    least = found.pivots.min()
    return Assessment(
        value=point.value * units,
        unseen=unseen,
        variance=found.matrix[0, 0] + binomial,
        covariance=_of_parameters(likelihood, maximum, found.directions[:, 1:], free),
        on_edge=~free,
        redundant=(least < FLAT) & (least * units < NEGLIGIBLE_INFORMATION),
        unbounded=unbounded,
        unidentified=loose & ~unbounded,
    )


def _of_parameters(
    likelihood: TableLikelihood, maximum: Coordinates, inverse: Matrix, free: Mask
) -> Matrix:
    jacobian = jax.jacfwd(lambda at: ravel_pytree(likelihood.model(at).params())[0])(maximum)
    least = jnp.minimum(FLAT, NEGLIGIBLE_INFORMATION / likelihood.units)
    has_none = ((jacobian != 0) & (~free | (inverse.diagonal() > 1 / least))).any(axis=1)
    covariance = product(product(jacobian, inverse), jacobian.T)
    return jnp.where(has_none | has_none[:, None], jnp.nan, covariance / likelihood.units)
