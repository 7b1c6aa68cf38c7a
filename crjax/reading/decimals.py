"""A column of real numbers, whose points and commas are settled by the column as a whole."""

import re
from collections.abc import Collection
from statistics import median

from crjax.errors import InputError
from crjax.reading import cells

_DECIMAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '’])(?:[0-9]{2,3}\1)*[0-9]{3}((?!\1)[.,][0-9]+)?")
_UNCLEAR = "has a comma that may or may not mark thousands. Write plain digits and a decimal point"


def is_decimal(cell: str) -> bool:
    """Tell whether a cell is a real number, with a point or a comma."""
    return bool(_DECIMAL.fullmatch(text := _text(cell)) or _GROUPED.fullmatch(text))


def values(column: Collection[str], has_decimal_commas: bool = False) -> dict[str, float]:
    """Give the value of each of these different cells, all of which pass `is_decimal`.

    `has_decimal_commas` settles what 1,761 is, where the rest of the column does not.
    """
    found = {cell: float(cell.value) for cell in column if isinstance(cell, cells.Typed)}
    texts = {cell: _text(cell) for cell in column if cell not in found}
    mark = _thousands_mark(list(texts.values()), has_decimal_commas)
    dropped = dict.fromkeys(map(ord, " '’" + mark))
    return found | {
        cell: float(text.translate(dropped).replace(",", ".")) for cell, text in texts.items()
    }


def _text(cell: str) -> str:
    return cells.plain(cell).replace("−", "-")


def _thousands_mark(texts: list[str], has_decimal_commas: bool) -> str:
    """Find which of the point and the comma marks thousands in a column, if either does."""
    marked = {mark: [text for text in texts if mark in text] for mark in ".,"}
    grouping = [
        mark
        for mark, held in marked.items()
        if held and all((found := _GROUPED.fullmatch(text)) and found[1] == mark for text in held)
    ]
    for mark in grouping:
        if not all(map(_DECIMAL.fullmatch, marked[mark])):
            return mark
    if all(marked.values()) or not all(text.count(".") + text.count(",") < 2 for text in texts):
        raise InputError(_UNCLEAR)
    if not grouping:
        return ""
    (mark,) = grouping
    bare = [text.lstrip("+-") for text in texts if mark not in text]
    if cells.shows_thousands(bare):
        # Where 884 is written bare, a decimal 1.050 would have been cut to 1.05.
        if any(text.endswith("0") for text in marked[mark]):
            return mark
        largest = max(abs(float(text.replace(",", "."))) for text in marked[mark])
        if median(int(text) for text in bare if text.isdigit()) > 2 * largest:
            return mark
    if mark == "," and not has_decimal_commas:
        raise InputError(_UNCLEAR)
    return ""
