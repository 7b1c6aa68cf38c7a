"""From rows of id and list, or of id and occasion, to each unit's history."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import compress

from crjax.data.histories import MOST_OCCASIONS, Sightings
from crjax.errors import InputError
from crjax.reading.column import Column

_DATES = ("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y", "%b", "%B", "%a")


def sightings_of(
    unit: Column, lists: Column, found: Sequence[int] | None = None, are_ordered: bool = True
) -> Sightings:
    """A unit that a list has twice is on it once. A row where `found` is 0 is no sighting."""
    names = names_of(lists, are_ordered)
    places = {name: place for place, name in enumerate(names)}
    units, on = unit.hashes, bytes(map(places.__getitem__, lists.cells))
    if found is not None:
        units, on = list(compress(units, found)), bytes(compress(on, found))
    return Sightings(tuple(map(str, names)), units, on)


def names_of(lists: Column, are_ordered: bool) -> list[str]:
    if len(lists.tally) > MOST_OCCASIONS:
        raise InputError(f"column {lists.title} names more than {MOST_OCCASIONS} lists.")
    return _in_order(list(lists.tally)) if are_ordered else _by_numbers(list(lists.tally))


def _in_order(occasions: list[str]) -> list[str]:
    """By their dates or their numbers, and otherwise as they first appear."""
    for form in _DATES:
        with suppress(ValueError):
            return sorted(occasions, key=lambda x: datetime.strptime(re.sub("[-/.]", " ", x), form))
    return _by_numbers(occasions)


def _by_numbers(names: list[str]) -> list[str]:
    numbers = {name: [int(part) for part in re.findall(r"\d{1,18}", name)] for name in names}
    return sorted(names, key=numbers.__getitem__) if all(numbers.values()) else names
