"""The frequencies that a fitted model expects."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Scalar

from crjax.data.table import Table
from crjax.fitting.tables import Window
from crjax.models.base import CountModel

_LEAST_WIDTH, _SPARSE_WIDTH = 32, 256


class Fitted(NamedTuple):
    """A model at its estimate, from which the expected frequencies follow."""

    model: CountModel
    window: Window
    """The counts that the model describes."""
    free_parameters: Int[Array, ""] | int

    def widened(self, table: Table, least: int = _LEAST_WIDTH) -> Table:
        """Widen a table to have a class for each count that the model is likely to give."""
        if not self.model._is_of_counts:
            return table
        is_dense = table.sparse_count is None
        width = max(2 * table.frequency.size if is_dense else _SPARSE_WIDTH, least)
        return table.dense(max(width, self.window.last or self.window.first))

    def cells(self, table: Table) -> tuple[Array, Array]:
        """Give the observed and expected units of each class in the window."""
        first, last = self.window.first, self.window.last

        def within(table: Table) -> Array:
            if last or table.tail_from is None:
                return table.frequency[first - 1 : last]
            return jnp.append(table.frequency[first - 1 : table.tail_from - 1], table.tail)

        return within(self.widened(table)), within(self.expected(table))

    def expected(self, table: Table, least: int = _LEAST_WIDTH) -> Table:
        """Give the widened table, with the units in the window shared out by the model."""
        table, log_window = self.widened(table, least), self.window.log_prob(self.model)
        main = self._shared_out(table, jnp.log(self.window.units(table)) - log_window)
        validation = table.validation
        if validation is None or validation.frequency.shape != table.frequency.shape:
            return main
        log_zero = self.model.log_prob(np.zeros(1, int))[0]
        log_units = jnp.log(validation.zeros + self.window.units(validation))
        log_size = log_units - jnp.logaddexp(log_zero, log_window)
        zeros = jnp.exp(log_size + log_zero)
        validation = dataclasses.replace(self._shared_out(validation, log_size), zeros=zeros)
        return dataclasses.replace(main, validation=validation)

    def _shared_out(self, sample: Table, log_size: Scalar) -> Table:
        modelled = jnp.exp(log_size + self.model.log_prob(sample.count))
        if sample.tail_from is None:
            is_real = True if sample.effort is None else sample.effort > 0
            return dataclasses.replace(sample, frequency=modelled * is_real)
        described = self.window.holds(sample.count) & (sample.count < sample.tail_from)
        tail = jnp.exp(log_size + self.model.log_tail(sample.tail_from))
        return dataclasses.replace(
            sample,
            frequency=jnp.where(described, modelled, sample.frequency),
            tail=tail if self.window.holds_tail(sample) else sample.tail,
        )
