"""The replicates of one chunk, which all methods and tests share."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PyTree

from crjax.data.table import Table
from crjax.models.sampling import lanes_at_once
from crjax.runtime import blocks, devices
from crjax.runtime.programs import Use, call, fetched, run
from crjax.simulation.population import Population

Result = TypeVar("Result")
Indices = Int[Array | np.ndarray, " replicates"]


class Drawn:
    """The same range of replicates from each of several cells, drawn when first asked for.

    The tables go replicate by replicate, so that each device's share holds some of every cell.
    """

    def __init__(self, populations: Sequence[Population], index: Indices, use: Use) -> None:
        self.populations, self.index = populations, index
        self.use: Use = use

    @property
    def tables(self) -> Table:
        return self._drawn[0]

    @property
    def flagged(self) -> Bool[Array, " tables"]:
        """The tables that their population has flagged; none, if no method has asked for them."""
        return self._drawn[1] if "_drawn" in vars(self) else np.zeros(self.numbers.shape, bool)  # pyright: ignore[reportReturnType]

    @property
    def numbers(self) -> Indices:
        """Each table's number among the replicates of its cell."""
        return np.repeat(self.index, len(self.populations))

    def compiled(
        self, function: Callable[[Any, Any], Result], shared: PyTree, each: PyTree
    ) -> Result:
        """Run one program of rows. Where devices keep their work, it does not wait for them."""
        if devices.keep_work():
            return run(devices.on_each, self.use, function, shared, each)
        return call(function, shared, each, use=self.use)

    def apply(
        self,
        function: Callable[[Any, Any], Result],
        shared: PyTree,
        each: PyTree,
        is_on_host: bool = False,
    ) -> Result:
        """Run a function that calls programs itself, which one processor shares with any batch."""
        if devices.keep_work() and not is_on_host:
            return self.compiled(function, shared, each)
        return function(shared, fetched(each) if is_on_host else each)

    @cached_property
    def _drawn(self) -> tuple[Table, Bool[Array, " tables"]]:
        if not self.populations[0].is_traced:
            return self.populations[0].draw_each(self.index)  # pyright: ignore[reportArgumentType]
        stacked = jax.tree.map(_stacked, *self.populations)
        return self.compiled(draw, stacked, self.index)


def _stacked(first: Any, *others: Any) -> Any:
    if not hasattr(first, "dtype"):
        return first
    return np.stack([first, *others]) if others else first[None]


def draw(populations: Any, index: Indices) -> tuple[Table, Bool[Array, " tables"]]:
    """Draw from populations whose arrays have a leading axis of cells."""

    def of_cell(at: Array) -> tuple[Table, Array]:
        own = jax.tree.map(lambda x: x[at] if hasattr(x, "dtype") else x, populations)
        return own.draw_each(index)

    if (cells := len(populations.size)) == 1:
        return of_cell(0)  # pyright: ignore[reportArgumentType]
    work = jax.tree.map(lambda x: x[0] if hasattr(x, "dtype") else x, populations).work
    together = blocks.even_length(cells, max(lanes_at_once(work) // index.size, 1))
    if together == 1:
        found = jax.lax.map(of_cell, jnp.arange(cells))
    else:
        found = blocks.in_blocks(jax.vmap(of_cell), jnp.arange(cells), together)
    return jax.tree.map(lambda x: x.swapaxes(0, 1).reshape(-1, *x.shape[2:]), found)
