"""The type of a layout, and the helpers from which each builds its tables."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.errors import InputError, NobodySeen, located
from crjax.reading import cells
from crjax.reading.cells import Label
from crjax.reading.column import Column
from crjax.reading.roles import Cast, Reading

Table = Counts | Histories | Catches
Tables = dict[str, Table | None]
"""Tables by their sample's name, with None for one in which nobody was seen."""

DOUBTFUL = -2.5
"""The evidence that leaves a reading behind its rival, but near enough to be named."""


class Layout(NamedTuple):
    """One way to lay data out: its description, its roles, and what proposes readings."""

    description: str
    propose: Callable[[Cast], Iterable[Reading]]
    roles: str
    adds_up: bool = False
    """Whether several tables of its own divide one population."""


def counts_of(table: Mapping[Label, int | None], shift: int = 0) -> Counts:
    """Make `Counts` from the units under each label, with every count raised by `shift`."""
    known = {label: units for label, units in table.items() if units is not None}
    tails = [(label.count + shift, units) for label, units in known.items() if label.is_open]
    if len(tails) > 1:
        raise InputError("a table can have only one open class.")
    closed = {label.count + shift: units for label, units in known.items() if not label.is_open}
    return Counts(closed, tail=tails[0] if tails else None)


def abundances_of(counts: Iterable[int]) -> Counts:
    """Make `Counts` from each species' abundance, leaving out those that were not found."""
    return Counts(Counter(filter(None, counts)))


def figure(column: Column, place: int, may_lack: bool, among: Any = None) -> int | None:
    """Read the whole number in one row, or None if it is marked as unknown and may be."""
    if may_lack and cells.plain(column.cells[place]) in cells.UNKNOWN:
        return None
    try:
        return cells.whole(column.cells[place], among or column.tally)
    except InputError as error:
        raise column.fault(place, str(error)) from None


def row_labels(column: Column | None, any_column: Column) -> list[str]:
    """Name each row by its cell in a column, or by its number if there is no such column."""
    return [f"row {row}" for row in any_column.rows] if column is None else column.cells


def each(kind: str, names: Iterable[str], build: Callable[[Any], Table], parts: Iterable) -> Tables:
    """Build a table from each named part, and refuse a name that repeats."""
    tables: Tables = {}
    for name, part in zip(map(str, names), parts, strict=True):
        if name in tables:
            raise InputError(f"the {kind} {name!r} is listed twice.")
        with located(f"{kind} {name!r}"):
            try:
                tables[name] = build(part)
            except NobodySeen:
                tables[name] = None
    return tables


def each_column(columns: list[Column], build: Callable[[Column], Table]) -> Tables:
    """Build a table from each column, as a sample named by its header."""
    return each("sample", (column.name or str(column.number) for column in columns), build, columns)
