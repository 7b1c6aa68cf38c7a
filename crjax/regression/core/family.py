"""What a regression needs of the law of one unit's cell, given its linear predictors.

A cell is a count, or a history as a number in binary. Either way the hidden cell is 0.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp, softmax
from jaxtyping import Array, Float, Int, PyTree, Scalar

from crjax.data.table import Classes, Table
from crjax.fitting.tables import Window

Predictors = Float[Array, " parameters"]
Count = Int[Array, ""]
Derivatives = tuple[Scalar, Predictors, Float[Array, "parameters parameters"]]
"""A value, its gradient and its Hessian."""


class Family(eqx.Module):
    """The distribution of one unit's cell as a function of its linear predictors η, as in a GLM."""

    window: Window = eqx.field(static=True, default=Window(), kw_only=True)
    all_stand_for_unseen: bool = eqx.field(static=True, default=False, kw_only=True)
    """Whether units outside the window stand for unseen ones too, as in Zelterman's estimator."""

    @abstractmethod
    def loglik(self, eta: Predictors, count: Count) -> Scalar:
        """Give a unit's log-likelihood, given that it lies in the window; 0 for one outside it."""

    @abstractmethod
    def chances(self, eta: Predictors, count: Classes) -> Float[Array, " classes"]:
        """Give the chance of each of these cells, given that the unit lies in the window."""

    @abstractmethod
    def log_odds(self, eta: Predictors) -> Scalar:
        """Give the log of how many unseen units one unit stands for, if it stands for any."""

    @abstractmethod
    def expected_hessian(self, eta: Predictors, count: Count) -> Array:
        """Give the Hessian in η, averaged over the cells that the unit might have had."""

    @abstractmethod
    def values(self, eta: Predictors) -> Array:
        """Give the parameters that a prediction reports."""

    @abstractmethod
    def moments(self, eta: Predictors, count: Count) -> tuple[Scalar, Scalar]:
        """Give the mean and variance of the times seen; NaN for a unit outside the window."""

    @abstractmethod
    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        """Give predictors to start from, for the table that ignores the covariates."""

    @abstractmethod
    def draw(self, eta: Predictors, uniforms: Float[Array, " uniforms"]) -> Count:
        """Draw a cell in the window, from some uniform numbers."""

    @property
    def uniforms(self) -> int:
        """The number of uniform numbers that one draw takes."""
        return 1

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood is known to have one maximum, so that any start will do."""
        return False

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        return with_two_derivatives(lambda at: self.loglik(at, count), eta)

    def shifted(self, eta: Predictors, offset: Array) -> Predictors:
        return eta + offset

    def unseen(self, eta: Predictors, count: Count) -> Scalar:
        stands = self.window.holds(count) | self.all_stand_for_unseen
        return jnp.where(stands, jnp.exp(self.log_odds(eta)), 0)

    def variance(self, eta: Predictors, count: Count) -> Scalar:
        """Give what the unit adds to the variance of the size if the coefficients are known."""
        unseen = self.unseen(eta, count)
        return unseen * (1 + unseen)

    def is_never_again(self, eta: Predictors, count: Count, loose: Array) -> Any:
        """Whether the unit's size is unbounded, though its odds may not show it."""
        return False

    def fails_to_sum(self, eta: Predictors, count: Count) -> Any:
        """Tell whether the chances of a user's model plainly do not sum to 1 for this unit."""
        return False

    def times_seen(self, count: Any) -> Any:
        return count

    def of_all_counts(self) -> "Family":
        """Give the same family with a window that holds every unit seen."""
        return self

    @property
    def components(self) -> int | None:
        return None

    @property
    def trials(self) -> int | None:
        """The number of trials, for a binomial family."""
        return None

    def _probe(self) -> Any:
        return None


def with_two_derivatives(function: Callable[[Array], Array], at: Array) -> PyTree:
    """Give a function's value, gradient and Hessian, in forward mode since predictors are few."""

    def with_value(at: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(with_value, has_aux=True)(at)
    return value, gradient, hessian


def of_mixture(log_joint: Callable[[Array], Array], own: Float[Array, "groups own"]) -> Derivatives:
    """Give a mixture's log-likelihood and derivatives in each group's own predictors.

    `log_joint` gives a group's log weight plus its log chance of the cell, and plus that of any.
    """
    logs, first, second = jax.vmap(partial(with_two_derivatives, log_joint), out_axes=1)(own)
    share = (softmax(logs) * np.array([[1], [-1]]))[..., None]
    cell, seen = (share * first).reshape(2, -1)
    within = (share[..., None] * (second + first[..., None] * first[..., None, :])).sum(axis=0)
    hessian = (within[:, :, None] * np.eye(len(own))[:, None, :, None]).reshape(own.size, -1)
    hessian += jnp.outer(seen, seen) - jnp.outer(cell, cell)
    return logsumexp(logs[0]) - logsumexp(logs[1]), cell + seen, hessian
