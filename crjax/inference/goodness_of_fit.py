"""Pearson's χ², with sparse cells pooled (Kaskasamkul 2018, section 3.4)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import erfc, gammaln, xlogy
from jaxtyping import Array, Float, Int, Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.solution import Solution
from crjax.fitting.trees import select
from crjax.status import Status

Cells = Float[Array, " classes"]

_LEAST_EXPECTED = 5


class Pearson(NamedTuple):
    statistic: Scalar
    df: Scalar
    p_value: Scalar
    """NaN if no degree of freedom is left."""
    first_count: Int[Array, " classes"]
    """The lowest count in each pooled cell; 0 in the places beyond the last cell."""
    observed: Cells
    expected: Cells


def pearson(estimator: Estimator, table: Table, fit: Solution, pool_from: int | None) -> Pearson:
    """The fit to the main table, within the counts that the model describes.

    Cells are pooled from the lowest count up until each expects 5 units. With `pool_from`, each
    lower count is a cell instead, and the rest are one.
    """
    fitted = estimator.fitted(table, fit)
    assert fitted is not None
    window, spread, modelled = fitted.window, fitted.spread(table), fitted.expected(table)
    last = window.last or spread.tail_from or 0
    count = np.arange(window.first, last + 1)

    def cells(table: Table) -> Cells:
        closed = table.frequency[window.first - 1 : last - (window.last is None)]
        return closed if window.last else jnp.append(closed, table.tail)

    observed, expected = cells(spread), cells(modelled)
    cell = (
        _pooled(expected)
        if pool_from is None
        else (count.clip(max=pool_from) - window.first).clip(0)
    )
    observed, expected = (jax.ops.segment_sum(x, cell, count.size) for x in (observed, expected))
    used = jnp.arange(count.size) <= cell[-1]
    filled = used & (observed + expected != 0)
    statistic = jnp.where(filled, (observed - expected) ** 2 / expected, 0).sum()
    df = jnp.asarray(filled.sum() - 1 - fitted.free_parameters, float)
    p_value = jnp.where(df > 0, _chi_square_tail(statistic, df, count.size), jnp.nan)
    first_count = jnp.where(used, jax.ops.segment_min(count, cell, count.size), 0)
    found = Pearson(statistic, df, p_value, first_count, observed, expected)
    nothing = jax.tree.map(lambda x: jnp.full_like(x, np.nan if x.dtype.kind == "f" else 0), found)
    return select(fit.status >= Status.UNDEFINED.code, nothing, found)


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
