"""Capture histories as arrays of marks, and the order of the cells in a table of histories."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories
from crjax.data.kinds import COUNTS, HISTORIES, TWO_LISTS, Kind
from crjax.errors import InputError

Marks = Bool[np.ndarray, "histories lists"]


def marks_of(code: Any, lists: int) -> Any:
    """Give the marks of histories that are held as binary numbers, with the first list leading."""
    return (code[..., None] >> np.arange(lists)[::-1]) % 2


def all_histories(lists: int) -> Marks:
    """Give the marks of every history that can be seen, counting up in binary from 0…01."""
    return marks_of(np.arange(1, 2**lists), lists) == 1


def written(marks: Marks) -> list[str]:
    """Write rows of marks as strings such as "0110"."""
    return ["".join(row) for row in np.where(marks, "1", "0")]


def as_arrays(histories: Histories) -> tuple[Marks, Float[np.ndarray, " histories"]]:
    """Give the marks of each history that some unit has, and its number of units."""
    held, units = zip(*histories.units, strict=True)
    marks = np.frombuffer("".join(held).encode(), np.uint8) == ord("1")
    return marks.reshape(len(units), -1), np.array(units, float)


def lists_of_cells(width: int) -> int:
    """Give the number of lists that has this many histories, or refuse a width that none has."""
    if not 2 <= (lists := width.bit_length()) <= MOST_LISTS_IN_CELLS or width != 2**lists - 1:
        raise InputError(
            f"a row of histories has a cell for each but 0…0: 3, 7, 15 and so on for 2 to "
            f"{MOST_LISTS_IN_CELLS} lists. These rows have {width:,}."
        )
    return lists


def regrouping(lists: int, held: Kind, wanted: Kind) -> Float[np.ndarray, "held wanted"]:
    """Give the matrix that takes a table of lists from one kind's classes to another's."""
    cells = np.arange(2**lists - 1)
    places = {HISTORIES: cells, TWO_LISTS: cells[::-1], COUNTS: np.bitwise_count(cells + 1) - 1}
    place = places[wanted][places[held]]
    return (place[:, None] == np.arange(place.max() + 1)).astype(float)
