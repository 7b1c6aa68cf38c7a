"""Pearson's χ², with sparse cells pooled (Kaskasamkul 2018, section 3.4)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import erfc, gammaln, xlogy
from jaxtyping import Array, Float, Int, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.solution import Solution
from crjax.status import Status

Cells = Float[Array, " classes"]

_LEAST_EXPECTED = 5


class Pearson(NamedTuple):
    statistic: Scalar
    df: Scalar
    p_value: Scalar
    """NaN if no degree of freedom is left."""
    start: Int[Array, " classes"]
    """The first class of each pooled cell; −1 in the places beyond the last cell."""
    observed: Cells
    expected: Cells


def pearson(observed: Cells, expected: Cells, free_parameters: Any, alone: int | None) -> Pearson:
    """Classes are pooled in order until each cell expects 5 units.

    Or else so many classes stand `alone`, and the rest are one cell.
    """
    place = np.arange(expected.size)
    cell = _pooled(expected) if alone is None else place.clip(max=max(alone, 0))
    observed, expected = (jax.ops.segment_sum(x, cell, place.size) for x in (observed, expected))
    used = jnp.arange(place.size) <= cell[-1]
    filled = used & (observed + expected != 0)
    statistic = jnp.where(filled, (observed - expected) ** 2 / expected, 0).sum()
    df = jnp.where(jnp.isnan(statistic), jnp.nan, filled.sum() - 1.0 - free_parameters)
    p_value = jnp.where(df > 0, _chi_square_tail(statistic, df, place.size), jnp.nan)
    start = jnp.where(used & ~jnp.isnan(df), jax.ops.segment_min(place, cell, place.size), -1)
    return Pearson(statistic, df, p_value, start, observed, expected)


def cells_of(estimator: Estimator, table: Table, fit: Solution) -> tuple[Cells, Cells, Any, Any]:
    """The first three arguments of `pearson`, for the main table, and the model's window."""
    if (fitted := estimator.fitted(table, fit)) is None:
        raise InputError("this method fits no model, so it has no expected frequencies.")
    observed, expected = fitted.cells(table)
    expected = jnp.where(fit.status >= Status.UNDEFINED.code, jnp.nan, expected)
    return observed, expected, fitted.free_parameters, (fitted.window.first, fitted.window.last)


def _pooled(expected: Cells) -> Int[Array, " classes"]:
    """The cell of each class. What is left over at the top joins the last full cell."""

    def add(state: tuple[Array, Scalar], units: Scalar) -> tuple[tuple[Array, Scalar], Array]:
        cell, held = state
        full = held + units >= _LEAST_EXPECTED
        return (cell + full, jnp.where(full, 0, held + units)), cell

    (full_cells, _), cell = lax.scan(add, (jnp.int32(0), jnp.zeros(())), expected)
    return jnp.minimum(cell, jnp.maximum(full_cells - 1, 0))


def _chi_square_tail(statistic: Scalar, df: Scalar, most_df: int) -> Scalar:
    """As a finite sum: JAX's incomplete gamma does not lower under a caller's single precision."""
    half, power = jnp.minimum(statistic, 1e300) / 2, df / 2 - 1 - np.arange(most_df // 2 + 1.0)
    terms = jnp.exp(xlogy(power, half) - half - gammaln(power + 1))
    return jnp.where(power >= 0, terms, 0).sum() + df % 2 * erfc(jnp.sqrt(half))
