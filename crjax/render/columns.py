"""Laying out plain text."""

import math
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence

_WIDTH = 100
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out control characters, since a label must not steer a terminal or break a line."""
    return _CONTROL.sub(lambda found: " " if found[0] in "\t\n\r" else ascii(found[0])[1:-1], text)


def table(rows: Sequence[Sequence[str]], alignments: str) -> str:
    """Lay out columns, each aligned by "<" or ">", and leave out any that is empty."""
    columns = zip(zip(*(map(printable, row) for row in rows), strict=True), alignments, strict=True)
    padded = [
        [f"{cell:{alignment}{max(map(len, column))}}" for cell in column]
        for column, alignment in columns
        if any(column[1:])
    ]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def bullets(heading: str, items: Iterable[str]) -> str:
    """Write a heading with a wrapped list under it."""
    return "\n".join([heading, *(paragraph(item, "  - ") for item in items)])


def paragraph(text: str, bullet: str = "") -> str:
    """Wrap text to the width of a page, after any bullet."""
    indent = " " * len(bullet)
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )


def document(*parts: str, warnings: Collection[str] = ()) -> str:
    """Join the parts that hold anything, and put the warnings last."""
    return "\n\n".join(filter(None, [*parts, bullets("Warnings:", warnings) if warnings else ""]))


def number(value: float, form: str = ",.0f", infinite: str = "no limit") -> str:
    """Write a number for people, with a dash for NaN and a word for infinity."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else infinite
    return format(round(value) if form == ",.0f" else value, form)


def first_few(items: Sequence[str], most: int, joint: str = ", ") -> str:
    """Join the first few items, and say how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return joint.join(items[:most]) + more


def plural(count: float) -> str:
    """Give the "s" that a noun takes after this number."""
    return "s" if count > 1 else ""


def p_value(p: float) -> str:
    """Write a p-value as a paper would, such as "p = 0.003" or "p < 0.001"."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
