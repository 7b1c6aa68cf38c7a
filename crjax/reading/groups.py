"""Reading one table for each value of a column."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from crjax.errors import InputError
from crjax.reading import cells
from crjax.reading.column import Column, combinations
from crjax.reading.layouts.base import Table, Tables, each

_MOST_GROUPS = 100_000


def by_group(build: partial[Any], by: Column) -> Tables:
    """`build` holds the columns of a layout, and is run on each group's rows of them."""
    places: dict[str, list[int]] = defaultdict(list)
    for place, cell in enumerate(by.cells):
        places[cell].append(place)
    for cell, rows in places.items():
        if cells.plain(cell) in cells.MISSING_LABELS:
            raise by.fault(rows[0], "has no group")
    if len(places) > _MOST_GROUPS:
        raise InputError(f"column {by.title} makes more than {_MOST_GROUPS:,} groups.")

    def table(rows: list[int]) -> Table:
        found = build.func(*(_part(x, rows) for x in build.args), **build.keywords)
        if not isinstance(found, dict):
            return found
        if len(found) > 1:
            raise InputError(f"it holds {len(found)} samples, where it needs one table.")
        return next(iter(found.values()))

    return each("group", places, table, places.values())


def divides(by: Column, unit: Column | None, may_share: bool) -> bool:
    """Whether the groups divide one population, so that their sizes add up.

    Sites share species, seen or not. A unit in two groups is refused unless `may_share`.
    """
    if unit is None:
        return True
    if combinations(unit, by) == len(unit.tally):
        return not (unit.role == "species" and by.role == "sample")
    if may_share:
        return False
    first: dict[str, str] = {}
    place, name, group = next(
        (place, name, group)
        for place, (name, group) in enumerate(zip(unit.cells, by.cells, strict=True))
        if first.setdefault(name, group) != group
    )
    raise unit.fault(
        place,
        f"has {name!r} in the group {group!r} and in {first[name]!r}, "
        "so the total would count it twice",
    )


def _part(columns: Any, places: Sequence[int]) -> Any:
    if isinstance(columns, list):
        return [column.at(places) for column in columns]
    return columns and columns.at(places)
