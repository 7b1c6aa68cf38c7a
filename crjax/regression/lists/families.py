"""The distributions of a unit's history. The first predictors are its log odds of each list."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import logsumexp, sigmoid, softmax, softplus
from jax.scipy.special import logit
from jaxtyping import Array, Float, Scalar

from crjax.data.cells import all_histories, marks_of
from crjax.data.table import Classes, Table
from crjax.regression.core.family import (
    Count,
    Derivatives,
    Family,
    Predictors,
    of_mixture,
    with_two_derivatives,
)

ByList = Float[Array, " lists"]

MOST_LISTS = 62
"""The most lists whose history fits in one whole number."""
MOST_LISTS_WITH_TERMS = 8
"""The most lists for a family that needs a cell for every history of every unit."""
# The log odds of a latent class's least and most seen groups at each start, and how far each
# group then favours lists of its own.
_SPANS = ((-0.7, 0.7), (-1.5, 1.5), (-3, 0.3), (-0.3, 2.5))
_SCATTERS = (0, 1, 1.5)


class ListFamily(Family):
    """The base of the families whose cell is a history, held as a binary number."""

    lists: int = eqx.field(static=True)

    @abstractmethod
    def log_weight(self, eta: Predictors, marks: ByList) -> Scalar:
        """Give the log of a history's unnormalised chance."""

    @abstractmethod
    def log_seen(self, eta: Predictors) -> Scalar:
        """Give the log of the sum of those weights over all histories but the empty one."""

    @abstractmethod
    def by_times(self, eta: Predictors) -> ByList:
        """Give the chance that a unit which is seen is on 1, 2, ... lists."""

    @abstractmethod
    def draw_marks(self, eta: Predictors, uniforms: Array) -> ByList:
        """Draw the marks of a unit that is seen."""

    def marks(self, count: Classes) -> Array:
        return marks_of(count, self.lists) * 1.0

    def loglik(self, eta: Predictors, count: Count) -> Scalar:
        return self.log_weight(eta, self.marks(count)) - self.log_seen(eta)

    def chances(self, eta: Predictors, count: Classes) -> Float[Array, " classes"]:
        return jnp.exp(jax.vmap(self.loglik, (None, 0))(eta, jnp.asarray(count)))

    def log_odds(self, eta: Predictors) -> Scalar:
        return self.log_weight(eta, jnp.zeros(self.lists)) - self.log_seen(eta)

    def expected_hessian(self, eta: Predictors, count: Count) -> Array:
        """Give the Hessian, which in an exponential family is the same for every history."""
        return self.derivatives(eta, count)[2]

    def moments(self, eta: Predictors, count: Count) -> tuple[Scalar, Scalar]:
        chances, times = self.by_times(eta), np.arange(1, self.lists + 1)
        return (mean := chances @ times), chances @ (times - mean) ** 2

    def shifted(self, eta: Predictors, offset: ByList) -> Predictors:
        return eta + jnp.pad(offset, (0, eta.size - self.lists))

    def times_seen(self, count: Any) -> Any:
        return sum((count >> place) % 2 for place in range(self.lists))

    @property
    def uniforms(self) -> int:
        return self.lists + 1

    def draw(self, eta: Predictors, uniforms: Array) -> Count:
        return (self.draw_marks(eta, uniforms).astype(int) << np.arange(self.lists)[::-1]).sum()

    def _level(self, table: Table) -> ByList:
        """Guess each list's log odds, from its share of the units seen and Turing's coverage."""
        marks, units = self.marks(table.count), table.frequency
        once = units @ (marks.sum(axis=1) == 1)
        seen = (1 - once / (units @ marks).sum()).clip(0.05, 0.95)
        return logit(seen * (units @ marks + 0.5) / (units.sum() + 1))


