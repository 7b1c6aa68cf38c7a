"""From rows of id and list, or of id and occasion, to each unit's history."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

from crjax.data.histories import MOST_OCCASIONS, Sightings
from crjax.data.provenance import Order
from crjax.errors import InputError
from crjax.reading import ordering, sources
from crjax.reading.column import Column


class Occasions(NamedTuple):
    """The lists or occasions that a column names."""

    names: list[str]
    of_cell: dict[str, list[str]]
    """The names that each different cell stands for."""
    order: Order


def sightings_of(
    unit: Column, lists: Column, found: Sequence[int] | None = None, are_occasions: bool = True
) -> Sightings:
    """Gather a log's sightings.

    A unit that a list has twice is on it once, and `found` of 0 is none.
    """
    names, of_cell, order = named_in(lists, are_occasions)
    units, held = unit.hashes, lists.cells
    if found is not None:
        units, held = list(compress(units, found)), list(compress(held, found))
    places = {cell: bytes(map(names.index, own)) for cell, own in of_cell.items()}
    if any(len(own) != 1 for own in places.values()):
        units = [each for each, cell in zip(units, held, strict=True) for _ in places[cell]]
    on = b"".join(map(places.__getitem__, held))
    return Sightings(tuple(map(str, names)), units, on, order)


def named_in(column: Column, are_occasions: bool) -> Occasions:
    """Give the occasions in order of time, or the lists by any numbers or as they first appear."""
    of_cell, names = _of_cells(column, are_occasions), names_in(column, are_occasions)
    if len(names) > MOST_OCCASIONS:
        raise InputError(f"column {column.title} names more than {MOST_OCCASIONS} lists.")
    names = _by_numbers(names)
    order = ordering.of_labels(column, names, "occasions" if are_occasions else "lists")
    return Occasions(list(order.names) if are_occasions and order.names else names, of_cell, order)


def names_in(column: Column, are_occasions: bool) -> list[str]:
    """List the different lists or occasions, as they first appear."""
    return [*{name: None for own in _of_cells(column, are_occasions).values() for name in own}]


def _of_cells(column: Column, are_occasions: bool) -> dict[str, list[str]]:
    if are_occasions:
        return {cell: [own] for cell, own in spellings(column).items()}
    return sources.parted(column.tally) or {cell: [cell] for cell in column.tally}


def spellings(column: Column) -> dict[str, str]:
    """Map each cell to the first that means the same, as `5 May 2021` and `2021-05-05` do."""
    if (ranking := column.ranking) is None or ranking.basis == "codes":
        return {cell: cell for cell in column.tally}
    first = {}
    return {cell: first.setdefault(ranking.ranks[cell], cell) for cell in column.tally}


def _by_numbers(names: list[str]) -> list[str]:
    numbers = {name: [int(part) for part in re.findall(r"\d{1,18}", name)] for name in names}
    return sorted(names, key=numbers.__getitem__) if all(numbers.values()) else names
