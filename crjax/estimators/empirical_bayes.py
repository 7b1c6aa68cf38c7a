"""Empirical Bayes Horvitz–Thompson estimators (Böhning 2009).

A unit seen y times has the posterior mean rate λ = (y + 1)·p(y + 1)/p(y), whatever the prior,
and so stands for 1/(e^λ − 1) unseen ones. The estimators differ in where p comes from.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.nn import logsumexp
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes, Table
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula, delta_variance
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, from_unseen, undefined_where
from crjax.fitting.expected import Fitted
from crjax.models.base import Frequencies
from crjax.models.poisson import Poisson
from crjax.status import Note, Status


def _unseen(frequency: Frequencies, rate: Float[Array, " classes"]) -> Scalar:
    """Sum f/(e^λ − 1) over the classes. One with no rate stands for nobody unseen."""
    rated = rate > 0
    rate = jnp.where(rated, rate, 1)
    return jnp.where(rated, frequency * jnp.exp(-rate) / -jnp.expm1(-rate), 0).sum()


def _smoothed_unseen(table: Table, log_prob: Callable[[Classes], Frequencies]) -> Scalar:
    count, frequency = table.closed()
    return _unseen(frequency, jnp.exp(log_prob(count + 1) - log_prob(count)) * (count + 1))


class Robbins(Formula):
    """Empirical Bayes with the table's own frequencies for p (Robbins 1955)."""

    needs_every_count: ClassVar = True
    reads: ClassVar = (1, 2)

    def unseen(self, table: Table) -> Scalar:
        count, frequency = table.closed()
        held = frequency > 0
        following = (count == count[:, None] + 1) @ frequency
        rate = jnp.where(held, (count + 1) * following / jnp.where(held, frequency, 1), 0)
        f1, f2 = table.seen(1, 2)
        # A gap high in the table costs little, but the ones hold most of the answer.
        return jnp.where((f1 > 0) & (f2 == 0), jnp.inf, _unseen(frequency, rate))


class EmpiricalPrior(Formula):
    """Empirical Bayes with each unit's count as its prior rate, plus the implied unseen."""

    needs_every_count: ClassVar = True

    def unseen(self, table: Table) -> Scalar:
        counts, frequency = table.closed()
        rates, held = jnp.asarray(counts, float), frequency > 0
        weights = jnp.where(held, frequency, 1) / -jnp.expm1(-rates)
        log_weights = jnp.where(held, jnp.log(weights), -jnp.inf)

        def log_prob(count: Classes) -> Frequencies:
            each = jax.vmap(lambda rate: Poisson(rate).log_prob(count))(rates)
            return logsumexp(log_weights[:, None] + each, axis=0)

        return _smoothed_unseen(table, log_prob)


class FittedPrior(Estimator):
    """Empirical Bayes with a fitted mixture for p, whose ratios are always finite."""

    prior: MaximumLikelihood

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> list[Estimator]:
        if (prior := request.choices["prior"]) == "edf":
            return [EmpiricalPrior()]
        model = "negative-binomial" if prior == "gamma" else "poisson-mixture"
        return [cls(fit) for fit in MaximumLikelihood.build(request, model=model)]

    @property
    def cost(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.prior.cost

    def least_bic(self, table: Table) -> Scalar:
        return self.prior.least_bic(table)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        def unseen_and_fit(table: Table) -> tuple[Scalar, Solution]:
            fit = self.prior(table, confidence)
            return _smoothed_unseen(table, self.fitted(table, fit).model.log_prob), fit

        (unseen, fit), gradient = eqx.filter_value_and_grad(unseen_and_fit, has_aux=True)(table)
        no_repeats = fit.notes & Note.NO_REPEATS.value
        unseen = jnp.where(no_repeats, jnp.inf, unseen)
        solution = from_unseen(
            table.observed, unseen, delta_variance(table, gradient) + unseen, confidence
        )
        stuck = fit.status == Status.NOT_CONVERGED.code
        solution = solution._replace(
            loglik=fit.loglik,
            bic=fit.bic,
            params=fit.params,
            status=jnp.where(stuck, fit.status, solution.status),
            notes=solution.notes | no_repeats | flag(Note.OPEN_CLASS_ASSUMED, table.tail > 0),
        )
        return undefined_where(
            jnp.where(fit.status == Status.UNDEFINED.code, fit.notes, 0), solution
        )

    def fitted(self, table: Table, solution: Solution) -> Fitted:
        return self.prior.fitted(table, solution)
