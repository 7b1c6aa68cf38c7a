"""From users' tables to `Table` arrays, padded to a few widths so that few programs compile."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from crjax.data.catches import Catches, Removals
from crjax.data.cells import as_arrays
from crjax.data.counts import Counts, open_class_start
from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories, ValidatedHistories
from crjax.data.kinds import COUNTS, Classes, Data, kind_of
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.runtime import devices
from crjax.runtime.tracing import is_tracer

Numbers = Float[Array | np.ndarray, "..."]

_WIDEST_DENSE = 64
BATCH_STEP, SINGLE_STEP = 4, 16
"""Tables are padded to a multiple of these widths, in a batch and alone."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sample:
    """One sample's tables along the leading axes, before they are padded."""

    frequency: Numbers
    zeros: Numbers
    tail: Numbers
    count: tuple[int, ...] = field(metadata={"static": True})
    tail_from: int | None = field(metadata={"static": True})
    is_of_histories: bool = field(default=False, metadata={"static": True})


def pack(held: Sequence[Data], validation: Counts | None = None) -> Table:
    """Make a batch of tables from data of one kind, whose open classes start at the same count."""
    kind = kind_of(held[0])
    main = _stacked([kind.cells(data) for data in held])
    sample = validation and as_validation_sample(validation, len(kind.names(held[0])))
    sample = jax.tree.map(lambda x: np.broadcast_to(x, (len(held), *x.shape)), sample)
    if histories := [data for data in held if isinstance(data, Histories)]:
        return _of_histories(histories, main, sample)
    if catches := [data for data in held if isinstance(data, Catches)]:
        return _of_catches(catches)
    return padded(main, sample, BATCH_STEP if kind.width else SINGLE_STEP)


def _of_histories(held: Sequence[Histories], main: Sample, validation: Sample | None) -> Table:
    lists, marks = held[0].lists, None
    width = 2**lists - 1 if lists <= MOST_LISTS_IN_CELLS else _width(len(main.count), 32)
    frequency = np.zeros((len(held), width))
    frequency[:, np.array(main.count) - 1] = main.frequency
    if lists > MOST_LISTS_IN_CELLS:
        marks = np.zeros((len(held), width, lists), bool)
        for row, data in zip(marks, held, strict=True):
            row[: len(data.units)] = as_arrays(data)[0]
    return replace(of_cells(frequency, validation), marks=marks)


def _of_catches(held: Sequence[Catches]) -> Table:
    rows = np.zeros((len(held), _width(max(len(x.caught) for x in held), SINGLE_STEP), 3))
    for row, data in zip(rows, held, strict=True):
        last = data.effort if isinstance(data, Removals) else data.marked
        row[: len(data.caught)] = np.transpose([data.first_caught, data.recaptured, last])
    if isinstance(held[0], Removals):
        return replace(of_cells(rows[..., 0], None), effort=rows[..., 2])
    return replace(of_cells(rows[..., 0], None), recaptures=rows[..., 1:])


def of_cells(frequency: Numbers, validation: Sample | None) -> Table:
    """Make a batch of tables from rows of histories, which are never padded."""
    arrays: Any = frequency, None, *np.zeros((2, len(frequency)))
    if validation is None or not validation.is_of_histories:
        sample = validation and padded(validation, None, SINGLE_STEP)
    else:
        own: Any = validation.frequency, None, validation.zeros, validation.tail
        sample = Table(*own, tail_from=None)
    return Table(*arrays, tail_from=None, validation=sample)


def _stacked(tables: Sequence[Classes]) -> Sample:
    count = np.array(sorted({count for table in tables for count, _ in table.classes}), int)
    frequency = np.zeros((len(tables), count.size))
    for row, table in zip(frequency, tables, strict=True):
        held, units = np.array(table.classes, float).reshape(-1, 2).T
        row[np.searchsorted(count, held)] = units
    zeros, tail = np.array([(t.zeros or 0, t.tail[1] if t.tail else 0) for t in tables], float).T
    return Sample(
        frequency, zeros, tail, tuple(count.tolist()), tables[0].tail and tables[0].tail[0]
    )


def as_sample(
    values: object,
    name: str,
    first: int,
    tail: tuple[int, ArrayLike] | None = None,
    keeps_empty: bool = False,
) -> Sample:
    """Make a sample from `Counts`, or from an array of the counts from `first` up."""
    if isinstance(values, Counts):
        held = _stacked([COUNTS.cells(values)])
        if tail is not None and held.tail_from:
            raise InputError("the counts have an open class of their own, so leave out `tail`.")
        sample = jax.tree.map(lambda x: x[0, ...], held)
    else:
        values = numbers(values, name)
        if values.ndim == 0 or values.shape[-1] == 0:
            symbols = "f1, f2" if first else "g0, g1"
            raise InputError(f"{name} needs a last axis that holds {symbols}, and so on.")
        zeros, frequency = (np.zeros(()), values) if first else (values[..., 0], values[..., 1:])
        count = np.arange(1, frequency.shape[-1] + 1)
        if not (is_tracer(frequency) or keeps_empty):
            used = np.asarray(frequency.any(axis=tuple(range(frequency.ndim - 1))))
            last = int(count[used].max(initial=0))
            used = slice(last) if last <= _WIDEST_DENSE else np.flatnonzero(used)
            count, frequency = count[used], frequency[..., used]
        sample = Sample(frequency, zeros, np.zeros(()), tuple(count.tolist()), None)
    if tail is None:
        return sample
    return replace(sample, tail_from=open_class_start(tail), tail=numbers(tail[1], "tail"))


def as_validation_sample(values: object, lists: int) -> Sample:
    """Make a validation sample, whose first class holds the zeros.

    Beside histories on so many lists, a row with a cell for each history holds histories too.
    """
    if isinstance(values, ValidatedHistories) and lists:
        if len(values := values.cells) != 2**lists:
            raise InputError(f"the validation sample's histories must be of {lists} lists too.")
    elif isinstance(values, Counts) or numbers(values, "validation").shape[-1:] != (2**lists,):
        return as_sample(values, "validation", 0)
    return replace(as_sample(values, "validation", 0, keeps_empty=True), is_of_histories=lists > 0)


def numbers(values: object, name: str) -> Numbers:
    """Convert a user's values to an array of floats, or raise an error that names them."""
    if any(map(is_tracer, jax.tree.leaves(values))):
        return jnp.asarray(values, float)
    if isinstance(values, jax.Array) and devices.on_accelerator():
        return devices.put(values).astype(float)
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


def padded(main: Sample, validation: Sample | None, step: int) -> Table:
    """Make a batch of tables from samples with one leading axis; sparse for large counts."""
    used = np.union1d(main.count, (validation or main).count).astype(int)
    largest = int(used.max(initial=1))
    if largest <= _WIDEST_DENSE:
        count, sparse = np.arange(1, _width(largest, step) + 1), None
    else:
        # The padding is empty classes, so it may repeat a count.
        count = np.pad(used, (0, _width(used.size, 32) - used.size), mode="edge")
        sparse = np.broadcast_to(count, (len(main.frequency), count.size))

    def table(sample: Sample, validation: Table | None) -> Table:
        shape, columns = (len(sample.frequency), count.size), count.searchsorted(sample.count)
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


def _width(width: int, step: int) -> int:
    """Round a width up to a multiple of `step` as far as 32, and beyond that to a power of two."""
    return -(-width // step) * step if width <= 32 else 1 << (width - 1).bit_length()
