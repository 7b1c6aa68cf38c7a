"""Tests of a fitted model: Pearson's χ², and the likelihood ratio for a parameter on its edge."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.solution import Solution
from crjax.models.special import chi_square_tail
from crjax.status import Status

Cells = Float[Array, " classes"]
Figures = Float[Array, "*tables"]

_LEAST_EXPECTED = 5


class Pearson(NamedTuple):
    """Pearson's test, with the pooled cells that it was computed on."""

    statistic: Scalar
    df: Scalar
    p_value: Scalar
    """The p-value, or NaN if no degree of freedom is left."""
    start: Int[Array, " classes"]
    """The first class of each pooled cell; −1 in the places beyond the last cell."""
    observed: Cells
    expected: Cells


def pearson(observed: Cells, expected: Cells, free_parameters: Any, alone: int | None) -> Pearson:
    """Run Pearson's test, with classes pooled in order until each cell expects 5 units.

    If `alone` is given, so many classes stand alone instead, and the rest are one cell, as in
    Kaskasamkul (2018), section 3.4.
    """
    place = np.arange(expected.size)
    cell = _pooled(expected) if alone is None else place.clip(max=max(alone, 0))
    observed, expected = (jax.ops.segment_sum(x, cell, place.size) for x in (observed, expected))
    used = jnp.arange(place.size) <= cell[-1]
    filled = used & (observed + expected != 0)
    statistic = jnp.where(filled, (observed - expected) ** 2 / expected, 0).sum()
    df = jnp.where(jnp.isnan(statistic), jnp.nan, filled.sum() - 1.0 - free_parameters)
    p_value = jnp.where(df > 0, chi_square_tail(statistic, df, place.size), jnp.nan)
    start = jnp.where(used & ~jnp.isnan(df), jax.ops.segment_min(place, cell, place.size), -1)
    return Pearson(statistic, df, p_value, start, observed, expected)


def cells_of(estimator: Estimator, table: Table, fit: Solution) -> tuple[Cells, Cells, Any, Any]:
    """Give the first three arguments of `pearson` for the main table, and the model's window."""
    if (fitted := estimator.fitted(table, fit)) is None:
        raise InputError("this method fits no model, so it has no expected frequencies.")
    observed, expected = fitted.cells(table)
    expected = jnp.where(fit.status >= Status.UNDEFINED.code, jnp.nan, expected)
    return observed, expected, fitted.free_parameters, (fitted.window.first, fitted.window.last)


def _pooled(expected: Cells) -> Int[Array, " classes"]:
    """Give the cell of each class. What is left over at the top joins the last full cell."""

    def add(state: tuple[Array, Scalar], units: Scalar) -> tuple[tuple[Array, Scalar], Array]:
        cell, held = state
        full = held + units >= _LEAST_EXPECTED
        return (cell + full, jnp.where(full, 0, held + units)), cell

    (full_cells, _), cell = lax.scan(add, (jnp.int32(0), jnp.zeros(())), expected)
    return jnp.minimum(cell, jnp.maximum(full_cells - 1, 0))


def boundary_test(null: Solution, alternative: Solution) -> tuple[Figures, Figures]:
    """Give the likelihood-ratio statistic, and its p-value under ½·χ²₀ + ½·χ²₁.

    That is its distribution when the null puts one parameter on the edge of its range (Self and
    Liang 1987).
    """

    def trusted(fit: Solution) -> Bool[Array, "*tables"]:
        return fit.status != Status.NOT_CONVERGED.code

    gain = jnp.where(
        trusted(null) & trusted(alternative), alternative.loglik - null.loglik, jnp.nan
    )
    # On the edge the two fits are one, and differ only by rounding.
    on_edge = gain < 1e-8 + 1e-12 * jnp.abs(null.loglik)
    return jnp.where(on_edge, 0, 2 * gain), jnp.where(on_edge, 1, ndtr(-jnp.sqrt(2 * gain)))
