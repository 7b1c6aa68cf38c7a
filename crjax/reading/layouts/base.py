"""What every layout is made of."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.errors import InputError, NobodySeen, located
from crjax.reading.cells import Label
from crjax.reading.column import Column, titles
from crjax.reading.parts import Parts

Table = Counts | Histories | Catches
Tables = dict[str, Table | None]
"""By sample, with None for one in which nobody was seen."""


class Reading(NamedTuple):
    build: partial[Table | Tables]
    """Its positional arguments are columns, so that it can be run on each group's rows."""
    words: str
    """Which column is taken for what."""
    taken: Mapping[str, Sequence[Column | None]]
    """The columns that play each part."""
    unit: Column | None = None
    figures: Sequence[Column | None] = ()
    """The columns in which a blank could mean 0."""
    warnings: Sequence[str] = ()
    """About what was left over."""
    are_groups: bool = False
    """Whether its tables divide one population."""


class Layout(NamedTuple):
    description: str
    take: Callable[[Parts], Reading]
    choices: tuple[str, ...]
    """Those about columns that it can use."""


def one(columns: Sequence[Column], part: str) -> Column:
    if len(columns) == 1:
        return columns[0]
    flag = "--lists" if part == "lists" else f"--{part}-column"
    found = f"It could be in {titles(columns, ' or ')}" if columns else "No column fits"
    raise InputError(f"which column holds the {part}? {found}. Choose with {flag}.")


def some(columns: list[Column], content: str) -> list[Column]:
    if not columns:
        raise InputError(f"this layout needs columns of {content}, and the table has none.")
    return columns


def counts_of(table: Mapping[Label, int | None]) -> Counts:
    known = {label: units for label, units in table.items() if units is not None}
    tails = [(label.count, units) for label, units in known.items() if label.is_open]
    if len(tails) > 1:
        raise InputError("a table can have only one open class.")
    closed = {label.count: units for label, units in known.items() if not label.is_open}
    return Counts(closed, tail=tails[0] if tails else None)


def abundances(counts: Iterable[int]) -> Counts:
    return Counts(Counter(filter(None, counts)))


def row_labels(column: Column | None, any_column: Column) -> list[str]:
    return [f"row {row}" for row in any_column.rows] if column is None else column.cells


def each(kind: str, names: Iterable[str], build: Callable[[Any], Table], parts: Iterable) -> Tables:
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
