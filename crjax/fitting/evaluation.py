"""Evaluating one model on one table, in the model's own parameters and with no search."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Scalar

from crjax.fitting.expected import Fitted
from crjax.fitting.linear import Matrix, Vector
from crjax.fitting.tables import TableLikelihood
from crjax.fitting.trees import highest, select
from crjax.fitting.warm_up import FARTHEST
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.special import LOG_ZERO

_STEP_LENGTHS = np.append(0, 4.0 ** np.arange(-12, 3))
# The expected information sums over this many counts or more, and pools the rest.
_WIDTH = 1024


def log_likelihood(likelihood: TableLikelihood, size: Scalar | None = None) -> Scalar:
    """Give the conditional log-likelihood, or the full one at a `size`."""
    model, observed = likelihood.template, likelihood.table.observed
    if size is None:
        value = likelihood.loglik(model)
    else:
        position = jnp.log1p(jnp.where(size < observed, 0, size - observed))
        value = dataclasses.replace(likelihood, objective="full").value(model, position)
        value += likelihood.seen * jnp.log1p(likelihood.seen)
        value = jnp.where(size < observed, -jnp.inf, value)
    return jnp.where(value < LOG_ZERO * 1e-12, -jnp.inf, value)


def population_size(likelihood: TableLikelihood) -> Scalar:
    """Give the units seen, plus the unseen that the model expects for them."""
    odds = jnp.exp(likelihood.log_odds(likelihood.template))
    return likelihood.table.observed + likelihood.seen * odds


def em_step(likelihood: TableLikelihood) -> CountModel:
    """Take one EM step, or a gradient step for a model with no M-step, unless it would go down."""
    model = likelihood.template
    stepped = model.em_step(*likelihood.completed(model, jnp.zeros(())))
    stepped = _gradient_step(likelihood) if stepped is None else stepped
    # The E-step cuts an endless tail short, and a table with no repeats has no M-step.
    before = likelihood.loglik(model)
    is_no_lower = likelihood.loglik(stepped) >= before - 1e-13 * jnp.abs(before)
    new, old = parameters.values(stepped), parameters.values(model)
    return parameters.with_values(model, select(is_no_lower, new, old))


def _gradient_step(likelihood: TableLikelihood) -> CountModel:
    """Take the best of several steps along the gradient, for a model with no M-step."""
    start = parameters.to_coordinates(likelihood.template)
    moves = (_STEP_LENGTHS[:, None] * jax.grad(likelihood)(start)).clip(-FARTHEST, FARTHEST)
    tried = jnp.maximum(start + moves, likelihood.floor)
    return likelihood.model(tried[highest(jax.vmap(likelihood)(tried))])


def expected_information(likelihood: TableLikelihood) -> Matrix:
    """Give Fisher's information, as the observed information of the expected table."""
    table = Fitted(likelihood.template, likelihood.window, 0).expected(likelihood.table, _WIDTH)
    return information(dataclasses.replace(likelihood, table=table))


def information(likelihood: TableLikelihood) -> Matrix:
    """Give the observed information in the model's free parameters."""
    model = likelihood.template
    values, free = parameters.values(model), parameters.free(model).values()

    def loglik(shift: Vector) -> Scalar:
        moved = dict(values)
        for step, (name, index) in zip(shift, free, strict=True):
            moved[name] = jnp.asarray(moved[name]).at[index].add(step)
        for slot in parameters.slots(model):
            if isinstance(slot.range, parameters.Simplex):
                moved[slot.name] = jnp.append(
                    moved[slot.name][:-1], 1 - moved[slot.name][:-1].sum()
                )
        return likelihood.loglik(parameters.with_values(model, moved))

    return -jax.hessian(loglik)(jnp.zeros(len(free)))
