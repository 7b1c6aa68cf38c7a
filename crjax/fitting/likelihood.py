"""What the solver, the variance, the profile and the implicit derivative need of a likelihood."""

from abc import abstractmethod
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import PyTree, Scalar

from crjax.fitting import newton
from crjax.fitting.linear import LinearSolution, Mask, Matrix, Vector, product, solve_positive


class Covariance(NamedTuple):
    """The delta-method covariance of some figures, with the pieces that show a flat direction."""

    matrix: Matrix
    directions: Matrix
    """The inverse of the information times each gradient, as columns."""
    pivots: Vector


class Likelihood(eqx.Module):
    """Data and a model, as a function of the solver's coordinates.

    Only the objective and its floor are needed. The rest may be replaced by something quicker.
    A full likelihood has a last coordinate, its *position*, which is log(1 + unseen count).
    """

    @abstractmethod
    def __call__(self, coordinates: Vector) -> Scalar:
        """Give the objective divided by `units`, so that tolerances suit data of any size."""

    @property
    @abstractmethod
    def floor(self) -> newton.Floor:
        """The least value of each coordinate."""

    @property
    def units(self) -> Any:
        return 1

    def evaluate(self, coordinates: Vector) -> newton.Point:
        return newton.evaluate(self, coordinates)

    def evaluated(self, maximum: Vector, known: newton.Point) -> newton.Point:
        """Give the evaluation that the search has made already, but with its derivative."""
        return _evaluated(self, maximum, known)._replace(coordinates=maximum)

    def solve(self, information: Matrix, vector: Vector, free: Mask) -> LinearSolution:
        return solve_positive(information, vector, free)

    def first_state(self, start: Vector) -> newton.State:
        return newton.init(start)

    def step(self, tried: newton.Point, pinned: Mask, state: newton.State) -> newton.State:
        """Take one Newton step, given the evaluation of the state's trial point."""
        return newton.respond(tried, self.floor, pinned, state, self.solve)

    def is_free(self, maximum: Vector) -> Mask:
        return maximum > self.floor

    def covariance(self, maximum: newton.Point, gradients: Matrix) -> Covariance:
        """Apply the delta method to figures with these gradients, holding any edge fixed."""
        free = self.is_free(maximum.coordinates)
        directions, pivots = self.solve(maximum.information, gradients.T, free)
        return Covariance(product(gradients, directions) / self.units, directions, pivots)


@jax.custom_jvp
def _evaluated(likelihood: Likelihood, maximum: Vector, known: newton.Point) -> newton.Point:
    return known


@_evaluated.defjvp
def _evaluated_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
    return jax.jvp(type(primals[0]).evaluate, primals[:2], tangents[:2])


@jax.custom_jvp
def implicit(likelihood: Likelihood, maximum: Vector) -> Vector:
    """Give the maximum itself, with its derivative in the data by the implicit function theorem."""
    return maximum


@implicit.defjvp
def _implicit_jvp(primals: tuple[Likelihood, Vector], tangents: PyTree) -> tuple[Vector, Vector]:
    likelihood, maximum = primals[0], implicit(*primals)
    information, free = likelihood.evaluate(maximum).information, likelihood.is_free(maximum)
    _, shift = jax.jvp(lambda data: jax.grad(data)(maximum), (likelihood,), tangents[:1])
    return maximum, likelihood.solve(information, jnp.eye(maximum.size), free).solution @ shift