class Independent(ListFamily):
    """Independent lists (Huggins 1989; Alho 1990), which need no cell for each history."""

    def log_weight(self, eta: Predictors, marks: ByList) -> Scalar:
        return (marks * eta - softplus(eta)).sum()

    def log_seen(self, eta: Predictors) -> Scalar:
        return jnp.log(-jnp.expm1(-softplus(eta[: self.lists]).sum()))

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        """Give the derivatives: the marks less their mean, and minus their covariance."""
        chance, log_seen = sigmoid(eta), self.log_seen(eta)
        mean = chance * jnp.exp(-log_seen)
        hessian = jnp.outer(mean, mean - chance) - np.eye(self.lists) * mean * (1 - chance)
        marks = self.marks(count)
        return self.log_weight(eta, marks) - log_seen, marks - mean, hessian

    def again(self, eta: Predictors) -> ByList:
        """Give the chance of each list for a unit that an earlier one has."""
        return sigmoid(eta)

    def first_on(self, eta: Predictors) -> ByList:
        """Give the chance that each list is the first to have a unit."""
        own = eta[: self.lists]
        return jnp.exp(own - softplus(own).cumsum())

    def values(self, eta: Predictors) -> ByList:
        first = self.first_on(eta)
        return first + (first.cumsum() - first) * self.again(eta)

    def by_times(self, eta: Predictors) -> ByList:
        def next_list(chances: ByList, own: tuple[Scalar, Scalar]) -> tuple[ByList, None]:
            first, again = own
            return chances * (1 - again) + jnp.append(first, chances[:-1] * again), None

        found = lax.scan(next_list, jnp.zeros(self.lists), (self.first_on(eta), self.again(eta)))[0]
        return found / found.sum()

    def draw_marks(self, eta: Predictors, uniforms: Array) -> ByList:
        """Draw a unit's first list, and then each later one."""
        first, place = _inverted(self.first_on(eta), uniforms[0]), np.arange(self.lists)
        return (place == first) | ((place > first) & (uniforms[1:] < self.again(eta)))

    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        return self._level(table)[None]


class Behaviour(Independent):
    """Lists with a behavioural response: a last predictor, added after a first capture."""

    def log_weight(self, eta: Predictors, marks: ByList) -> Scalar:
        return self._given(eta, marks, (marks.cumsum() > marks) * 1.0)

    def _given(self, eta: Predictors, marks: ByList, before: ByList) -> Scalar:
        own, after = eta[:-1], eta[:-1] + eta[-1]
        fresh, marked = (marks * x - softplus(x) for x in (own, after))
        return (fresh + before * (marked - fresh)).sum()

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        return Family.derivatives(self, eta, count)

    def expected_hessian(self, eta: Predictors, count: Count) -> Array:
        """Give the mean Hessian, which is linear in having been caught before each occasion."""
        first = self.first_on(eta)
        before = (first.cumsum() - first) / first.sum()
        return with_two_derivatives(
            lambda x: self._given(x, before, before) - self.log_seen(x), eta
        )[2]

    def again(self, eta: Predictors) -> ByList:
        return sigmoid(eta[:-1] + eta[-1])

    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        return jnp.append(self._level(table), 0)[None]


class ByCell(ListFamily):
    """The base of the families that list the chance of every history."""

    @abstractmethod
    def _given_seen(self, eta: Predictors) -> Float[Array, " histories"]: ...

    def values(self, eta: Predictors) -> ByList:
        return sigmoid(-self.log_odds(eta)) * (self._given_seen(eta) @ all_histories(self.lists))

    def by_times(self, eta: Predictors) -> ByList:
        times = all_histories(self.lists).sum(axis=1)
        return self._given_seen(eta) @ np.eye(self.lists)[times - 1]

    def draw_marks(self, eta: Predictors, uniforms: Array) -> ByList:
        return self.marks(1 + _inverted(self._given_seen(eta), uniforms[0]))


