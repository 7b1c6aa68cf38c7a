"""Cutting a study into chunks: a large cell into many, and small cells that are alike into one."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import jax

from crjax.runtime.blocks import SHARE_OF_MEMORY, even_length
from crjax.runtime.programs import use_for
from crjax.simulation.chunks import Chunk
from crjax.simulation.study import Cell, Study

_LONGEST_CHUNK, _CHUNK_CELLS = 1 << 14, 1 << 20
# The copies of a table while it is cut into blocks, and the numbers in a fit with its covariance.
_COPIES, _FOR_A_FIT = 3, 256
# Starting a chunk takes about as long as this many of its tables do.
_OVERHEAD = 2000


def chunks_of(
    study: Study, cells_done: int, first: int, most: int | None, memory: int | None = None
) -> Iterator[Chunk]:
    """List the chunks that are left, from replicate `first` of the cell in hand.

    `most` is the most replicates that one may hold; left out, it suits the workers' `memory`.
    """
    has_units = not all(each.takes_tables for cell in study.cells for each in cell.contenders)
    use = "many" if has_units else use_for(len(study.cells) * study.replicates)
    flags = bool(study.description.get("keep_replicates")), not study.is_trial
    left = list(study.cells[cells_done:])
    runs = [(None, [left.pop(0)])] if first else []
    runs += [(key, list(cells)) for key, cells in groupby(left, _likeness)]
    lengths, count = defaultdict(list), 0
    for key, cells in runs:
        lengths[key].append(len(cells))
    for key, cells in runs:
        held = most or _most_tables(cells[0], memory)
        length = even_length(study.replicates, held)
        capacity = _capacity(lengths[key], held // study.replicates, study.replicates)
        for at in range(0, len(cells), capacity):
            for start in range(first, study.replicates, length):
                # Neighbours take the methods from opposite ends, and so share out the compiling.
                order = range(len(cells[0].contenders))[:: (-1) ** count]
                replicates = range(start, min(start + length, study.replicates))
                yield Chunk(
                    cells[at : at + capacity], replicates, length, capacity, order, use, *flags
                )
                count += 1
            first = 0


def _most_tables(cell: Cell, memory: int | None) -> int:
    """Give the tables of one chunk: few on a CPU, and on an accelerator as many as it can hold.

    A chunk holds only tables and results. Draws and fits go through it in blocks of their own.
    """
    if memory is None or not cell.population.is_traced:
        return min(_LONGEST_CHUNK, max(_CHUNK_CELLS // cell.population.work, 1))
    tables = _COPIES * (cell.population.width + 3) * (1 + cell.population.has_validation)
    numbers = tables + _FOR_A_FIT * (len(cell.contenders) + len(cell.tests))
    return max(int(SHARE_OF_MEMORY * memory / (8 * numbers)), 1)


def _likeness(cell: Cell) -> Any:
    """Give a key that is the same for two cells only if they can share a batch."""
    if not cell.population.is_traced or not all(x.takes_tables for x in cell.contenders):
        return cell.scenario, cell.size
    leaves, structure = jax.tree.flatten(cell.population)
    shapes = ((x.shape, x.dtype) if hasattr(x, "dtype") else x for x in leaves)
    return id(cell.contenders), structure, *shapes


def _capacity(runs: list[int], most: int, replicates: int) -> int:
    """Choose one number of cells for all the chunks of these runs, which wastes the least."""

    def cost(capacity: int) -> int:
        return sum(-(-run // capacity) for run in runs) * (capacity * replicates + _OVERHEAD)

    return min(range(1, max(min(most, max(runs)), 1) + 1), key=cost)
