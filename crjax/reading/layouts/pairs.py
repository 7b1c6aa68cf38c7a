"""SpadeR's frequency counts: one column or row that runs 1, f1, 2, f2 and so on."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from crjax.data.counts import Counts, with_design
from crjax.errors import InputError
from crjax.reading.column import Column
from crjax.reading.layouts.base import figure
from crjax.reading.layouts.tables import of_frequencies
from crjax.reading.roles import Cast, Reading

_FEWEST_PAIRS, _MOST_CELLS = 3, 2000


def propose(cast: Cast) -> Iterator[Reading]:
    """Yield the reading as pairs if every other cell rises, as units' counts seldom would."""
    columns = cast.given.get("frequencies") or cast.figures
    if not columns or min(len(columns), cast.grid.length) > 1 or cast.grid.length > _MOST_CELLS:
        return
    values = [value for column in columns for value in column.values]
    counts, units = values[len(values) % 2 :: 2], values[len(values) % 2 + 1 :: 2]
    if cast.choices.layout or (len(counts) >= _FEWEST_PAIRS and _is_possible(values)):
        weight = of_frequencies(dict(zip(counts, units, strict=True)) or {1: 0})
        weight += -8 if values == sorted(values) else min(len(counts) - _FEWEST_PAIRS, 8)
        note = "after the number of sampling units" * (len(values) % 2)
        yield Reading(partial(_pairs, frequencies=columns), weight, note=note)


def _is_possible(values: list[int]) -> bool:
    """Tell whether values can be pairs.

    An odd first cell is the sampling units, which no count exceeds.
    """
    counts = values[len(values) % 2 :: 2]
    is_rising = all(one < other for one, other in pairwise([0, *counts]))
    return is_rising and (len(values) % 2 == 0 or values[0] >= counts[-1])


def _pairs(frequencies: list[Column]) -> Counts:
    rows = range(len(frequencies[0].cells))
    values = [figure(column, at, False) or 0 for column in frequencies for at in rows]
    trials = values.pop(0) if len(values) % 2 else None
    if not values or not _is_possible([trials, *values] if trials else values):
        raise InputError(
            "every other cell must be a count, each above the last, and none above any number of "
            "sampling units before them."
        )
    return with_design(Counts(dict(zip(values[::2], values[1::2], strict=True))), trials)
