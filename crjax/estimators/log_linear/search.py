"""Choosing the interactions: among all hierarchical models, or pair by pair."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammainc, gammaincc
from jaxtyping import Array, Bool, Float, Scalar

from crjax.estimators.log_linear.fit import fit
from crjax.estimators.log_linear.likelihood import PoissonLikelihood
from crjax.fitting.trees import highest, select
from crjax.runtime import blocks

Terms = Bool[Array, " terms"]

THRESHOLD = 0.02


class Score(NamedTuple):
    """One model's size and criteria. A size that the data leave unsettled is NaN."""

    log_unseen: Scalar
    log_variance: Scalar
    deviance: Scalar
    df: Scalar
    aic: Scalar
    bic: Scalar


def scores(likelihood: PoissonLikelihood, models: Bool[Array, "models terms"]) -> Score:
    """Fit each of many models to one table, in blocks."""
    columns = likelihood.design.columns

    def score(terms: Terms) -> Score:
        found = fit(likelihood.with_terms(terms))
        variance, is_settled = found.covariance(found.unseen_gradient[None])
        log_unseen = jnp.where(is_settled[0] & found.converged, found.log_unseen, jnp.nan)
        return Score(log_unseen, variance[0, 0], found.deviance, found.df, found.aic, found.bic)

    most = blocks.length_for(4 * columns.size**2)
    return blocks.in_blocks(jax.vmap(score), models, blocks.even_length(len(models), most))


def best(
    likelihood: PoissonLikelihood, models: Array, criterion: str
) -> tuple[Terms, Bool[Array, ""]]:
    """Choose among models by "aic" or "bic", as `best_of` does."""
    found = scores(lax.stop_gradient(likelihood), models)
    return best_of(models, getattr(found, criterion), ~jnp.isnan(found.log_unseen))


def best_of(models: Array, criterion: Array, has_estimate: Array) -> tuple[Terms, Bool[Array, ""]]:
    """Give the best model with an estimate, and whether one with none scored better still."""
    at = highest(jnp.where(has_estimate, -criterion, -jnp.inf))
    return models[at], (criterion < criterion[at] - 1e-6).any()


class _Step(NamedTuple):
    """The state of the stepwise search."""

    chosen: Terms
    p_value: Float[Array, " terms"]
    """The p-value of each pair's overlap under the chosen model; 1 if it is chosen or was refused.
    """
    proposed: Terms


def stepwise(likelihood: PoissonLikelihood) -> Terms:
    """Choose pairs for a Poisson fit by `add_pairs`."""
    likelihood = lax.stop_gradient(likelihood)
    columns, rows = likelihood.design.columns, likelihood.design.rows
    pairs = columns.part("interactions")

    def fitted(chosen: Terms) -> tuple[Array, Array]:
        found = fit(likelihood.with_terms(chosen))
        is_settled = found.covariance(jnp.eye(columns.size))[1] | columns.marking("heterogeneity")
        return (jnp.exp(rows @ found.coefficients) @ rows)[
            pairs
        ], is_settled.all() & found.converged

    return add_pairs(likelihood.statistic[pairs], fitted)


def add_pairs(overlap: Float[Array, " terms"], fitted: Callable[[Terms], Any]) -> Terms:
    """Add the pair whose overlap is least likely, while its p-value is under the threshold.

    `fitted` gives a model's expected overlaps, and whether it has an estimate. A pair that would
    leave none is passed over (Chan, Silverman and Vincent 2021).
    """
    places = jnp.arange(overlap.size)

    def try_proposed(state: _Step) -> _Step:
        chosen = state.chosen | state.proposed
        expected, is_settled = fitted(chosen)
        taken = chosen, jnp.where(chosen, 1, _tail_chance(overlap, expected))
        refused = state.chosen, jnp.where(state.proposed, 1, state.p_value)
        chosen, p_value = select(is_settled | ~state.proposed.any(), taken, refused)
        return _Step(chosen, p_value, places == highest(-p_value))

    none = jnp.zeros(places.size, bool)
    first = _Step(none, jnp.zeros(places.size), none)
    return lax.while_loop(lambda s: s.p_value.min() < THRESHOLD, try_proposed, first).chosen


def _tail_chance(count: Array, mean: Array) -> Float[Array, " terms"]:
    """Give the chance of a Poisson count at least this far out, on its own side of the mean."""
    at_least = jnp.where(count > 0, gammainc(count.clip(1e-300), mean), 1)
    return jnp.minimum(gammaincc(count + 1, mean), at_least)
