"""From users' tables to `Table` arrays, padded to a few widths so that few programs compile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from crjax.data.counts import Counts, open_class_start
from crjax.data.kinds import COUNTS, Cells, Data, kind_of
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.runtime.tracing import is_tracer

Numbers = Float[Array | np.ndarray, "..."]

_WIDEST_DENSE = 64


@dataclass(frozen=True)
class _Sample:
    """Tables along the first axis, before padding."""

    count: Int[np.ndarray, " classes"]
    frequency: Numbers
    zeros: Numbers
    tail: Numbers
    tail_from: int | None


def pack(held: Sequence[Data], validation: Counts | None = None) -> Table:
    """A batch of data of one kind, whose open classes, if any, start at the same count."""
    kind = kind_of(held[0])
    main = _stacked([kind.cells(data) for data in held])
    sample = validation and _stacked([COUNTS.cells(validation)] * len(held))
    return _pack(main, sample, step=4 if kind.width else 16)


def _stacked(tables: Sequence[Cells]) -> _Sample:
    count = np.array(sorted({count for table in tables for count, _ in table.classes}), int)
    frequency = np.zeros((len(tables), count.size))
    for row, table in zip(frequency, tables, strict=True):
        held, units = np.array(table.classes, float).reshape(-1, 2).T
        row[np.searchsorted(count, held)] = units
    zeros, tail = np.array([(t.zeros or 0, t.tail[1] if t.tail else 0) for t in tables], float).T
    return _Sample(count, frequency, zeros, tail, tables[0].tail and tables[0].tail[0])


def pack_arrays(tables: Any, validation: Any, tail: Any) -> tuple[Table, tuple[int, ...]]:
    """The tables as a flat batch, and the shape that they came in."""
    tables = numbers(tables, "tables")
    if tables.ndim == 0 or tables.shape[-1] == 0:
        raise InputError("tables needs a last axis that holds f1, f2, and so on.")
    shape = tables.shape[:-1]

    def flat(values: Numbers, name: str, classes: tuple[int, ...] = ()) -> Numbers:
        broadcast = np.broadcast_to if isinstance(values, np.ndarray) else jnp.broadcast_to
        try:
            return broadcast(values, shape + classes).reshape(-1, *classes)
        except (ValueError, TypeError):
            raise InputError(
                f"{name} has shape {values.shape}, which does not match tables of {tables.shape}."
            ) from None

    def sample(frequency: Numbers, zeros: Numbers, tail: Numbers, start: int | None) -> _Sample:
        count = np.arange(1, frequency.shape[-1] + 1)
        if isinstance(frequency, np.ndarray):
            used = frequency.any(axis=0)
            last = count[used].max(initial=0)
            used = slice(last) if last <= _WIDEST_DENSE else used
            count, frequency = count[used], frequency[:, used]
        return _Sample(count, frequency, zeros, tail, start)

    none = flat(np.zeros(()), "")
    start = None if tail is None else open_class_start(tail)
    open_units = none if tail is None else flat(numbers(tail[1], "tail"), "tail")
    main = sample(flat(tables, "tables", tables.shape[-1:]), none, open_units, start)
    if validation is None:
        return _pack(main, None, step=4), shape
    validation = numbers(validation, "validation")
    if validation.ndim == 0 or validation.shape[-1] == 0:
        raise InputError("validation needs a last axis that holds g0, g1, and so on.")
    validation = flat(validation, "validation", validation.shape[-1:])
    return _pack(main, sample(validation[:, 1:], validation[:, 0], none, None), step=4), shape


def numbers(values: Any, name: str) -> Numbers:
    if any(map(is_tracer, jax.tree.leaves(values))):
        return jnp.asarray(values, float)
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


def _pack(main: _Sample, validation: _Sample | None, step: int) -> Table:
    used = np.union1d(main.count, (validation or main).count)
    largest = int(used.max(initial=1))
    if largest <= _WIDEST_DENSE:
        count, sparse = np.arange(1, _padded(largest, step) + 1), None
    else:
        # The padding is empty classes, so it may repeat a count.
        count = np.pad(used, (0, _padded(used.size, 32) - used.size), mode="edge")
        sparse = np.broadcast_to(count, (len(main.frequency), count.size))

    def table(sample: _Sample, validation: Table | None) -> Table:
        shape, columns = (len(sample.frequency), count.size), np.searchsorted(count, sample.count)
        if isinstance(sample.frequency, np.ndarray):
            # A slice copies many times faster than a list of columns.
            is_leading = np.array_equal(columns, np.arange(columns.size))
            frequency = np.zeros(shape)
            frequency[:, slice(columns.size) if is_leading else columns] = sample.frequency
        else:
            frequency = jnp.zeros(shape).at[:, columns].set(sample.frequency)
        arrays: Any = (frequency, sparse, sample.zeros, sample.tail)
        return Table(*arrays, tail_from=sample.tail_from, validation=validation)

    return table(main, validation and table(validation, None))


def _padded(width: int, step: int) -> int:
    """The next multiple of `step` up to 32, and beyond that the next power of two."""
    return -(-width // step) * step if width <= 32 else 1 << (width - 1).bit_length()
