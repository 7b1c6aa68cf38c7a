"""A row for each occasion, with the units caught, recaptured and released."""

import re
from functools import partial
from typing import Any

from crjax.data.catches import Catches
from crjax.errors import InputError
from crjax.reading import cells
from crjax.reading.column import Column, titles
from crjax.reading.layouts.base import Reading
from crjax.reading.parts import Parts

_WORDS = {
    "caught": "caught|catch|captured|captures|examined",
    "recaptured": "recaptured|recaptures?|recaps?",
    "released": "released|releases|returned",
    "newly marked": "newly marked|new marks",
    "marked": "(?:marked |marks )?at large|marked before|previously marked",
}
# Any one of these tells how many marks are at large.
_OF_MARKS = ("marked", "released", "newly marked")
# Those of Seber and of FSA, and those of Ricker and of Krebs.
_LETTERS = (
    {"n": "caught", "m": "recaptured", "R": "released", "M": "marked"},
    {"C": "caught", "R": "recaptured", "M": "marked"},
)


def is_likely(parts: Parts) -> bool:
    """A file of units, each with its captures and recaptures, has one new unit in each row."""
    found = _columns(parts)
    if not found or parts.id or (len(found) == 2 and len(found["caught"].name) == 1):
        return False
    pairs = zip(found["caught"].numbers, found["recaptured"].numbers, strict=True)
    return not all(caught == again + 1 for caught, again in pairs)


def take(parts: Parts) -> Reading:
    if not (found := _columns(parts)):
        raise InputError(
            "this layout needs columns named caught and recaptured, and takes one named released "
            "or at large. The letters n, m and R or M serve too."
        )
    for spare in [part for part in _OF_MARKS if part in found][1:]:
        del found[spare]
    warnings = [
        f"The values in column {column.title} repeat, but the rows were taken as the occasions of "
        "one study. If they are several, give --by."
        for column in parts.labels
        if len(column.tally) > 1 and not (parts.is_distinct(column) or column.is_dates)
        if column.role != "occasion"
    ]
    others = [c for c in parts.figures if c not in found.values() and c.role != "occasion"]
    if others and len(found) == 2:
        warnings.append(
            f"Column {titles(others)} was left out, and every unit caught was taken to be put back "
            "with a mark. If not, head a column 'released' or 'at large'."
        )
    return Reading(
        partial(_catches, *found.values(), parts=list(found)),
        ", ".join(f"{part} in {column.title}" for part, column in found.items()),
        {part: [column] for part, column in found.items()},
        figures=list(found.values()),
        warnings=warnings,
    )


def _columns(parts: Parts) -> dict[str, Column]:
    columns = [column for column in parts.grid.columns if len(column.name) < 100]
    by_word = [
        (part, column)
        for part, pattern in _WORDS.items()
        for column in columns
        if re.fullmatch(f"(?:(?:no|number|total) (?:of )?)?(?:{pattern})", _words(column.name))
    ]
    by_letter = (
        [(part, c) for letter, part in letters.items() for c in columns if _letter(c) == letter]
        for letters in _LETTERS
    )
    for found in (by_word, *by_letter):
        if {"caught", "recaptured"} <= dict(found).keys() and len(dict(found)) == len(found):
            return dict(found)
    return {}


def _words(name: str) -> str:
    return " ".join(re.sub(r"\(.*\)|[\W_]+", " ", cells.plain(name)).split())


def _letter(column: Column) -> str:
    return re.sub("_?[ti]$", "", column.name)


def _catches(*columns: Column, parts: list[str]) -> Catches:
    # Nothing is marked before the first occasion, and the last one's release plays no part.
    last = len(columns[0].cells) - 1
    may_lack = {"recaptured": 0, "marked": 0, "released": last, "newly marked": last}
    figures: dict[str, Any] = {}
    for part, column in zip(parts, columns, strict=True):
        figures[part] = [
            _figure(column, place, place == may_lack.get(part))
            for place in range(len(column.cells))
        ]
    if new := figures.pop("newly marked", None):
        figures["released"] = map(sum, zip(new, figures["recaptured"], strict=True))
    return Catches(**figures)


def _figure(column: Column, place: int, may_lack: bool) -> int:
    if may_lack and cells.plain(column.cells[place]) in cells.UNKNOWN:
        return 0
    try:
        return cells.whole(column.cells[place], column.tally)
    except InputError as error:
        raise column.fault(place, str(error)) from None
