"""One chunk of replicates: drawn, fitted and summed on the devices, which share it out."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Bool, Int, PyTree

from crjax.api.plan import Solver
from crjax.data.table import Table
from crjax.runtime.blocks import even_length, in_blocks
from crjax.runtime.programs import run
from crjax.simulation.population import Population
from crjax.simulation.study import Cell
from crjax.simulation.tally import Tally

Indices = Int[Array, " replicates"]

_DRAWN_AT_ONCE = 256


def run_chunk(cell: Cell, replicates: range, length: int, order: Sequence[int]) -> list[Tally]:
    """A tally for each contender. Chunks are padded to one `length`, so that they compile once."""
    devices = jax.local_device_count()
    index = replicates.start + np.arange(length + -length % devices)
    parts = jax.device_get(tallies(cell, index, np.array(replicates.stop), order))
    by_device = (
        [jax.tree.map(lambda x, d=d: x[d], part) for d in range(devices)] for part in parts
    )
    return [reduce(Tally.merged, shards) for shards in by_device]


def tallies(cell: Cell, index: Any, stop: Any, order: Sequence[int]) -> list[Tally]:
    """Each with one row for each device. Nothing here waits for a device or reads from it."""
    tables, lowered = run(_sharded, "many", draw, cell.population, index)
    unvalidated, found = dataclasses.replace(tables, validation=None), {}
    for place in order:
        contender = cell.contenders[place]
        shared = contender.plan.solver, cell.population.size, stop
        each = tables if contender.uses_validation else unvalidated, lowered, index
        found[place] = run(_sharded, "many", _fit, shared, each)
    return [found[place] for place in sorted(found)]


def _sharded(function: Callable[[PyTree, PyTree], PyTree], shared: PyTree, each: PyTree) -> PyTree:
    arrays, rest = eqx.partition(shared, eqx.is_array)
    split = PartitionSpec("replicates")
    return jax.shard_map(
        lambda arrays, each: function(eqx.combine(arrays, rest), each),
        mesh=Mesh(jax.local_devices(), ("replicates",)),
        in_specs=(PartitionSpec(), split),
        out_specs=split,
        check_vma=False,
    )(arrays, each)


def draw(population: Population, index: Indices) -> tuple[Table, Bool[Array, " replicates"]]:
    return in_blocks(jax.vmap(population.draw), index, even_length(len(index), _DRAWN_AT_ONCE))


def _fit(shared: tuple[Solver, Array, Array], each: tuple[Table, Array, Indices]) -> Tally:
    (solver, size, stop), (tables, lowered, index) = shared, each
    observed = jax.vmap(lambda table: table.observed)(tables)
    tally = Tally.of(solver(tables, index), observed, size, index < stop, lowered)
    return jax.tree.map(lambda x: jnp.asarray(x)[None], tally)
