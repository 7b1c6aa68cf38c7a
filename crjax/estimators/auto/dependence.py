"""A prior on how lists depend on each other, and the average over it.

Each coefficient of a log-linear model has a normal prior, and the likelihood is taken to be normal
too, around one fit. So every model's evidence and estimate are linear algebra.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Scalar

from crjax.estimators.log_linear.design import Matrix
from crjax.fitting.linear import solve_definite
from crjax.fitting.trees import highest
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import Coefficients, Columns
from crjax.models.log_linear.terms import Term

Numbers = Float[Any, "..."]

# The log odds ratio that varying visibility gives any two lists, with its prior weight.
HETEROGENEITY = {0: 4, 0.1: 1, 0.2: 1, 0.35: 1, 0.6: 1, 1: 0.8, 1.6: 0.4}
_STEEPEST = 1.6
# As shares of that ratio: its sd, its drift from one count to the next, and its sd among pairs.
_LEVEL_SD, _DRIFT, _PAIR_SD = 0.25, 0.35, 0.2
# The prior sd of a pair's own log odds ratio, if it is independent, roughly so, or dependent.
_CLOSE, _ROUGH, DEPENDENT_SD = 0.04, 0.25, 1.0
# The factor by which heterogeneity grows towards the unseen, the pairs' sd, and a weight.
_SHAPES = ((1.15, _CLOSE, 0.6), (1.15, _ROUGH, 0.25), (2.2, _CLOSE, 0.1), (0.5, _CLOSE, 0.1))
# The share of pairs that are dependent has this beta distribution.
DEPENDENT_SHARE = 1, 3
# What any population, and each dependent pair beyond the first, adds to the unseen's log.
_LEAST_SD, _HIDDEN_SD_OF_PAIR = 0.04, 0.12


class Level(NamedTuple):
    """A normal prior on the coefficients, for one level of heterogeneity and no dependent pair."""

    mean: Numbers
    precision: Numbers
    log_weight: Numbers
    """The log of the level's prior weight, times its normal density's constant."""
    pair_variance: Numbers
    hidden_variance: Numbers
    """The variance that the log unseen count would have, were every other cell known exactly."""
    is_varied: Numbers


class Models(NamedTuple):
    """The evidence for some groups of log-linear models, and the posterior within each group."""

    log_weight: Array
    mean: Array
    variance: Array
    """The posterior variance of the log unseen count, whose mean is `mean`."""
    hidden_variance: Array
    is_dependent: Array
    log_odds_ratio: Array
    """Each pair's posterior log odds ratio, beside its chance that it `is_dependent`."""


@cache
def columns_for(lists: int, higher: tuple[Term, ...] = ()) -> Columns:
    """Give the design: lists, pairs, any stated `higher` terms, and heterogeneity.

    Heterogeneity has the second differences of the log frequencies at 1, 2, ... lists. The first of
    them touches the unseen alone, so the data say nothing of it.
    """
    chao = Columns.of(lists, [*terms.pairs(lists), *higher], "chao")
    by_count = np.hstack([np.eye(lists + 1, 1), chao.by_count])
    return Columns(chao.interactions, by_count, chao.by_first_capture, False, False)


@cache
def levels(lists: int, higher: tuple[Term, ...] = ()) -> Level:
    """Give the prior for each level and shape of heterogeneity, stacked along a first axis."""
    columns, found = columns_for(lists, higher), []
    pairs, varied = columns.part("interactions"), columns.part("heterogeneity")
    # The differences drift as a random walk, both ways from the first that can be seen.
    away = np.arange(lists - 1) - 1.0
    walk = np.minimum.outer(away, away).clip(0) + np.diag(away < 0)
    for level, weight in HETEROGENEITY.items():
        for growth, sd, share in _SHAPES:
            mean, precision = np.zeros(columns.size), np.zeros((columns.size, columns.size))
            covariance = level**2 * (_LEVEL_SD**2 + _DRIFT**2 * walk)
            covariance += (_LEAST_SD**2 + sd**2 / 4) * np.eye(lists - 1)
            pair_variance = sd**2 + (_PAIR_SD * level) ** 2
            mean[varied] = (level * growth ** -away.clip(max=2 if growth > 1 else 1)).clip(
                max=_STEEPEST
            )
            precision[varied, varied] = np.linalg.inv(covariance)
            precision[pairs, pairs] = np.eye(len(columns.interactions)) / pair_variance
            constant = np.linalg.slogdet(precision[pairs.start :, pairs.start :])[1] / 2
            hidden = 1 / precision[varied.start, varied.start]
            log_weight = math.log(weight * share) + constant
            found.append((mean, precision, log_weight, pair_variance, hidden, float(level > 0)))
    return Level(*map(np.array, zip(*found, strict=True)))