class Dependent(ByCell):
    """A log-linear model for each unit, whose further predictors multiply these columns."""

    columns: Float[Array | np.ndarray, "histories terms"]
    """Each further term's column, in the order of `all_histories`. The empty history has 0."""

    @property
    def _statistics(self) -> Float[Array, "histories parameters"]:
        return jnp.hstack([all_histories(self.lists) * 1.0, self.columns])

    def loglik(self, eta: Predictors, count: Count) -> Scalar:
        return self._statistics[count - 1] @ eta - self.log_seen(eta)

    def log_weight(self, eta: Predictors, marks: ByList) -> Scalar:
        code = (marks @ 2.0 ** np.arange(self.lists)[::-1]).astype(int)
        return jnp.where(code > 0, self._statistics[code - 1] @ eta, 0)

    def log_seen(self, eta: Predictors) -> Scalar:
        return logsumexp(self._statistics @ eta)

    def log_odds(self, eta: Predictors) -> Scalar:
        return -self.log_seen(eta)

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        statistics, chances = self._statistics, self._given_seen(eta)
        mean, products = chances @ statistics, statistics[:, :, None] * statistics[:, None]
        hessian = jnp.outer(mean, mean) - jnp.tensordot(chances, products, 1)
        return self.loglik(eta, count), statistics[count - 1] - mean, hessian

    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        return jnp.pad(self._level(table), (0, self.columns.shape[1]))[None]

    def _given_seen(self, eta: Predictors) -> Float[Array, " histories"]:
        return softmax(self._statistics @ eta)


class LatentClasses(ListFamily):
    """A mixture of independent lists.

    Each group has a predictor for each list, and one for its weight.
    """

    groups: int = eqx.field(static=True)

    @property
    def components(self) -> int:
        return self.groups

    @property
    def _group(self) -> Independent:
        return Independent(self.lists)

    def _each(
        self, function: Callable[..., Any], eta: Predictors, *shared: Array
    ) -> tuple[Array, Array]:
        """Give the groups' log weights, and a function of each group's log odds."""
        own = eta.reshape(self.groups, -1)
        return own[:, -1], jax.vmap(lambda x: function(x, *shared))(own[:, :-1])

    def log_weight(self, eta: Predictors, marks: ByList) -> Scalar:
        return logsumexp(jnp.add(*self._each(self._group.log_weight, eta, marks)))

    def log_seen(self, eta: Predictors) -> Scalar:
        return logsumexp(self._log_shares(eta))

    def _log_shares(self, eta: Predictors) -> Float[Array, " groups"]:
        return jnp.add(*self._each(self._group.log_seen, eta))

    def derivatives(self, eta: Predictors, count: Count) -> Derivatives:
        def log_joint(own: Array) -> Float[Array, " 2"]:
            cell = self._group.log_weight(own[:-1], self.marks(count))
            return own[-1] + jnp.stack([cell, self._group.log_seen(own[:-1])])

        return of_mixture(log_joint, eta.reshape(self.groups, -1))

    def shifted(self, eta: Predictors, offset: ByList) -> Predictors:
        return eta + jnp.tile(jnp.append(offset, 0), self.groups)

    def values(self, eta: Predictors) -> ByList:
        log_weights, chances = self._each(sigmoid, eta)
        return softmax(log_weights) @ chances

    def by_times(self, eta: Predictors) -> ByList:
        return softmax(self._log_shares(eta)) @ self._each(self._group.by_times, eta)[1]

    def draw_marks(self, eta: Predictors, uniforms: Array) -> ByList:
        # The first list needs no number of its own, since none comes before it.
        group = _inverted(softmax(self._log_shares(eta)), uniforms[1])
        return self._group.draw_marks(eta.reshape(self.groups, -1)[group, :-1], uniforms)

    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        """Give starts in which the groups have equal shares of the units seen."""
        random, shape = np.random.default_rng(0), (self.groups, self.lists)
        shifts = [
            np.linspace(*span, self.groups)[:, None] + scatter * random.normal(size=shape)
            for scatter in _SCATTERS
            for span in _SPANS
        ]
        own = self._level(table) + np.array(shifts if self.groups > 1 else np.zeros((1, *shape)))
        log_weights = -jax.vmap(jax.vmap(self._group.log_seen))(own)
        log_weights -= log_weights[:, :1]
        return jnp.dstack([own, log_weights]).reshape(len(own), -1)


def _inverted(weights: Array, uniform: Scalar) -> Count:
    ends = weights.cumsum()
    return (ends <= uniform * ends[-1]).sum().clip(max=weights.size - 1)
