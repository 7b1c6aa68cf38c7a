"""Frequency tables from text: a CSV file, or a list typed at the command line."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable
from pathlib import Path

from crjax.data.counts import Counts
from crjax.errors import InputError

_COUNT_HEADERS = {"count", "counts", "times", "times seen", "captures", "contacts", "y", "x", "i"}
_FREQUENCY_HEADERS = {"frequency", "frequencies", "freq", "f", "g", "units", "people", "n"}
_LARGEST_FILE = 100 << 20


def read(path: str | os.PathLike[str]) -> Counts:
    """Read a CSV file with a `count` column and a `frequency` column.

    A last count such as `6+` is an open class, and a row for 0 makes a validation sample.
    """
    try:
        return _table(_rows(_text(Path(path))))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def parse_list(text: str, first: int) -> Counts:
    """Frequencies in order of count, such as `316,57,12`. A last `16+` is an open class."""
    cells = [cell.strip() for cell in text.split(",")] if text.strip() else []
    labels = [str(count) for count in range(first, first + len(cells))]
    if cells and cells[-1].endswith("+"):
        labels[-1], cells[-1] = f"{labels[-1]}+", cells[-1][:-1]
    return _counts(("", label, cell) for label, cell in zip(labels, cells, strict=True))


def whole_numbers(text: str, name: str, length: int) -> list[int]:
    """A list of a fixed length, such as `192,132,24`."""
    cells = text.split(",")
    if len(cells) != length:
        raise InputError(f"{name} takes {length} numbers, not {text!r}.")
    return [_whole(cell, f"number {place} of {name}") for place, cell in enumerate(cells, 1)]


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}).") from None
    if len(raw) > _LARGEST_FILE:
        raise InputError(f"the file is above the limit of {_LARGEST_FILE >> 20} MiB.")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Digits and the known headers are ASCII, so the code page of other text does not matter.
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file. Save the table as CSV.")
    return text


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers."""
    header = next((line for line in text.splitlines() if line.strip()), "")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=header.count))
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, cells) for line, cells in rows if any(cells)]


def _table(rows: list[tuple[int, list[str]]]) -> Counts:
    if not rows:
        raise InputError("the file is empty.")
    (_, header), *body = rows
    names = [name.lower().replace("_", " ") for name in header]

    def column(known: set[str]) -> int:
        matches = [index for index, name in enumerate(names) if name in known]
        if len(matches) != 1:
            raise InputError(
                "the first row must name one column 'count' (times seen) and one 'frequency' "
                f"(units seen that often), but it holds {', '.join(map(repr, header[:8]))}."
            )
        return matches[0]

    count, frequency = column(_COUNT_HEADERS), column(_FREQUENCY_HEADERS)
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(f"line {line}: more cells than columns. Write 1,645 as 1645.")
        cells += [""] * len(header)
    return _counts((f"line {line}: ", cells[count], cells[frequency]) for line, cells in body)


def _counts(rows: Iterable[tuple[str, str, str]]) -> Counts:
    """From rows of (where it stands, count, frequency)."""
    table, tail = {}, None
    for place, label, cell in rows:
        count = _whole(label.removesuffix("+"), f"{place}the count")
        units = _whole(cell, f"{place}the frequency of count {label}")
        if count in table:
            raise InputError(f"{place}the count {count} is listed twice.")
        if not label.endswith("+"):
            table[count] = units
        elif tail is None:
            tail = (count, units)
        else:
            raise InputError(f"{place}a table can have only one open class.")
    return Counts(table, tail=tail)


def _whole(cell: str, subject: str) -> int:
    # Not "1.000", which is a thousand in much of the world.
    if digits := re.fullmatch(r"([0-9]{1,30})(\.00?)?", cell.strip()):
        return int(digits[1])
    if not cell:
        raise InputError(f"{subject} is missing.")
    if re.fullmatch(r"-[0-9.]+", cell):
        raise InputError(f"{subject} is negative: {cell}.")
    raise InputError(f"{subject} must be a whole number in plain digits, not {cell!r}.")