def range_for_two_lists() -> Float[np.ndarray, " 2"]:
    """Give the central 95% of the prior on two lists' odds ratio, which no data change."""
    level, log_ratio = levels(2), np.linspace(-6, 6, 1201)[:, None]
    weight = np.exp(level.log_weight) * np.sqrt(level.pair_variance * level.hidden_variance)
    density = 0
    for share, extra in zip(DEPENDENT_SHARE, (DEPENDENT_SD**2, 0), strict=True):
        variance = level.pair_variance + level.hidden_variance + extra
        normal = np.exp(-((log_ratio - level.mean[:, -1]) ** 2) / variance / 2) / np.sqrt(variance)
        density += share * normal @ weight
    return np.exp(np.interp([0.025, 0.975], np.cumsum(density) / np.sum(density), log_ratio[:, 0]))


def with_pairs_added(
    columns: Columns,
    level: Level,
    around: Coefficients,
    gradient: Coefficients,
    information: Matrix,
    unseen: Coefficients,
    is_stated: Bool[np.ndarray, " terms"],
) -> Models:
    """Give the models that a greedy search meets, for each number of dependent pairs from 0 up.

    `unseen` times the coefficients is the log of the unseen. The search leaves stated terms alone.
    """
    offset = level.mean - around
    prior_gradient = level.precision @ offset
    covariance, log_determinant = solve_definite(
        information + level.precision, jnp.eye(columns.size)
    )
    step = covariance @ (gradient + prior_gradient)
    fit = ((gradient + prior_gradient) @ step - prior_gradient @ offset - log_determinant) / 2

    # From here on, only the pairs and the log unseen count are kept, with that last.
    unit = np.eye(columns.size)
    kept = jnp.vstack([unit[columns.part("interactions")], unseen])
    pairs = int((~is_stated).sum())
    wide = DEPENDENT_SD**2 + level.pair_variance
    change = (1 / wide - 1 / level.pair_variance) * ~is_stated

    def extended(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], Models]:
        log_weight, mean, covariance, chosen = state
        own = 1 + change * covariance.diagonal()[:-1]
        scale, shift = change / own, change / own * mean[:-1]
        gain = (jnp.log(level.pair_variance / wide / own) - shift * mean[:-1]) / 2
        gain = jnp.where(chosen > 0, -1e30, gain)
        share, means = jax.nn.softmax(gain), mean[-1] - shift * covariance[-1, :-1]
        variances = covariance[-1, -1] - scale * covariance[-1, :-1] ** 2
        models = Models(
            log_weight + jax.nn.logsumexp(gain),
            share @ means,
            share @ (variances + (means - share @ means) ** 2),
            level.hidden_variance,
            chosen + share,
            mean[:-1] - covariance[:-1, :-1] @ (share * shift),
        )
        at = highest(gain)
        column = covariance[at]
        covariance = covariance - scale[at] * jnp.outer(column, column)
        state = log_weight + gain[at], mean - shift[at] * column, covariance, chosen.at[at].set(1)
        return state, models

    mean, covariance, none = (
        kept @ (around + step),
        kept @ covariance @ kept.T,
        jnp.asarray(is_stated, float),
    )
    log_weight = level.log_weight + fit
    alone = Models(log_weight, mean[-1], covariance[-1, -1], level.hidden_variance, none, mean[:-1])
    more = lax.scan(extended, (log_weight, mean, covariance, none), length=pairs)[1]
    models = jax.tree.map(
        lambda x, rest: jnp.concatenate([jnp.asarray(x)[None], rest]), alone, more
    )
    return models._replace(log_weight=models.log_weight + _log_priors(pairs))


def with_unseen_in_doubt(models: Models, least_sd: Scalar) -> Models:
    """Add variance to the log unseen count for the hidden interaction of all the lists.

    It is more where many pairs are dependent, and never less than `least_sd` squared.
    """
    pairs = np.arange(models.variance.shape[-1])
    models = _with_hidden_variance(models, _HIDDEN_SD_OF_PAIR**2 * (pairs - 1).clip(0))
    return _with_hidden_variance(models, (least_sd**2 - models.hidden_variance).clip(0))


def _with_hidden_variance(models: Models, more: Numbers) -> Models:
    return models._replace(
        variance=models.variance + more, hidden_variance=models.hidden_variance + more
    )


def _log_priors(pairs: int) -> Float[np.ndarray, " sizes"]:
    """Give the log prior weight of one model with each number of dependent pairs."""
    a, b = DEPENDENT_SHARE
    return np.array([math.lgamma(a + k) + math.lgamma(b + pairs - k) for k in range(pairs + 1)])


def mixed(weight: Array, models: Models) -> tuple[Scalar, Scalar]:
    """Give the mean and standard deviation of the log unseen count, over all the models."""
    mean = (weight * models.mean).sum()
    return mean, jnp.sqrt((weight * (models.variance + (models.mean - mean) ** 2)).sum())
