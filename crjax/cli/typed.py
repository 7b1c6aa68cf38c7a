"""Numbers typed at the command line."""

import re

from crjax.data.counts import Counts
from crjax.errors import InputError


def parse_list(text: str, first: int) -> Counts:
    """Read frequencies in order of count, such as `316,57,12`. A last `16+` is an open class."""
    cells = text.strip().removesuffix("+").split(",") if text.strip() else []
    table = {y: _whole(cell, f"the frequency of count {y}") for y, cell in enumerate(cells, first)}
    return Counts(table, tail=table.popitem() if table and text.strip().endswith("+") else None)


def whole_numbers(text: str, name: str, length: int) -> list[int]:
    """Read a fixed number of whole numbers, such as `192,132,24`."""
    cells = text.split(",")
    if len(cells) != length:
        raise InputError(f"{name} takes {length} numbers, not {text!r}.")
    return [_whole(cell, f"number {place} of {name}") for place, cell in enumerate(cells, 1)]


def _whole(cell: str, subject: str) -> int:
    # Not "1.000", which is a thousand in much of the world.
    if digits := re.fullmatch(r"([0-9]{1,30})(\.00?)?", cell := cell.strip()):
        return int(digits[1])
    if not cell:
        raise InputError(f"{subject} is missing.")
    if re.fullmatch(r"-[0-9.]+", cell):
        raise InputError(f"{subject} is negative: {cell}.")
    raise InputError(f"{subject} must be a whole number in plain digits, not {cell!r}.")
