"""How the units that were never seen turn up as the effort grows."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.coverage import least_unseen
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.solution import Confidence, Solution
from crjax.models.effort import with_effort

Sides = Float[Array, " 2"]
Figure = Callable[["Beyond"], Scalar]

# An infinite size is taken to be this many for each unit seen, which gives the same curve.
_MOST_ODDS = 1e12


class Beyond(eqx.Module):
    """A rule for extrapolating a table to more effort."""

    trials: Scalar | None
    """The sites or occasions, if the effort is in those and not in sightings."""

    def draws(self, table: Table) -> Scalar:
        return table.sightings_beyond(0) if self.trials is None else self.trials

    @abstractmethod
    def unseen(self, table: Table) -> Scalar: ...

    @abstractmethod
    def new(self, table: Table, more: Scalar) -> Scalar:
        """Give the units that this multiple of the effort would add, on top of that spent."""

    def model_error(self, figure: Figure, confidence: Confidence) -> Sides:
        """Give how much lower and higher a figure may be, beyond the chance in the table itself."""
        return jnp.zeros(2)


class AsChao(Beyond):
    """The extrapolation of Chao et al. (2014): Chao's unseen units, all at one rate."""

    def unseen(self, table: Table) -> Scalar:
        return least_unseen(table, self.draws(table))

    def new(self, table: Table, more: Scalar) -> Scalar:
        unseen, draws, (f1,) = self.unseen(table), self.draws(table), table.seen(1)
        return -unseen * jnp.expm1(-more * _rate(f1, unseen, draws))


class ToSize(Beyond):
    """Extrapolation to a method's size, with gamma rates that account for the ones and the twos."""

    odds: Scalar
    limits: Sides

    def unseen(self, table: Table) -> Scalar:
        return table.observed * self.odds.clip(1 / _MOST_ODDS, _MOST_ODDS)

    def new(self, table: Table, more: Scalar) -> Scalar:
        unseen, draws, (f1,) = self.unseen(table), self.draws(table), table.seen(1)
        squared_cv = (unseen / least_unseen(table, draws).clip(0.5) - 1).clip(1e-9)
        return -unseen * jnp.expm1(
            -jnp.log1p(more * _rate(f1, unseen, draws) * squared_cv) / squared_cv
        )

    def model_error(self, figure: Figure, confidence: Confidence) -> Sides:
        ends = jax.vmap(lambda odds: figure(replace(self, odds=odds)))(self.limits) - figure(self)
        return jnp.stack([-ends.min(), ends.max()]).clip(0)


class AsModelled(Beyond):
    """Extrapolation by a fitted model, with every unit's rate in proportion to the effort."""

    estimator: MaximumLikelihood
    solution: Solution

    def unseen(self, table: Table) -> Scalar:
        return self._unseen_at(table, 1.0)[0]

    def new(self, table: Table, more: Scalar) -> Scalar:
        unseen, log_share_left = self._unseen_at(table, 1 + more)
        return jnp.where(jnp.isnan(self.solution.size), np.nan, -unseen * jnp.expm1(log_share_left))

    def model_error(self, figure: Figure, confidence: Confidence) -> Sides:
        def of_params(params: dict[str, Array]) -> Scalar:
            return figure(replace(self, solution=self.solution._replace(params=params)))

        assert self.solution.covariance is not None
        # A parameter on its edge is held there.
        gradient = jnp.nan_to_num(ravel_pytree(jax.grad(of_params)(self.solution.params))[0])
        variance = gradient @ jnp.nan_to_num(self.solution.covariance) @ gradient
        return jnp.full(2, confidence.z * jnp.sqrt(variance.clip(0)))

    def _unseen_at(self, table: Table, effort: Scalar | float) -> tuple[Scalar, Scalar]:
        model, window, _ = self.estimator.fitted(table, self.solution)
        harder = with_effort(model, effort)
        assert harder is not None
        now, then = (each.log_prob(np.zeros(1, int))[0] for each in (model, harder))
        return window.units(table) * jnp.exp(now - window.log_prob(model)), then - now


def beyond(
    estimator: Estimator | None, solution: Solution, table: Table, trials: Scalar | None
) -> Beyond:
    """Choose the extrapolation that suits an estimator. With none, it is Chao's."""
    if estimator is None:
        return AsChao(trials)
    if isinstance(estimator, MaximumLikelihood) and with_effort(estimator.model, 1) is not None:
        return AsModelled(trials, estimator, solution)
    odds = jnp.stack([solution.size, solution.lower, solution.upper]) / table.observed - 1
    return ToSize(trials, odds[0], odds[1:])


def _rate(ones: Scalar, unseen: Scalar, draws: Scalar) -> Scalar:
    """Give the mean rate of the unseen, for each multiple of the effort."""
    return draws * jnp.log1p(ones / (draws * unseen).clip(1e-100))
