"""The expected histories under a model: cell by cell for a few lists, and summed for many."""

from abc import abstractmethod

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Scalar

from crjax.data.cells import all_histories
from crjax.data.table import Table
from crjax.fitting.linear import solve_semidefinite
from crjax.models.log_linear.columns import Coefficients, Columns, Mask

Units = Float[Array, " classes"]
Matrix = Float[Array, "columns columns"]

# Up to this many products of two columns, a batch's information is one matrix product.
_MOST_PRODUCTS = 1 << 18


class HistoryDesign(eqx.Module):
    """A log-linear design on one table, with the sums over all histories that a fit needs."""

    columns: Columns
    rows: Float[Array, "classes columns"]
    """The design's row for each of the table's classes."""

    @abstractmethod
    def seen(self, coefficients: Coefficients) -> Scalar:
        """Give the number of units that are expected to be seen."""

    def information(self, coefficients: Coefficients) -> Matrix:
        """Give the information, whose first row holds each column's expected sum."""
        return jax.hessian(self.seen)(coefficients)

    def rough_start(self, units: Units, free: Mask, held: Coefficients) -> Coefficients:
        """Give a start of equal and independent lists, which miss a third of the units."""
        lists, observed = self.columns.part("lists"), units.sum()
        share = (units @ self.rows[:, lists]).sum() / (1.5 * observed * self.columns.lists)
        log_odds = jnp.log(share / (1 - share))
        intercept = jnp.log(1.5 * observed) + self.columns.lists * jnp.log1p(-share)
        return jnp.where(
            free, jnp.zeros_like(held).at[lists].set(log_odds).at[0].set(intercept), held
        )

    def start(self, units: Units, free: Mask, held: Coefficients) -> Coefficients:
        return self.rough_start(units, free, held)


class EveryHistory(HistoryDesign):
    """The design for a few lists, with a row for every history."""

    def seen(self, coefficients: Coefficients) -> Scalar:
        return jnp.exp(self.rows @ coefficients).sum()

    def information(self, coefficients: Coefficients) -> Matrix:
        return self._cross_products(jnp.exp(self.rows @ coefficients))

    def start(self, units: Units, free: Mask, held: Coefficients) -> Coefficients:
        """Give a start by weighted least squares on the log frequencies."""
        offset = self.rows @ held
        padded = units + units.mean().clip(max=1) / 8
        weight = jnp.where(offset < -50, 0, padded)
        target = (weight * (jnp.log(padded) - offset)) @ self.rows
        return held + solve_semidefinite(self._cross_products(weight), target, free)

    def _cross_products(self, weight: Units) -> Matrix:
        if self.rows.size * self.columns.size > _MOST_PRODUCTS:
            return (self.rows.T * weight) @ self.rows
        return jnp.tensordot(weight, self.rows[:, :, None] * self.rows[:, None], axes=1)


class ManyOccasions(HistoryDesign):
    """The design for many occasions, with rows only for the histories that some unit has."""

    def seen(self, coefficients: Coefficients) -> Scalar:
        return self.columns.expected_seen(coefficients)


def design_for(columns: Columns, table: Table) -> HistoryDesign:
    """Choose the design that suits the way in which a table holds its histories."""
    if table.marks is None:
        return EveryHistory(columns, columns.rows(all_histories(columns.lists)))
    return ManyOccasions(columns, columns.rows(table.marks))
