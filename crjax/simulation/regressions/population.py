"""A population whose units have covariates. Each replicate draws the units that are seen."""

from functools import partial
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Scalar, UInt32

from crjax.data.table import Table
from crjax.models.sampling import binomial
from crjax.models.streams import split, stream, uniforms
from crjax.regression.core.counts import NEARLY_ALL
from crjax.regression.core.family import Family
from crjax.runtime import blocks
from crjax.simulation.regressions.inversion import RowLaw, classes_below


class Units(NamedTuple):
    """The units seen in one replicate, padded to a fixed capacity."""

    row: Int[Array, " capacity"]
    """The row of the scenario whose covariates each unit has."""
    cell: Int[Array, " capacity"]
    is_seen: Bool[Array, " capacity"]
    """Whether each place holds a unit, and is not padding."""


class UnitsPopulation(eqx.Module):
    """A `Population` of units with covariates, each with its own chance of being seen."""

    seed: UInt32[Array, " 2"]
    size: Scalar
    family: Family
    eta: Float[Array, "rows parameters"]
    seen: Scalar
    """The chance that a unit is seen, over all rows."""
    rows: RowLaw
    """The law of the row of a unit that is seen."""
    cumulative: Float[Array, "rows classes"] | None
    """Each row's chance of at most 1, 2, … sightings, for a unit seen. Lists have none."""
    capacity: int = eqx.field(static=True)
    """The places for units seen, which no replicate in practice exceeds."""
    width: int = eqx.field(static=True)
    """The number of closed classes in its table."""
    is_open: bool = eqx.field(static=True)
    by_times: bool = eqx.field(static=True)
    """Whether its table holds the times seen, where the histories are too many."""

    has_validation, is_traced = False, True

    def check_flagged(self, replicates: int) -> None:
        """Refuse nothing: a unit beyond the last class is only counted, as `lowered`."""

    @property
    def work(self) -> int:
        return max(self.capacity, self.width)

    def pooled_above(self, count: int | None) -> Self:
        return self

    def units(self, index: Int[Array, ""]) -> Units:
        of_number, of_units = split(stream(self.seed, index), 2)
        is_seen = jnp.arange(self.capacity) < binomial(of_number, self.size, self.seen)
        # Each key gives two numbers.
        keys = split(of_units, self.capacity * (self.family.uniforms // 2 + 1))
        drawn = jnp.stack(uniforms(keys), axis=1).reshape(self.capacity, -1)[
            :, : 1 + self.family.uniforms
        ]
        drawn = lax.optimization_barrier(drawn)
        row = self.rows.draw(drawn[:, 0])
        return Units(row, self._cells(row, drawn[:, 1:]), is_seen)

    def _cells(
        self, row: Int[Array, " capacity"], uniform: Float[Array, "capacity uniforms"]
    ) -> Int[Array, " capacity"]:
        draw = partial(jax.vmap(self.family.draw), jnp.asarray(self.eta)[row])
        if self.cumulative is None:
            return draw(uniform)
        below = classes_below(self.cumulative, row, uniform[:, 0] * NEARLY_ALL)
        # Only a count beyond those stored is walked to. A negative number takes no step.
        is_beyond = below == self.cumulative.shape[1]
        return jnp.where(is_beyond, draw(jnp.where(is_beyond[:, None], uniform, -1)), below + 1)

    def draw_each(self, index: Int[Array, " replicates"]) -> tuple[Table, Array]:
        length = blocks.length_for(self.work * self.eta.shape[1])
        return blocks.in_blocks(jax.vmap(self.draw), index, blocks.even_length(index.size, length))

    def draw(self, index: Int[Array, ""]) -> tuple[Table, Bool[Array, ""]]:
        """Tabulate a replicate's units, for the methods that ignore covariates."""
        _, cell, is_seen = self.units(index)
        cell = self.family.times_seen(cell) if self.by_times else cell
        last, none = self.width + self.is_open, jnp.zeros(())
        cells = jnp.zeros(self.width + 1).at[cell.clip(max=last) - 1].add(is_seen)
        table = Table(cells[:-1], None, none, cells[-1], last if self.is_open else None)
        return table, (is_seen & (cell > self.width)).any() & (not self.is_open)
