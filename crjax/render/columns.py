"""Laying out plain text."""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence

_WIDTH = 100
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """With control characters spelt out: a label must not steer a terminal or break a line."""
    return _CONTROL.sub(lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text)


def table(rows: Sequence[Sequence[str]], alignments: str) -> str:
    """Columns aligned by "<" or ">". One with nothing under its heading is left out."""
    columns = zip(zip(*(map(printable, row) for row in rows), strict=True), alignments, strict=True)
    padded = [
        [f"{cell:{alignment}{max(map(len, column))}}" for cell in column]
        for column, alignment in columns
        if any(column[1:])
    ]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def bullets(heading: str, items: Iterable[str]) -> str:
    return "\n".join([heading, *(paragraph(item, "  - ") for item in items)])


def paragraph(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )


def document(*parts: str, warnings: Collection[str] = ()) -> str:
    """The parts that hold anything, and last the warnings."""
    return "\n\n".join(filter(None, [*parts, bullets("Warnings:", warnings) if warnings else ""]))


def number(value: float, form: str = ",.0f", infinite: str = "no limit") -> str:
    if not math.isfinite(value):
        return "-" if math.isnan(value) else infinite
    return format(round(value) if form == ",.0f" else value, form)


def first_few(items: Sequence[str], most: int, joint: str = ", ") -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return joint.join(items[:most]) + more


def plural(count: float) -> str:
    return "s" if count > 1 else ""
