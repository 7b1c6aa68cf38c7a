"""Rows of totals, found by their values wherever they stand."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from crjax.errors import InputError
from crjax.reading import cells, names
from crjax.reading.column import Column

# Among fewer rows, one may equal the sum of the rest by chance.
_ROWS_TO_SUSPECT, _ROWS_AT_AN_END, _ROWS_ANYWHERE = 3, 5, 10
_LEAST_SURE_SUM = 12
_LONGEST_WORD = len("grand totals:")


class Totals(NamedTuple):
    places: list[int]
    claimed: int | None = None
    """A row that is named as the total, which the columns that are read must add up to."""
    warnings: tuple[str, ...] = ()


def find(columns: Sequence[Column]) -> Totals:
    if named := _named(columns):
        if len(named) > 1:
            _check_subtotals(columns, named)
        return Totals(named, named[0] if len(named) == 1 else None)
    for place, summed in _sums(columns).items():
        if found := _judged(columns, place, summed):
            return found
    return Totals([])


def _values(column: Column) -> dict[str, int]:
    """Of the cells that could be added up."""
    if column.role in ("id", "history") or not column.is_figures:
        return {}
    if any(len(cell) > 1 and cell.startswith("0") and cell.isdigit() for cell in column.sample):
        return {}
    return column.wholes


def _named(columns: Sequence[Column]) -> list[int]:
    """Rows that start with a word for a total. "Sum" and "All" may also be somebody's name."""
    found, last = set(), len(columns[0].cells) - 1
    for column in columns[:3]:
        # One search of the whole column spares a million ids a look each.
        if "total" in "\n".join(column.tally).lower():
            short = (cell for cell in column.tally if len(cell) <= _LONGEST_WORD)
            words = {c for c in short if "total" in c.lower() and names.role(c) == "total"}
            found |= {at for at, cell in enumerate(column.cells) if cell in words}
    found = {at for at in found if _is_plain_total(columns, at)}
    if names.role(next(filter(None, (c.cells[last] for c in columns)), "")) == "total":
        found.add(last)
    return sorted(found)


def _is_plain_total(columns: Sequence[Column], place: int) -> bool:
    """In a log, "total" may be a value like any other, as in a total hip replacement."""
    row = [column.cells[place] for column in columns]
    at = next(at for at, cell in enumerate(row) if names.role(cell) == "total")
    has_sums = any(map(cells.is_numeric, row[at:])) and not any(map(cells.is_date, row))
    return not any(row[:at]) or (has_sums and not any(map(cells.has_digit, row[:at])))


def _check_subtotals(columns: Sequence[Column], places: list[int]) -> None:
    """Each must be the sum of the rows above it, of those below it, or of all."""
    ends, numbers = [-1, *places, len(columns[0].cells)], [c.numbers for c in columns if _values(c)]
    for before, place, after in zip(ends, places, ends[2:], strict=False):
        sums = (
            (
                values[place],
                sum(values[before + 1 : place]),
                sum(values[place + 1 : after]),
                sum(values) - sum(values[at] for at in places),
            )
            for values in numbers
        )
        if numbers and not any(own in others for own, *others in sums):
            raise InputError(
                f"row {columns[0].rows[place]} is named as a total, but the rows beside it do not "
                "add up to it. Delete it, or give --no-totals if it is data."
            )


def _sums(columns: Sequence[Column]) -> dict[int, list[Column]]:
    """Each row that is the sum of the others in some column, with those columns."""
    found = defaultdict(list)
    for column in columns:
        if values := _values(column):
            largest = max(values, key=values.__getitem__)
            total = sum(value * column.tally[cell] for cell, value in values.items())
            if 2 * values[largest] == total > 2 and column.tally[largest] == 1:
                found[column.cells.index(largest)].append(column)
    return dict(sorted(found.items(), key=lambda item: -len(item[1])))


def _judged(columns: Sequence[Column], place: int, summed: list[Column]) -> Totals | None:
    length = len(columns[0].cells)
    others = max(sum(map(bool, column.numbers)) for column in summed) - 1
    rest = [c for c in columns if c not in summed and len(c.tally) > 1 and not _adds_up(c, place)]
    is_odd = any(_stands_out(column, place) for column in rest)
    if others < 2 or not (is_odd or all(_could_name_it(column, place) for column in rest)):
        return None
    words = " ".join(column.cells[place] for column in rest).strip()
    subject = f"Row {columns[0].rows[place]}" + (f" ({words[:40]!r})" if words else "")
    subject += " equals the sum of the other rows"
    enough = _ROWS_AT_AN_END if place in (0, length - 1) else _ROWS_ANYWHERE
    is_bare = not words and max(summed[0].numbers) >= _LEAST_SURE_SUM
    if is_odd and (is_bare or names.role(words) == "total" or others >= _ROWS_ANYWHERE):
        return Totals([place])
    if is_odd or others >= enough or min(others, len(summed)) >= _ROWS_TO_SUSPECT:
        doubt = f"{subject}, and was left out as a total. If it is data, give --no-totals."
        return Totals([place], warnings=(doubt,))
    if others < _ROWS_TO_SUSPECT and place < length - 1:
        return None
    doubt = f"{subject}, and was kept. If it is a total, delete it; if not, give --no-totals."
    return Totals([], warnings=(doubt,))


def _adds_up(column: Column, place: int) -> bool:
    """Also where at most one other row is above 0, which shows nothing either way."""
    values = _values(column)
    total = sum(value * column.tally[cell] for cell, value in values.items())
    return bool(values) and 2 * values.get(column.cells[place], 0) == total


def _stands_out(column: Column, place: int) -> bool:
    """A blank, or a word among numbers or numbered ids."""
    cell = column.cells[place]
    if column.tally[cell] > 1 or cells.has_digit(cell):
        return False
    numbered = sum(map(cells.has_digit, column.sample)) >= max(len(column.sample) - 1, 2)
    return not cell or names.role(cell) == "total" or (numbered and cell not in ("?", "NA"))


def _could_name_it(column: Column, place: int) -> bool:
    """A count, a date or a label that other rows share belongs to a row of data."""
    cell = column.cells[place]
    is_last_of_many = column.is_serial and place == len(column.cells) - 1 >= _ROWS_AT_AN_END
    if not cell or is_last_of_many:
        return True
    is_data = column.is_figures and column.role != "id"
    return column.tally[cell] == 1 and not is_data and not cells.is_date(cell)
