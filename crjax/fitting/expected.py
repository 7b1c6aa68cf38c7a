"""The frequencies that a fitted model expects."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, Scalar

from crjax.data.table import Table
from crjax.fitting.likelihood import Window
from crjax.models.base import CountModel

_LEAST_WIDTH, _SPARSE_WIDTH = 32, 256


class Fitted(NamedTuple):
    model: CountModel
    window: Window
    """The counts that the model describes."""
    free_parameters: Int[Array, ""] | int

    def spread(self, table: Table) -> Table:
        """The table with a class for each count that the model is likely to give."""
        is_dense = table.sparse_count is None
        width = max(2 * table.frequency.size, _LEAST_WIDTH) if is_dense else _SPARSE_WIDTH
        return table.dense(max(width, self.window.last or self.window.first))

    def expected(self, table: Table) -> Table:
        """The spread table, with the units in the window shared out by the model."""
        table, log_window = self.spread(table), self.window.log_prob(self.model)
        main = self._shared_out(table, jnp.log(self.window.units(table)) - log_window)
        if (validation := table.validation) is None:
            return main
        log_zero = self.model.log_prob(np.zeros(1, int))[0]
        log_units = jnp.log(validation.zeros + self.window.units(validation))
        log_size = log_units - jnp.logaddexp(log_zero, log_window)
        zeros = jnp.exp(log_size + log_zero)
        validation = dataclasses.replace(self._shared_out(validation, log_size), zeros=zeros)
        return dataclasses.replace(main, validation=validation)

    def _shared_out(self, sample: Table, log_size: Scalar) -> Table:
        assert sample.tail_from is not None
        described = self.window.holds(sample.count) & (sample.count < sample.tail_from)
        modelled = jnp.exp(log_size + self.model.log_prob(sample.count))
        tail = jnp.exp(log_size + self.model.log_tail(sample.tail_from))
        return dataclasses.replace(
            sample,
            frequency=jnp.where(described, modelled, sample.frequency),
            tail=tail if self.window.holds_tail(sample) else sample.tail,
        )
