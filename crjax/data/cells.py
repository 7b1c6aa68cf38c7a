"""Histories as arrays."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories
from crjax.data.kinds import COUNTS, HISTORIES, TWO_LISTS, Kind
from crjax.errors import InputError

Marks = Bool[np.ndarray, "histories lists"]


def marks_of(code: Any, lists: int) -> Any:
    """The digits of a history that is held as a number in binary, with the first list leading."""
    return (code[..., None] >> np.arange(lists)[::-1]) % 2


def all_histories(lists: int) -> Marks:
    """Those of the units seen, counting up in binary from 0…01."""
    return marks_of(np.arange(1, 2**lists), lists) == 1


def written(marks: Marks) -> list[str]:
    return ["".join(row) for row in np.where(marks, "1", "0")]


def as_arrays(histories: Histories) -> tuple[Marks, Float[np.ndarray, " histories"]]:
    """The marks of each history that some unit has, and its units."""
    held, units = zip(*histories.units, strict=True)
    marks = np.frombuffer("".join(held).encode(), np.uint8) == ord("1")
    return marks.reshape(len(units), -1), np.array(units, float)


def lists_of_cells(width: int) -> int:
    if not 2 <= (lists := width.bit_length()) <= MOST_LISTS_IN_CELLS or width != 2**lists - 1:
        raise InputError(
            f"a row of histories has a cell for each but 0…0: 3, 7, 15 and so on for 2 to "
            f"{MOST_LISTS_IN_CELLS} lists. These rows have {width:,}."
        )
    return lists


def regrouping(lists: int, held: Kind, wanted: Kind) -> Float[np.ndarray, "held wanted"]:
    """The matrix that takes a table of lists from the classes of one kind to those of another."""
    cells = np.arange(2**lists - 1)
    places = {HISTORIES: cells, TWO_LISTS: cells[::-1], COUNTS: np.bitwise_count(cells + 1) - 1}
    place = places[wanted][places[held]]
    return (place[:, None] == np.arange(place.max() + 1)).astype(float)
