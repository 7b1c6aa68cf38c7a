"""Checking that the chances of a user's model sum to 1, as its size and likelihood assume."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Int, PyTree, Scalar

from crjax.data.cells import marks_of
from crjax.models.base import CountModel
from crjax.models.lists import Numbered
from crjax.runtime.foreign import is_own

_TOLERANCE = 1e-5
_STRIDE, _LONGEST_WALK = 64, 2**14
_MOST_LISTS_SUMMED = 16


def is_users(model: Any) -> bool:
    """Tell whether any part of the model is a user's code."""
    leaves, structure = jax.tree.flatten(model)
    return not is_own(structure, leaves)


def fails_to_sum(
    model: CountModel, largest: ArrayLike, may_run_off: bool = False
) -> Bool[Array, ""]:
    """Tell whether the model's chances plainly do not sum to 1. crjax's own are not summed.

    Args:
        largest: a count that the model must reach. What it gives once it has summed to 1 is
            ignored, as beyond a binomial's trials.
        may_run_off: whether some of its chance may lie out of sight, as above a cutoff.
    """
    if not is_users(model):
        return jnp.zeros((), bool)
    model = jax.tree.map(lambda x: lax.stop_gradient(x) if isinstance(x, jax.Array) else x, model)
    if isinstance(model, Numbered):
        return _fails_on_lists(model)

    def walk(state: tuple[Int[Array, ""], Scalar, Scalar, Array]) -> PyTree:
        start, total, _, _ = state
        counts = start + jnp.arange(_STRIDE)
        chances = jnp.nan_to_num(jnp.exp(model.log_prob(counts)))
        totals = total + chances.cumsum()
        is_whole = (jnp.abs(totals - 1) < _TOLERANCE) & (counts >= largest)
        return start + _STRIDE, totals[-1], chances.sum(), is_whole.any()

    def has_died_out(start: Array, added: Scalar) -> Array:
        """Allow for a tail that falls only as a power of the count."""
        return (start > 4 * jnp.asarray(largest)) & (added * start / _STRIDE < _TOLERANCE / 100)

    def goes_on(state: PyTree) -> Array:
        start, total, added, is_whole = state
        is_settled = is_whole | (total > 1 + _TOLERANCE) | has_died_out(start, added)
        return ~is_settled & (start < _LONGEST_WALK)

    first = jnp.zeros((), int), jnp.zeros(()), jnp.ones(()), jnp.zeros((), bool)
    start, total, added, is_whole = lax.while_loop(goes_on, walk, first)
    falls_short = has_died_out(start, added) & (total < 1 - _TOLERANCE) & (not may_run_off)
    return ~is_whole & ((total > 1 + _TOLERANCE) | falls_short)


def _fails_on_lists(model: Numbered) -> Bool[Array, ""]:
    """Tell whether the chances of a model of lists plainly do not sum to 1.

    With a class for every history, the fit divides by their sum, and so needs no constant.
    """
    if model.marks is None:
        return jnp.zeros((), bool)
    if model.lists > _MOST_LISTS_SUMMED:
        is_history = jnp.append(True, model.marks.any(axis=1))
        chances = jnp.exp(model.log_prob(np.arange(is_history.size)))
        return jnp.where(is_history, chances, 0).sum() > 1 + _TOLERANCE
    histories = marks_of(jnp.arange(2**model.lists), model.lists)
    return jnp.abs(jnp.exp(model.model.log_prob(histories)).sum() - 1) > _TOLERANCE
