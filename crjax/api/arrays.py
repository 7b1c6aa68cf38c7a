"""Running a function of packed tables over the arrays that a user gave, of any leading axes."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from crjax.api import inputs
from crjax.data.cells import lists_of_cells
from crjax.data.counts import Counts
from crjax.data.dataset import Dataset
from crjax.data.histories import MOST_LISTS_IN_CELLS, numbered
from crjax.data.kinds import COUNTS, HISTORIES, REMOVALS, Data, Kind, as_kind, lists_in
from crjax.data.packing import (
    BATCH_STEP,
    SINGLE_STEP,
    Sample,
    as_sample,
    as_validation_sample,
    numbers,
    of_cells,
    pack,
    padded,
)
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.runtime import devices
from crjax.runtime.tracing import is_traced

Result = TypeVar("Result")
Beside = Mapping[str, tuple[Any, int]]
"""Other arrays with a row for each table, each with the number of axes in that row."""

_FEW = 128
_UNPADDED = HISTORIES, REMOVALS


def over_tables(
    function: Callable[[Table, dict[str, Any]], Result],
    tables: Any,
    validation: object = None,
    tail: tuple[int, ArrayLike] | None = None,
    beside: Beside | None = None,
    kind: Kind = COUNTS,
) -> Result:
    """Pack a user's arrays into one flat batch of tables, call `function`, and restore the axes.

    The function also gets what lies `beside` the tables, and each table's `index`.
    """
    with devices.using(devices.of((tables, validation))):
        tables, is_of_lists = as_rows(tables, kind), kind is HISTORIES
        main = as_sample(tables, "tables", 1, tail, keeps_empty=kind in _UNPADDED)
        lists = lists_of_cells(len(main.count)) if is_of_lists else 0
        if isinstance(validation, Dataset | Counts | Mapping):
            validation = inputs.as_validation(validation)
        sample = None if validation is None else as_validation_sample(validation, lists)
        given = {"tables": (main.frequency, 1), "tail": (main.tail, 0), **(beside or {})}
        shape = shape_of(given | ({"validation": (sample.frequency, 1)} if sample else {}))
        samples = jax.tree.map_with_path(
            lambda path, x: broadcast(x, shape, 1 if path[-1].name == "frequency" else 0),
            (main, sample),
        )
        others = {name: broadcast(x, shape, axes) for name, (x, axes) in (beside or {}).items()}
        others["index"] = np.arange(math.prod(shape)).reshape(shape)
        # A few narrow tables take the width of a single one, and so its program.
        is_small = math.prod(shape) <= _FEW and max(main.count, default=0) <= SINGLE_STEP
        is_single = kind is COUNTS and is_small and not is_traced(samples)

        def packed(main: Sample, validation: Sample | None) -> Table:
            if kind in _UNPADDED:
                return of_cells(main.frequency, validation)
            return padded(main, validation, SINGLE_STEP if is_single else BATCH_STEP)

        return flattened(
            lambda rows: function(packed(*rows[0]), rows[1]), (samples, others), len(shape)
        )


def as_rows(tables: object, kind: Kind) -> Any:
    """Convert data to the kind that a method takes, or to one row of histories.

    An array stays as it is.
    """
    if not isinstance(tables, Dataset | Data):
        return tables
    if kind is REMOVALS:
        if not (passes := as_kind(inputs.as_data(tables), kind)).has_equal_effort:  # pyright: ignore[reportAttributeAccessIssue]
            raise InputError("a batch of removals has equal effort on every pass. Use estimate.")
        return list(kind.units(passes).values())
    held = as_kind(inputs.for_method(tables, kind), HISTORIES if kind is HISTORIES else COUNTS)
    if (lists_in(held) or 0) > MOST_LISTS_IN_CELLS:
        raise InputError(f"a row of histories has at most {MOST_LISTS_IN_CELLS} lists.")
    return pack([held]).frequency[0] if kind is HISTORIES else held


def width_of(tables: object) -> int:
    """Give the length of the last axis, which runs over a table's classes."""
    shape = getattr(tables, "shape", None) or numbers(tables, "tables").shape
    return shape[-1] if shape else 0


def names_in(tables: Table, kind: Kind) -> tuple[str, ...]:
    """Name the lists of a batch of histories by number. Other kinds have no lists."""
    return numbered(tables.lists) if kind is HISTORIES else ()


def flattened(function: Callable[[Any], Result], rows: PyTree, axes: int) -> Result:
    """Call a function of one leading axis on rows that have any number."""

    def of_shard(rows: PyTree) -> Result:
        shape = jax.tree.leaves(rows)[0].shape[:axes]
        flat = jax.tree.map(lambda x: x.reshape(math.prod(shape), *x.shape[axes:]), rows)
        return jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), function(flat))

    return devices.by_shard(of_shard, rows, axes)


def shape_of(arrays: Beside) -> tuple[int, ...]:
    """Give the batch shape to which some named arrays broadcast, or say which does not fit."""
    shape: tuple[int, ...] = ()
    for name, (array, axes) in arrays.items():
        own = array.shape[: array.ndim - axes]
        try:
            shape = np.broadcast_shapes(shape, own)
        except ValueError:
            raise InputError(
                f"{name} has the leading axes {own}, which does not match a batch of {shape}."
            ) from None
    return shape


def broadcast(array: Array | np.ndarray, shape: tuple[int, ...], axes: int) -> Array | np.ndarray:
    """Broadcast an array to a batch shape, leaving its last `axes` axes as they are."""
    broadcast = jnp.broadcast_to if isinstance(array, jax.Array) else np.broadcast_to
    return broadcast(array, shape + array.shape[array.ndim - axes :])
