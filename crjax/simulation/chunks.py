"""One chunk of replicates: drawn, fitted and summed on the devices, which share it out."""

import dataclasses
from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from crjax.api.plan import BatchSolver
from crjax.data.table import Table
from crjax.runtime import devices, waits
from crjax.runtime.programs import Use, call, fetched, run
from crjax.simulation.population import Population
from crjax.simulation.replicates import FIGURES
from crjax.simulation.study import Cell
from crjax.simulation.tally import Figures, Tally

Indices = Int[Array, " replicates"]


class Outcome(NamedTuple):
    """Of one contender."""

    tally: Tally
    figures: dict[str, Any] | None
    """Of each replicate, if they are to be kept."""


def run_chunk(
    cell: Cell, replicates: range, length: int, order: Sequence[int], use: Use
) -> list[Outcome]:
    """Chunks are padded to one `length`, so that they compile once."""
    shares = len(devices.chosen())
    index = replicates.start + np.arange(length + -length % shares)

    def gathered(tally: Tally, figures: Any) -> Outcome:
        by_device = (jax.tree.map(lambda x, at=at: x[at], tally) for at in range(shares))
        real = jax.tree.map(lambda x: x[: len(replicates)], figures)
        return Outcome(reduce(Tally.merged, by_device), real)

    found = fetched(tallies(cell, index, np.array(replicates.stop), order, use))
    return [gathered(*part) for part in found]


def tallies(cell: Cell, index: Any, stop: Any, order: Sequence[int], use: Use) -> list[Outcome]:
    """Each tally has a row for each device.

    Where devices keep their work, nothing here waits for one or reads from it. On one processor,
    the fits use the programs of any other batch, and all methods share the one that sums them.
    """
    population = cell.population.pooled_above(_highest_read(cell))
    of_cell, found = (cell.population.size, stop, cell.keeps_replicates), {}

    def on_devices(function: Any, shared: Any, each: Any, is_traced: bool = True) -> Any:
        if devices.keep_work():
            return run(devices.on_each, use, function, shared, each)
        return call(function, shared, each, use=use) if is_traced else function(shared, each)

    drawn = cache(partial(on_devices, draw, population, index))
    for place in order:
        contender = cell.contenders[place]
        with waits.about(contender.label):
            if contender.on_units:
                found[place] = on_devices(
                    _fit_units, (contender.on_units, population, of_cell), index
                )
                continue
            tables, lowered = drawn()
            if not contender.uses_validation:
                tables = dataclasses.replace(tables, validation=None)
            shared = contender.plan.solver, contender.regrouping, use, of_cell
            found[place] = on_devices(_fit, shared, (tables, lowered, index), is_traced=False)
    return [found[place] for place in sorted(found)]


def _highest_read(cell: Cell) -> int | None:
    """A bootstrap, or a regrouping, may read any class."""
    counts: Any = [
        None if each.plan.bootstrap or each.regrouping is not None else estimator.pools_above
        for each in cell.contenders
        for estimator in each.plan.candidates
    ]
    return None if None in counts else max(counts, default=None)


def draw(population: Population, index: Indices) -> tuple[Table, Bool[Array, " replicates"]]:
    return population.draw_each(index)


def _fit(shared: tuple[BatchSolver, Any, Use, Any], each: tuple[Table, Array, Indices]) -> Outcome:
    (solver, regrouping, use, of_cell), (tables, lowered, index) = shared, each
    if regrouping is not None:
        tables = _regrouped(tables, regrouping)
    fits = solver(tables, index, is_run_once=use == "one")
    figures = {name: getattr(fits, name) for name in FIGURES[1:]}
    figures["observed"] = tables.frequency.sum(axis=1) + tables.tail
    return call(_summed, *of_cell, figures, lowered, index, use=use)


def _fit_units(shared: tuple[Any, Any, Any], index: Indices) -> Outcome:
    solver, population, (size, stop, keeps) = shared
    return _summed(
        size, stop, keeps, solver(population, index), jnp.zeros(index.shape, bool), index
    )


def _regrouped(tables: Table, regrouping: Any) -> Table:
    frequency = tables.frequency[:, : len(regrouping)] @ regrouping
    validation = tables.validation and _regrouped(tables.validation, regrouping)
    return dataclasses.replace(tables, frequency=frequency, validation=validation)


def _summed(
    size: Array, stop: Array, keeps_replicates: bool, figures: Any, lowered: Array, index: Indices
) -> Outcome:
    tally = Tally.of(Figures(**figures), size, index < stop, lowered)
    tally = jax.tree.map(lambda x: jnp.asarray(x)[None], tally)
    return Outcome(tally, figures if keeps_replicates else None)
