"""`auto` on a few lists: an average over their dependence in pairs, and over heterogeneity."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Scalar

from crjax.data.cells import all_histories
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.auto import dependence, shy
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.auto.average import Average, Evidence
from crjax.estimators.auto.counts import OfCounts
from crjax.estimators.auto.explanation import has_negative_pair, of_lists
from crjax.estimators.auto.histogram import Histogram
from crjax.estimators.auto.lower_bound import least_unseen_of_lists
from crjax.estimators.auto.occasions import OfOccasions
from crjax.estimators.auto.stating import Stating
from crjax.estimators.base import Context
from crjax.estimators.log_linear.design import design_for
from crjax.estimators.log_linear.fit import PoissonFit
from crjax.estimators.log_linear.likelihood import PoissonLikelihood
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag
from crjax.fitting import solver
from crjax.fitting.likelihood import implicit
from crjax.models.log_linear.stated import Stated
from crjax.runtime.tracing import is_tracer
from crjax.status import Note

_NODES = np.sinh(np.linspace(-2.8, 2.8, 65))
# The prior sd of each pair and each step of heterogeneity, in the one fit that is made.
_WIDE_SD = 1.5


class OfLists(Average):
    """`auto` for histories on a few lists, by a normal approximation around one wide fit."""

    assumed: Assumptions
    learnt: shy.Learnt
    lists: int = eqx.field(static=True)
    stated: Stated | None = None

    may_assume: ClassVar = ("least_chance",)

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Average:
        stated = Stated.of(request.given.get("dependence"), request.lists)
        if (lists := len(request.lists)) <= MOST_LISTS_IN_CELLS:
            assumed = Assumptions.of(request, extra_ones=0)
            if is_tracer(assumed.extra_ones) or assumed.extra_ones > 0:
                raise InputError(
                    "on histories, auto takes the matching to be right, so extra_ones can only "
                    "be 0. Give missed_links instead, or see what `influence` shows."
                )
            return cls(assumed, shy.ON_LISTS if lists > 2 else shy.ON_TWO_LISTS, lists, stated)
        counts = OfCounts.build(replace(request, given={**request.given, "trials": lists}))
        return OfOccasions(counts.assumed, counts)

    @property
    def cost(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return 16 * self.lists

    def evidence(self, table: Table, one_sided: Confidence) -> Evidence:
        stating = Stating.of(self.lists, self.stated)
        columns, levels = stating.columns, stating.levels(lax.stop_gradient(table.observed))
        found = self._wide_fit(table, stating)
        # Lists that interact in ways that no model here holds count for less.
        misfit = jnp.maximum(found.deviance / max(2**self.lists - columns.size + 3, 3), 1)
        without_prior = replace(found.likelihood, precision=None)
        *_, gradient, information = without_prior.evaluate(found.coefficients)
        quadratic = found.coefficients, gradient / misfit, information / misfit
        given = *quadratic, stating.unseen(), stating.is_stated
        models = jax.vmap(lambda x: dependence.with_pairs_added(columns, x, *given))(levels)
        learnt, floor = self.learnt, least_unseen_of_lists(table, self.lists, one_sided)
        if stating.has_all_lists:
            # The user's word replaces the shy class, and the caution in the lower limit.
            models, learnt = stating.with_all_lists(models), learnt.scaled(jnp.zeros(()))
            floor = jnp.full((), jnp.inf)
        else:
            models = dependence.with_unseen_in_doubt(models, learnt.least_sd)
        weight = jax.nn.softmax(models.log_weight, axis=None)

        def averaged(values: Array) -> Array:
            return jnp.tensordot(weight, values, axes=2)

        # The odds are known better than the unseen, by the chance in the number seen.
        seen = found.likelihood.frequency.sum()
        variance = jnp.maximum(models.variance - misfit / seen, models.variance / 4)
        centre, sd = dependence.mixed(weight, models)
        edges = centre + sd * _NODES
        below = averaged(ndtr((edges - models.mean[..., None]) / jnp.sqrt(variance)[..., None]))
        odds = Histogram(edges - jnp.log(seen), jnp.diff(below) / (below[-1] - below[0]))
        pairs = math.comb(self.lists, 2)
        params = {
            "varied": weight.sum(axis=1) @ levels.is_varied,
            "dependent": averaged(models.is_dependent)[:pairs],
            "odds_ratios": jnp.exp(averaged(models.log_odds_ratio))[:pairs],
            "hidden_spread": jnp.sqrt(averaged(models.hidden_variance)),
        }
        most_odds = 1 / self.assumed.least_chance.clip(1e-100) - 1
        is_at_odds = most_odds < odds.odds_at(0.01)
        wide = quadratic[2] + jnp.diag(self._wide_precision(stating))
        is_contradicted = stating.is_contradicted(found.coefficients, wide)
        return Evidence(
            odds.up_to(most_odds),
            learnt,
            floor,
            self._repeats(table),
            params,
            flag(Note.NOTHING_FITS, misfit > 10)
            | flag(Note.AT_ODDS, is_at_odds)
            | flag(Note.CONTRADICTED, is_contradicted),
        )

    def explanation(self, solution: Solution, context: Context) -> str | None:
        return of_lists(solution, self.assumed, context, Stating.of(self.lists, self.stated))

    def doubts_floor(self, solution: Solution) -> bool:
        return (
            has_negative_pair(solution.params) or Stating.of(self.lists, self.stated).has_all_lists
        )

    def _repeats(self, table: Table) -> Scalar:
        return table.frequency @ (all_histories(self.lists).sum(axis=1) > 1)

    def _wide_precision(self, stating: Stating) -> Any:
        return (np.arange(stating.columns.size) > self.lists) / _WIDE_SD**2

    def _wide_fit(self, table: Table, stating: Stating) -> PoissonFit:
        """Fit all pairs and heterogeneity at once, under a weak prior.

        One unit on a single list and half a unit on two are added, so that no coefficient runs off.
        """
        columns, marks = stating.columns, all_histories(self.lists)
        count, sizes = marks.sum(axis=1), table.frequency @ marks + 0.5
        by_chance = jnp.where(count == 2, jnp.exp(marks @ jnp.log(sizes)), 0)
        units = table.frequency + (count == 1) / self.lists + by_chance / by_chance.sum() / 2
        precision = self._wide_precision(stating)
        every, design = np.ones(columns.size, bool), design_for(columns, table)
        likelihood = PoissonLikelihood(
            design, units, every, None, jnp.asarray(precision), stating.centre()
        )
        start = design.rough_start(units, every, jnp.zeros(columns.size))
        found = solver.maximum(likelihood, start, with_point=False)
        coefficients = implicit(likelihood, found.coordinates)
        return PoissonFit(
            likelihood, jnp.where(found.converged, coefficients, jnp.nan), found.converged, every
        )
