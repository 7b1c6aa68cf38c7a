"""What the observed information says about a maximum: its variance, and whether it is real."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Scalar

from crjax.fitting import newton
from crjax.fitting.derivatives import evaluate
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask, Matrix, product, solve_positive
from crjax.models.parameters import Coordinates


class Assessment(NamedTuple):
    height: Scalar
    """The objective, summed over units."""
    unseen: Scalar
    variance: Scalar
    covariance: Matrix
    """Of the reported parameters, by name and then by component. NaN for one on an edge."""
    on_edge: Mask
    redundant: Bool[Array, ""]
    """Some direction leaves the likelihood flat."""
    unbounded: Bool[Array, ""]
    unidentified: Bool[Array, ""]
    """A flat direction changes the size, and yet the size has not run off to infinity."""


class Surface(Protocol):
    """A pytree that holds data, and gives an objective at each point above its floor."""

    def __call__(self, coordinates: Coordinates) -> Scalar: ...

    @property
    def floor(self) -> newton.Floor: ...


@jax.custom_jvp
def implicit(likelihood: Surface, maximum: Coordinates) -> Coordinates:
    """The maximum itself, but with its derivative in the data by the implicit function theorem."""
    return maximum


@implicit.defjvp
def _implicit_jvp(
    primals: tuple[Surface, Coordinates], tangents: tuple[Surface, Coordinates]
) -> tuple[Coordinates, Coordinates]:
    likelihood, maximum = primals[0], implicit(*primals)
    curvature = newton.evaluate(likelihood, maximum).curvature
    _, push = jax.jvp(lambda data: jax.grad(data)(maximum), (likelihood,), tangents[:1])
    free = maximum > likelihood.floor
    return maximum, solve_positive(curvature, jnp.eye(maximum.size), free).solution @ push


@jax.custom_jvp
def _evaluated(likelihood: Likelihood, maximum: Coordinates, known: newton.Point) -> newton.Point:
    """What the search has found already, but with its derivative."""
    return known


@_evaluated.defjvp
def _evaluated_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
    return jax.jvp(evaluate, primals[:2], tangents[:2])


def assess(likelihood: Likelihood, maximum: Coordinates, known: Any) -> Assessment:
    """Var N = N(N − n)/n + ∇Nᵀ·I⁻¹·∇N, with any parameter on its edge held there."""
    point = _evaluated(likelihood, maximum, known)
    unseen, sensitivity = jax.value_and_grad(likelihood.unseen)(maximum)
    free = maximum > likelihood.floor
    columns = jnp.column_stack([sensitivity, jnp.eye(maximum.size)])
    solved, pivots = solve_positive(point.curvature, columns, free)
    direction, inverse = solved[:, 0], solved[:, 1:]

    from_parameters = sensitivity @ direction / likelihood.units
    binomial = unseen * (1 + unseen / likelihood.seen)
    if likelihood.objective == "full":
        # The unseen count is a coordinate here: while free, its information holds this term.
        odds = jnp.exp(likelihood.log_odds(likelihood.model(maximum)))
        binomial = jnp.where(free[-1], 0, likelihood.seen * odds * (1 + odds))

    size = likelihood.seen + unseen
    relative_variance = from_parameters / size**2
    # On the way to infinity each Newton step multiplies the size again, however flat the top.
    still_growing = point.gradient @ direction / size > 0.1
    flat = relative_variance * likelihood.units > 1e8
    loose = flat & (relative_variance > 1e4)
    unbounded = (loose | (flat & still_growing)) & (unseen > 1e3 * likelihood.seen)
    least = pivots.min()
    redundant = (least < 1e-8) & (least * likelihood.units < 0.05)
    variance = from_parameters + binomial
    covariance = _covariance(likelihood, maximum, inverse, free)
    height = point.value * likelihood.units
    return Assessment(
        height, unseen, variance, covariance, ~free, redundant, unbounded, loose & ~unbounded
    )


def _covariance(
    likelihood: Likelihood, maximum: Coordinates, inverse: Matrix, free: Mask
) -> Matrix:
    def reported(coordinates: Coordinates) -> Coordinates:
        return jnp.hstack(jax.tree.leaves(likelihood.model(coordinates).params()))

    slopes, spread = jax.jacfwd(reported)(maximum), inverse.diagonal()
    is_loose = ~free | ((spread > 1e8) & (spread > 20 * likelihood.units))
    has_none = ((slopes != 0) & is_loose).any(axis=1)
    covariance = product(product(slopes, inverse), slopes.T)
    return jnp.where(has_none | has_none[:, None], jnp.nan, covariance / likelihood.units)
