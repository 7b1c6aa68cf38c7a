"""Cells of several files made comparable, so that they are joined by value and not by spelling."""

from collections.abc import Sequence
from dataclasses import replace

from crjax.errors import InputError
from crjax.reading import cells, dates
from crjax.reading.column import Column, joined


def comparable_ids(units: Sequence[Column]) -> tuple[list[Column], bool]:
    """Spell the id columns of several files alike, and say whether any had to be respelt."""
    by_part = zip(*(unit.parts or [unit] for unit in units), strict=True)
    if len({len(unit.parts) for unit in units}) > 1:
        raise InputError("the lists' ids are made of different numbers of columns.")
    respelt = zip(*map(_respelt, by_part), strict=True)
    found = [
        unit if parts == (unit.parts or (unit,)) else joined(parts)
        for unit, parts in zip(units, respelt, strict=True)
    ]
    return found, any(new is not old for new, old in zip(found, units, strict=True))


def comparable_values(columns: Sequence[Column]) -> list[dict[str, str]]:
    """Map each known cell of one covariate in several files to a common spelling."""
    if len(columns) > 1 and (as_dates := _as_dates(columns)) is not None:
        return as_dates
    return [_as_numbers(column) or {cell: cell for cell in _known(column)} for column in columns]


def _respelt(columns: Sequence[Column]) -> list[Column]:
    spellings = _as_dates(columns) or [_as_plain_digits(column) for column in columns]
    # Files that all write an id in one way match as they are.
    ways: dict[str, set[str]] = {}
    for own in spellings if any(spellings) else []:
        for cell, value in own.items():
            ways.setdefault(value, set()).add(cell)
    is_needed = any(len(spelt) > 1 for spelt in ways.values()) or any(
        value in column.tally and value not in spelt
        for value, spelt in ways.items()
        for column in columns
    )
    return [
        replace(column, cells=[own.get(cell, cell) for cell in column.cells])
        if is_needed and own
        else column
        for column, own in zip(columns, spellings, strict=True)
    ]


def _as_plain_digits(column: Column) -> dict[str, str]:
    """Respell the ids that are whole numbers with marks of thousands, or with `.0`."""
    if not any(mark in column.text for mark in ",. '’\u00a0\u202f"):
        return {}
    found = {cell: cells.as_plain_digits(cell) for cell in column.tally if not cell.isalnum()}
    # Beside 1.25, the id 1.250 is no number of thousands.
    is_whole = all(own.isdigit() or not cells.is_numeric(own) for own in found.values())
    return {cell: own for cell, own in found.items() if own != cell} if is_whole else {}


def _as_dates(columns: Sequence[Column]) -> list[dict[str, str]] | None:
    """Respell dates as ISO ones.

    Where a file's read both ways, the other files' say which is meant.
    """
    if not all(column.is_dates for column in columns):
        return None
    options = [
        [meaning for meaning in dates.meanings(_known(column)) if meaning.cycle is None]
        for column in columns
    ]
    if not all(options):
        return None
    settled = [_as_iso(own[0]) for own in options if len(own) == 1]
    known = {day[2:] for own in settled for day in own.values()}
    said = columns[0].conventions.date_order or next(
        (own[0].order for own in options if len(own) == 1 and own[0].order), None
    )
    found = []
    for column, own in zip(columns, options, strict=True):
        own = [meaning for meaning in own if meaning.order == said] or own
        shared = sorted(
            (len(known & {day[2:] for day in _as_iso(x).values()}), -at) for at, x in enumerate(own)
        )
        if known and len(own) > 1 and shared[-1][0] <= 2 * shared[-2][0]:
            raise InputError(
                f"the dates in column {column.title} read with the day or the month first, and "
                "another file writes them differently. Give --date-order."
            )
        found.append(_as_iso(own[-shared[-1][1]]))
    return _in_centuries_of(found)


def _as_iso(meaning: dates.Meaning) -> dict[str, str]:
    return {cell: dates.as_iso(day) for cell, day in meaning.days.items()}


def _in_centuries_of(found: list[dict[str, str]]) -> list[dict[str, str]]:
    """Give a year of two digits its century from the same date in a file that writes four."""

    def is_full(cell: str, day: str) -> bool:
        return day[:4] in cell

    full = {day[2:]: day for own in found for cell, day in own.items() if is_full(cell, day)}
    return [
        {cell: day if is_full(cell, day) else full.get(day[2:], day) for cell, day in own.items()}
        for own in found
    ]


def _as_numbers(column: Column) -> dict[str, str] | None:
    if any(isinstance(cell, cells.Labelled) for cell in column.tally):
        return None
    if not any("," in cell or "." in cell or " " in cell for cell in column.tally):
        return None
    return column.reals and {cell: cells.of_value(value) for cell, value in column.reals.items()}  # pyright: ignore[reportReturnType]


def _known(column: Column) -> list[str]:
    return [cell for cell in column.tally if cell not in column.missing_labels]
