"""A population as arrays, and the tables drawn from it."""

from dataclasses import replace
from typing import Any, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Scalar, UInt32

from crjax.data.table import Table
from crjax.models.sampling import binomial, draw_each, multinomial
from crjax.models.streams import Bits, split, stream
from crjax.simulation.spoiling import Spoiling

Cells = Float[Array, " cells"]


class Population(Protocol):
    """What a study needs of any population. It is a pytree, so that many stack into one batch."""

    @property
    def size(self) -> Any: ...

    @property
    def width(self) -> int:
        """The number of closed classes in its table."""
        ...

    @property
    def is_open(self) -> bool: ...

    @property
    def has_validation(self) -> bool: ...

    @property
    def is_traced(self) -> bool:
        """Whether its draws are JAX code. Otherwise they are made on the host."""
        ...

    @property
    def work(self) -> int:
        """Roughly how many numbers are drawn for a replicate."""
        ...

    def pooled_above(self, count: int | None) -> "Population":
        """Give the same draws up to a count, where no method reads any higher."""
        ...

    def draw_each(self, index: Int[Array, " replicates"]) -> tuple[Table, Array]:
        """Draw these replicates, and flag any whose table is not quite as it should be."""
        ...

    def check_flagged(self, replicates: int) -> None:
        """Refuse the draws, if so many flagged replicates are a fault."""


class Sample(eqx.Module):
    """Units whose counts are drawn, and extra ones that are added as they are."""

    drawn: Scalar
    extra_ones: Scalar

    def table(self, key: Bits, chances: Cells, cells: int | None) -> Cells:
        labels = jnp.arange(cells or chances.size)
        return multinomial(key, self.drawn, chances, labels).at[1].add(self.extra_ones)


class TablePopulation(eqx.Module):
    """A population given by the chance of each class, whose tables are multinomial draws."""

    seed: UInt32[Array, " 2"]
    """The key that the study's seed, the scenario and the size give."""
    size: Scalar
    chances: Cells
    """The chance of each count from 0 up, and last of all higher counts together."""
    rest: Sample
    """The units that are not in the validation sample."""
    validation: Sample | None
    is_subsample: bool = eqx.field(static=True)
    is_open: bool = eqx.field(static=True)
    """Whether the last cell is an open class, and not so rare that it joins the one before."""
    has_recaptures: bool = eqx.field(static=True, default=False)
    """Whether the classes are the occasions of first capture."""
    cells: int | None = eqx.field(static=True, default=None)
    """How many cells are drawn, if not all."""
    effort: Float[Array, " passes"] | None = None
    spoiling: Spoiling | None = None

    is_traced = True

    @property
    def has_validation(self) -> bool:
        return self.validation is not None

    def check_flagged(self, replicates: int) -> None:
        """Refuse nothing: a unit beyond the last class is only counted, as `lowered`."""

    @property
    def width(self) -> int:
        return self.chances.size - 2

    @property
    def work(self) -> int:
        is_square = self.spoiling is not None and self.spoiling.histories is None
        return self.chances.size ** (1 + is_square)

    def pooled_above(self, count: int | None) -> "TablePopulation":
        """Pool the classes above `count`.

        Each class has its own stream, so the rest draw as before.
        """
        if count is None or count + 2 >= self.chances.size or self.spoiling is not None:
            return self
        # Pooled chances would round otherwise, which turns round a draw whose chance is one half.
        return replace(self, cells=count + 2, is_open=True)

    def draw_each(self, index: Int[Array, " replicates"]) -> tuple[Table, Array]:
        return draw_each(self.draw, index, self.work)

    def draw(self, index: Int[Array, ""]) -> tuple[Table, Bool[Array, ""]]:
        """Draw one replicate, and say whether it has a unit whose count had to be lowered."""
        main_key, validation_key = (stream(self.seed, index, part) for part in (0, 1))
        cells, validation = self.rest.table(main_key, self.chances, self.cells), None
        beyond = cells[-1]
        if self.spoiling is not None:
            cells = self.spoiling(stream(self.seed, index, 2), cells)
        if self.validation is not None:
            validated = self.validation.table(validation_key, self.chances, self.cells)
            cells = cells + validated if self.is_subsample else cells
            beyond += validated[-1]
            validation = self._table(validated, validated[0], None)
        table = self._table(cells, 0 * cells[0], validation)
        table = self._recaught(validation_key, table) if self.has_recaptures else table
        return replace(table, effort=self.effort), (beyond > 0) & (not self.is_open)

    def _recaught(self, key: Bits, table: Table) -> Table:
        first_caught, marked = self.chances[1:-1], table.frequency.cumsum() - table.frequency
        chances = first_caught / (self.chances[0] + first_caught[::-1].cumsum()[::-1]).clip(1e-300)
        again = jax.vmap(binomial)(split(key, marked.size), marked, chances)
        return replace(table, recaptures=jnp.stack([again, marked], axis=1))

    def _table(self, cells: Cells, zeros: Scalar, validation: Table | None) -> Table:
        if self.is_open:
            return Table(cells[1:-1], None, zeros, cells[-1], cells.size - 1, validation)
        return Table(cells[1:-1].at[-1].add(cells[-1]), None, zeros, 0 * zeros, None, validation)
