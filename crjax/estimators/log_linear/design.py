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
    columns: Columns
    rows: Float[Array, "classes columns"]
    """Of the table's classes."""

    @abstractmethod
    def seen(self, coefficients: Coefficients) -> Scalar:
        """The units that are expected to be seen."""

    def information(self, coefficients: Coefficients) -> Matrix:
        """The intercept's row holds each column's expected sum, and first the units seen."""
        return jax.hessian(self.seen)(coefficients)

    def rough_start(self, units: Units, free: Mask, held: Coefficients) -> Coefficients:
        """Equal and independent lists, which miss a third of the units."""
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
    def seen(self, coefficients: Coefficients) -> Scalar:
        return jnp.exp(self.rows @ coefficients).sum()

    def information(self, coefficients: Coefficients) -> Matrix:
        return self._cross_products(jnp.exp(self.rows @ coefficients))

    def start(self, units: Units, free: Mask, held: Coefficients) -> Coefficients:
        """Weighted least squares on the logs."""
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
    def seen(self, coefficients: Coefficients) -> Scalar:
        return self.columns.expected_seen(coefficients)


def design_for(columns: Columns, table: Table) -> HistoryDesign:
    if table.marks is None:
        return EveryHistory(columns, columns.rows(all_histories(columns.lists)))
    return ManyOccasions(columns, columns.rows(table.marks))
