"""Laying out plain text."""

import textwrap
from collections.abc import Iterable, Sequence

_WIDTH = 100


def table(rows: Sequence[Sequence[str]], alignments: str) -> str:
    """Columns aligned by "<" or ">". One with nothing under its heading is left out."""
    columns = zip(zip(*rows, strict=True), alignments, strict=True)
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
        text, _WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )
