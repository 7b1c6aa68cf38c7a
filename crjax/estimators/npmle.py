"""The size under the Poisson mixture that fits best of all, with any number of groups."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.nn import softmax
from jaxtyping import Array, Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.chao import chao_bound
from crjax.estimators.formula import with_variance
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, from_unseen, undefined_where
from crjax.fitting import atoms
from crjax.fitting.atoms import Objective, RateMixing
from crjax.fitting.expected import Fitted
from crjax.fitting.likelihood import implicit
from crjax.fitting.tables import TableLikelihood, Window
from crjax.models import parameters
from crjax.models.mixture import Mixture
from crjax.models.poisson import Poisson
from crjax.status import Note, Status

# An atom whose rate has fallen below this share of the mean is on its way to 0.
_VANISHING = 1e-6
_MOST_ATOMS = 24


class Npmle(Estimator):
    """The nonparametric maximum likelihood estimator of a Poisson mixture."""

    window: Window = eqx.field(static=True, default=Window())

    cost: ClassVar = 64

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        return cls(request.window)

    def cells(self, table: Table) -> RateMixing:
        return RateMixing(table, self.window)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        cells, seen = self.cells(table), self.window.units(table)
        support = atoms.maximise(cells, self._most_atoms(table))

        def unseen_by_atom(table: Table) -> tuple[atoms.Atoms, atoms.Atoms, atoms.Atoms]:
            objective = Objective(self.cells(table), support.active)
            log_shares, log_rates = objective.atoms(implicit(objective, support.coordinates))
            log_unseen = log_shares + jax.vmap(cells.log_odds)(log_rates)
            return self.window.units(table) * jnp.exp(log_unseen), log_shares, log_rates

        unseen, of_estimate = with_variance(lambda table: unseen_by_atom(table)[0].sum(), table)
        _, log_shares, log_rates = unseen_by_atom(table)
        likelihood = TableLikelihood(Poisson(), table, self.window)
        least_rate = _VANISHING * jnp.minimum(likelihood.sketch().mean, 1)
        vanishing = jnp.any(support.active & (log_rates < jnp.log(least_rate)))
        unseen = jnp.where(vanishing | ~likelihood.has_repeats, jnp.inf, unseen)
        solution = from_unseen(table.observed, unseen, of_estimate + unseen, confidence)

        converged = support.log_gradient <= atoms.tolerance(cells)
        solution = solution._replace(
            loglik=seen * cells.share @ cells.log_mixed(log_shares, log_rates),
            params=self._params(log_shares, log_rates, support),
            status=jnp.where(converged, solution.status, Status.NOT_CONVERGED.code),
            notes=solution.notes | flag(Note.NO_REPEATS, ~likelihood.has_repeats),
        )
        # With more parameters than the classes can settle, many mixtures fit exactly.
        last = self.window.last or jnp.where(table.tail > 0, table.tail_from or 0, jnp.inf)
        loose = 2 * support.active.sum() - 1 > last - self.window.first
        return undefined_where(
            flag(Note.EMPTY_WINDOW, ~(seen > 0)) | flag(Note.NOT_IDENTIFIED, loose & (seen > 0)),
            solution,
        )

    def fitted(self, table: Table, solution: Solution) -> Fitted:
        weights, mean = solution.params["weights"], solution.params["mean"]
        values = {"weights": weights, "mean": jnp.where(weights > 0, mean, 1)}
        model = parameters.with_values(Mixture(Poisson(), 2), values)
        return Fitted(model, self.window, 2 * (weights > 0).sum() - 1)

    def _most_atoms(self, table: Table) -> int:
        """Give the most atoms that a table may need.

        They lie about a standard deviation apart, so their number grows as the root of the counts.
        """
        reach = self.window.last or (table.frequency.size if table.sparse_count is None else None)
        return _MOST_ATOMS if reach is None else min(3 + math.isqrt(reach), _MOST_ATOMS)

    def _params(
        self, log_shares: atoms.Atoms, log_rates: atoms.Atoms, support: atoms.Support
    ) -> dict[str, Array]:
        def log_seen(log_rate: Scalar) -> Scalar:
            return self.window.log_prob(Poisson(jnp.exp(log_rate)))

        order = jnp.argsort(jnp.where(support.active, log_rates, jnp.inf))
        return {
            "mean": jnp.where(support.active, jnp.exp(log_rates), jnp.nan)[order],
            "weights": softmax(log_shares - jax.vmap(log_seen)(log_rates))[order],
            "largest_gradient": jnp.exp(support.log_gradient),
        }


class _HeldBack(Npmle):
    """The NPMLE with a penalty on odds of being unseen above those of Chao's bound."""

    def cells(self, table: Table) -> RateMixing:
        f1, f2 = table.seen(1, 2)
        return RateMixing(
            table, self.window, jnp.where(f1 * f2 > 0, chao_bound(f1, f2) / table.observed, 1)
        )


class PenalizedNpmle(Estimator):
    """The penalized NPMLE of Wang and Lindsay (2005).

    As there, the rare units are fitted as if there were no others.
    """

    cutoff: int = eqx.field(static=True, default=15)

    reads: ClassVar = (1, 2)
    cost: ClassVar = Npmle.cost

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        return cls(request.cutoff(15))

    @property
    def pools_above(self) -> int:
        return self.cutoff

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        f1, f2 = table.seen(1, 2)
        rare = table.dense(self.cutoff).frequency
        rare = Table(jnp.where(f1 * f2 > 0, rare, rare + 1), None, 0 * f1, 0 * f1, None)
        fit, abundant = _HeldBack()(rare, confidence), table.observed - rare.observed
        fit = fit._replace(
            size=fit.size + abundant, lower=fit.lower + abundant, upper=fit.upper + abundant
        )
        hidden = (table.tail > 0) & (self.cutoff >= (table.tail_from or math.inf))
        return undefined_where(
            flag(Note.CLASS_IS_OPEN, hidden)
            | flag(Note.EMPTY_CLASS, ~hidden & (f1 * f2 == 0))
            | flag(Note.DIVERGES, ~hidden & (f1 > 0) & (f2 == 0)),
            fit,
        )

    def fitted(self, table: Table, solution: Solution) -> Fitted:
        return Npmle(Window(last=self.cutoff)).fitted(table, solution)
