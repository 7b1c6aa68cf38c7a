"""How dependence that a user states takes the place of `auto`'s own prior on the same terms.

A term below the highest gets the stated prior on its coefficient. The interaction of all the lists
is different: no data bear on it, so the unseen's log is a contrast of the other cells, plus or
minus that interaction.
"""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Scalar

from crjax.data.cells import all_histories
from crjax.estimators.auto import dependence
from crjax.estimators.auto.dependence import Level, Models
from crjax.estimators.log_linear.design import Matrix
from crjax.fitting.linear import solve_definite
from crjax.models.log_linear.columns import Coefficients, Columns
from crjax.models.log_linear.stated import Stated, is_contradicted
from crjax.models.log_linear.terms import Term


class Stating(NamedTuple):
    """A user's stated dependence, sorted into the terms that data bear on and the highest."""

    lists: int
    stated: Stated | None
    below_all: tuple[Term, ...]
    """The stated terms that are not the interaction of all the lists, which would come last."""

    @classmethod
    def of(cls, lists: int, stated: Stated | None) -> Self:
        return cls(
            lists, stated, tuple(x for x in stated.terms if len(x) < lists) if stated else ()
        )

    @property
    def has_all_lists(self) -> bool:
        """Whether the interaction of all the lists is stated."""
        return self.stated is not None and len(self.stated.terms[-1]) == self.lists

    @property
    def columns(self) -> Columns:
        return dependence.columns_for(self.lists, self._higher)

    @property
    def is_stated(self) -> Bool[np.ndarray, " terms"]:
        return np.array([term in self.below_all for term in self.columns.terms()])

    def unseen(self) -> Any:
        """Give the weights of the coefficients in the unseen's log, but for any stated part."""
        columns = self.columns
        if not self.has_all_lists:
            return np.eye(columns.size)[[0, columns.part("heterogeneity").start]].sum(axis=0)
        marks = all_histories(self.lists)
        return -((-1.0) ** marks.sum(axis=1)) @ columns.rows(marks)

    def centre(self) -> Coefficients | None:
        """Give coefficients that are 0, but for the stated means."""
        if self.stated is None:
            return None
        return jnp.zeros(self.columns.size).at[self._places].set(self._below(self.stated.mean))

    def levels(self, units: Scalar) -> Level:
        """Give `auto`'s priors, each with the stated terms' own in place of its."""
        levels, at = dependence.levels(self.lists, self._higher), self._places
        if self.stated is None:
            return levels
        precision = 1 / self._below(self.stated.variance(units))
        return levels._replace(
            mean=levels.mean + self.centre(),
            precision=jnp.asarray(levels.precision).at[:, at, at].set(precision),
            log_weight=levels.log_weight + at.size * np.log(levels.pair_variance) / 2,
        )

    def with_all_lists(self, models: Models) -> Models:
        """Put the stated interaction of all the lists in place of all that `auto` would assume."""
        assert self.stated is not None
        mean, variance = self.stated.mean[-1], self.stated.sd[-1] ** 2
        return models._replace(
            mean=models.mean + (-1) ** self.lists * mean,
            variance=models.variance + variance,
            hidden_variance=jnp.broadcast_to(variance, models.variance.shape),
        )

    def is_contradicted(self, estimate: Coefficients, information: Matrix) -> Any:
        """Set the stated terms against a fit in which they are free."""
        if self.stated is None or not self.below_all:
            return False
        at = self._places
        covariance = solve_definite(information, jnp.eye(len(estimate)))[0][at][:, at]
        away = estimate[at] - self._below(self.stated.mean)
        covariance += jnp.diag(self._below(self.stated.sd) ** 2)
        return is_contradicted(away @ solve_definite(covariance, away[:, None])[0][:, 0], at.size)

    @property
    def _higher(self) -> tuple[Term, ...]:
        return tuple(term for term in self.below_all if len(term) > 2)

    @property
    def _places(self) -> np.ndarray:
        columns = self.columns
        places = np.array(list(map(columns.terms().index, self.below_all)), int)
        return columns.part("interactions").start + places

    def _below(self, values: Float[Array, " terms"]) -> Float[Array, " below"]:
        return values[: len(self.below_all)]
