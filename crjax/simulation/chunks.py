"""One chunk of replicates: drawn, fitted and summed on the devices, which share it out."""

import dataclasses
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from crjax.api.plan import Solver
from crjax.data.table import Table
from crjax.runtime import devices
from crjax.runtime.blocks import even_length, in_blocks
from crjax.runtime.programs import fetched, run
from crjax.simulation.population import Population
from crjax.simulation.replicates import FIGURES
from crjax.simulation.study import Cell
from crjax.simulation.tally import Tally

Indices = Int[Array, " replicates"]

_DRAWN_AT_ONCE = 256


class Outcome(NamedTuple):
    """Of one contender."""

    tally: Tally
    figures: dict[str, Any] | None
    """Of each replicate, if they are to be kept."""


def run_chunk(cell: Cell, replicates: range, length: int, order: Sequence[int]) -> list[Outcome]:
    """Chunks are padded to one `length`, so that they compile once."""
    shares = len(devices.chosen())
    index = replicates.start + np.arange(length + -length % shares)

    def gathered(tally: Tally, figures: Any) -> Outcome:
        by_device = (jax.tree.map(lambda x, at=at: x[at], tally) for at in range(shares))
        real = jax.tree.map(lambda x: x[: len(replicates)], figures)
        return Outcome(reduce(Tally.merged, by_device), real)

    return [
        gathered(*part) for part in fetched(tallies(cell, index, np.array(replicates.stop), order))
    ]


def tallies(cell: Cell, index: Any, stop: Any, order: Sequence[int]) -> list[Outcome]:
    """Each tally has a row for each device. Nothing here waits for a device or reads from it."""
    tables, lowered = run(devices.on_each, "many", draw, cell.population, index)
    unvalidated, found = dataclasses.replace(tables, validation=None), {}
    for place in order:
        contender = cell.contenders[place]
        shared = contender.plan.solver, cell.population.size, stop, cell.keeps_replicates
        each = tables if contender.uses_validation else unvalidated, lowered, index
        found[place] = run(devices.on_each, "many", _fit, shared, each)
    return [found[place] for place in sorted(found)]


def draw(population: Population, index: Indices) -> tuple[Table, Bool[Array, " replicates"]]:
    return in_blocks(jax.vmap(population.draw), index, even_length(len(index), _DRAWN_AT_ONCE))


def _fit(shared: tuple[Solver, Array, Array, bool], each: tuple[Table, Array, Indices]) -> Outcome:
    (solver, size, stop, keeps_replicates), (tables, lowered, index) = shared, each
    fits, observed = solver(tables, index), jax.vmap(lambda table: table.observed)(tables)
    tally = Tally.of(fits, observed, size, index < stop, lowered)
    figures = {name: getattr(fits, name) for name in FIGURES[1:]} | {"observed": observed}
    return Outcome(
        jax.tree.map(lambda x: jnp.asarray(x)[None], tally), figures if keeps_replicates else None
    )
