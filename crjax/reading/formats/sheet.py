"""What every format becomes: columns of cells."""

from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from crjax.errors import InputError
from crjax.runtime.memory import check_memory

LARGEST_FILE, MOST_CELLS = 1 << 30, 200_000_000
_ROWS_AT_ONCE, _BYTES_FOR_A_CELL = 512, 24
_ADVICE = "Leave out the columns that are not needed, or count the units first."
# A table may be this many times as large as the cells that the file holds, or else small.
_EMPTIEST, _SMALL = 50, 5_000_000


class Sheet(NamedTuple):
    """The cells of one sheet, before its table is found, with what its format says of them."""

    columns: list[list[str]]
    """Every cell, trimmed, with titles, blank rows and notes still in place."""
    name: str | None = None
    has_header: bool = False
    """Whether the first row is known to name the columns."""
    rows: Sequence[int] | None = None
    """The number of each row in the file, if they do not run from 1."""
    warnings: tuple[str, ...] = ()
    hides_errors: bool = False
    """Whether an error cell reads as a blank."""
    is_series: bool = False
    groups: int = 0
    """How many columns of frequencies follow the histories, where the format says so."""
    are_samples: bool = False
    """Whether the format says that each column is a sample of its own."""
    comments: Sequence[int] = ()
    """The numbers of the rows that were comments, and are now blank."""
    has_decimal_commas: bool = False
    is_typed: bool = False
    """Whether the format has missing values of its own, so that the text NA is a name."""


def check_size(size: int, growth: int = 3) -> None:
    """Refuse a file that is too large, when reading takes `growth` times its size."""
    if size > LARGEST_FILE:
        raise InputError(f"the file is above the limit of {LARGEST_FILE >> 30} GiB.")
    check_memory(growth * size, "reading this file", _ADVICE)


def check_cells(cells: int, held: int | None = None) -> None:
    """Refuse a table with too many cells, or one that stray cells have made vast."""
    if cells > MOST_CELLS:
        raise InputError(f"the table is above the limit of {MOST_CELLS:,} cells.")
    check_memory(_BYTES_FOR_A_CELL * cells, f"a table of {cells:,} cells", _ADVICE)
    if held is not None and cells > max(_SMALL, _EMPTIEST * held):
        raise InputError(
            f"a few cells lie far from the rest, and spread the table over {cells:,} cells. "
            "Delete them, or copy the table to a new sheet."
        )


def extend(columns: list[list[str]], parts: Sequence[Iterable[str]], rows: int) -> None:
    """Add a block of rows, given as columns."""
    length = len(columns[0]) if columns else 0
    check_cells(max(len(parts), len(columns)) * (length + rows))
    columns += [[""] * length for _ in range(max(len(parts), 1) - len(columns))]
    for column, part in zip_longest(columns, parts, fillvalue=[""] * rows):
        column.extend(part)


def extend_by_rows(columns: list[list[str]], rows: Iterable[Sequence[str]]) -> None:
    """Add rows to the columns block by block, checking the size as it grows."""
    rows, held = iter(rows), len(columns) and len(columns) * len(columns[0])
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        held, length = held + sum(map(len, block)), len(columns[0]) if columns else 0
        check_cells(max(len(columns), *map(len, block)) * (length + len(block)), held)
        parts = [map(str.strip, part) for part in zip_longest(*block, fillvalue="")]
        extend(columns, parts, len(block))
