"""One chunk of replicates: drawn, fitted and summed on the devices, which share it out."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from crjax.errors import located
from crjax.runtime import devices, waits
from crjax.runtime.programs import Use, fetched
from crjax.simulation import sums
from crjax.simulation.drawn import Drawn
from crjax.simulation.study import Cell
from crjax.simulation.sums import Sums, Truth
from crjax.simulation.tally import Figures, Tally


class Chunk(NamedTuple):
    """The same replicates of one cell of a study, or of several small ones that are alike.

    A cell is one scenario at one size.
    """

    cells: Sequence[Cell]
    replicates: range
    length: int
    capacity: int
    """The number to which the cells are padded, as replicates are to `length`, to compile once."""
    order: Sequence[int]
    """The order in which the methods are run."""
    use: Use
    keeps_replicates: bool = False
    has_details: bool = False
    """Whether parameters and pairs of methods are summed too."""


class Outcome(NamedTuple):
    """What a chunk adds to one cell."""

    tallies: list[Tally]
    sums: Sums
    figures: list[Figures] | None
    """Each method's figures for every replicate, if they are to be kept."""


class Summed(NamedTuple):
    """The sums of a chunk as the devices hold them, with axes for the devices and the cells."""

    tallies: list[Tally]
    totals: dict[str, Any]
    figures: list[Figures] | None
    faults: dict[str, list[tuple[Any, str]]]


def run_chunk(chunk: Chunk) -> list[Outcome]:
    """Draw, fit and sum a chunk, and give what it adds to each of its cells."""
    found = summed(chunk)
    tallies, totals, figures = fetched(found[:3])
    totals = {key: total.sum(axis=0) for key, total in totals.items()}
    outcomes = []
    for at, cell in enumerate(chunk.cells):
        own = [reduce(Tally.merged, _by_device(tally, at)) for tally in tallies]
        with located(f"scenario {cell.scenario!r}"):
            cell.population.check_flagged(int(own[0].lowered))
        added = {key: total[at] for key, total in totals.items()}
        added |= {f"faults {key}": each[at][0] for key, each in found.faults.items()}
        messages = {key: each[at][1] for key, each in found.faults.items() if each[at][1]}
        rows = slice(at, len(chunk.replicates) * chunk.capacity, chunk.capacity)
        kept = figures and jax.tree.map(lambda x, rows=rows: x[rows], figures)
        outcomes.append(Outcome(own, Sums(added, messages), kept))
    return outcomes


def _by_device(tally: Tally, cell: int) -> list[Tally]:
    leaves, structure = jax.tree.flatten(tally)
    return [structure.unflatten([x[at, cell] for x in leaves]) for at in range(len(leaves[0]))]


def summed(chunk: Chunk) -> Summed:
    """Draw and fit a chunk, and leave its sums on the devices.

    Nothing here waits for a device, unless a user's Python must run. On one processor, the fits use
    the same programs as any other batch.
    """
    cells = [*chunk.cells, *[chunk.cells[-1]] * (chunk.capacity - len(chunk.cells))]
    contenders, tests = cells[0].contenders, cells[0].tests
    read = [None] if tests else [contender.highest_read for contender in contenders]
    highest = None if None in read else max(filter(None, read))
    index = chunk.replicates.start + np.arange(chunk.length + -chunk.length % len(devices.chosen()))
    drawn = Drawn([cell.population.pooled_above(highest) for cell in cells], index, chunk.use)
    truth = Truth(np.array([cell.size for cell in cells], float), np.array(chunk.replicates.stop))
    if any(contender.takes_tables for contender in contenders):
        with located(f"scenario {cells[0].scenario!r}"):
            _ = drawn.tables

    fits, numbers = {}, drawn.numbers
    for place in chunk.order:
        with waits.about(contenders[place].label):
            fits[place] = contenders[place].fits(drawn)
    figures = [fits[place].figures for place in range(len(contenders))]
    tallies = [drawn.compiled(sums.tallies, truth, (x, drawn.flagged, numbers)) for x in figures]
    totals, faults = {}, {}
    if chunk.has_details and len(figures) > 1:
        totals["pairs"] = drawn.compiled(sums.of_pairs, truth, (figures, numbers))
    for place, contender in enumerate(contenders):
        if (own := fits[place]).params is not None:
            true = np.array(
                [[cell.params[name] for name in contender.parameters] for cell in cells]
            )
            shared, each = (
                (truth, true, contender.plan.confidence.z),
                (own.params, own.figures.status, numbers),
            )
            totals[f"parameters {place}"] = drawn.compiled(sums.of_parameters, shared, each)
        if own.message is not None:
            faults[f"method {place}"] = sums.of_faults(truth, numbers, own.message, own.notes)
    for place, test in enumerate(tests):
        with waits.about(test.label):
            p_value, message = test.p_values(drawn)
        shared = truth, np.array(test.level)
        totals[f"test {place}"] = drawn.compiled(sums.of_test, shared, (p_value, numbers))
        if message is not None:
            faults[f"test {place}"] = sums.of_faults(truth, numbers, message, 0 * numbers)
    return Summed(tallies, totals, figures if chunk.keeps_replicates else None, faults)
