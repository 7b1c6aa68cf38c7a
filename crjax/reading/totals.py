"""Rows of totals and summaries, found by their values wherever they stand."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import mean, median
from typing import NamedTuple

from crjax.errors import InputError
from crjax.reading import cells, dates, names
from crjax.reading.column import Column

# Among fewer rows, one may equal the sum of the rest by chance.
_ROWS_TO_SUSPECT, _ROWS_AT_AN_END, _ROWS_ANYWHERE = 3, 5, 10
_LEAST_SURE_SUM = 12
_MOST_SUMMARIES = 10
_SUMMARY = re.compile(
    r"(?:mean|average|median|max(?:imum)?|min(?:imum)?|sd|std|st ?dev|variance|count|n|richness"
    r"|(?:total|number|no)(?: of)?(?= )|species richness|shannon|simpson)(?: [a-z ]+)?"
)


class Totals(NamedTuple):
    """The rows that are totals or summaries, with any warning about them."""

    places: list[int]
    claimed: int | None = None
    """A row that is named as the total, which the columns that are read must add up to."""
    warnings: tuple[str, ...] = ()


def find(columns: Sequence[Column]) -> Totals:
    """Find the rows of totals, by their names or by their sums."""
    if named := _named(columns):
        for place in _unexplained(columns, named) if len(named) > 1 else []:
            raise InputError(
                f"row {columns[0].rows[place]} is named as a total, but the rows beside it do not "
                "add up to it. Delete it, or give --no-totals if it is data."
            )
        is_claim = len(named) == 1 and _is_plain_total(columns, named[0])
        return Totals(named, named[0] if is_claim or named == [len(columns[0].cells) - 1] else None)
    for place, summed in _sums(columns).items():
        if found := _judged(columns, place, summed):
            return found
    return Totals([])


def summaries(columns: Sequence[Column]) -> Totals | None:
    """Find last rows that are named as a mean, a richness or the like, or that follow the total."""
    length = len(columns[0].cells)
    last = range(max(length - _MOST_SUMMARIES, 3), length)
    labels = {at: next(filter(None, (c.cells[at] for c in columns[:3])), "") for at in last}
    said = {at for at in last if _SUMMARY.fullmatch(names.words(cells.plain(labels[at])))}
    sums = {at for at in last if names.says(labels[at], "total")}
    for start in sorted(said | sums):
        below = [at for at in range(start, length) if at not in sums]
        if not below or any(cells.has_digit(labels[at]) for at in below):
            continue
        is_met = [_is_statistic(column, start, sums) for column in columns if column.is_figures]
        is_met = any(is_met) and False not in is_met
        # One row alone, such as Max, may be somebody.
        is_named = said >= set(below) and length - start > 1 and any(c.is_figures for c in columns)
        if is_named or (is_met and (start in sums or below == [start])):
            caveat = (
                f"Row {columns[0].rows[start]} ({labels[start]!r}) was left out, as a summary of "
                "the others. If it is data, give --no-totals."
            )
            is_sure = is_named or start in sums or " " in labels[start]
            return Totals([*range(below[0], length)], warnings=() if is_sure else (caveat,))
    return None


def _is_statistic(column: Column, start: int, sums: set[int]) -> bool | None:
    """Whether its rows from `start` on sum up those above; None if it has nothing to say."""
    above = column.at(range(start))
    if not (column.cells[-1] and _values(above) and any(every := above.numbers)):
        return None
    found = [
        f(x) for f in (sum, max, len, mean, median, min) for x in (every, [*filter(None, every)])
    ]
    return all(
        any(
            abs(cells.roughly(column.cells[at]) - x) < 1
            for x in (found[:1] if at in sums else found)
        )
        for at in range(start, len(column.cells))
    )


def _is_like_the_rest(column: Column, place: int) -> bool:
    shapes = set(map(cells.shape, column.sample))
    return place < len(column.cells) - 1 and len(shapes) == 1 and shapes != {"a"}


def _values(column: Column) -> dict[str, int]:
    """Give the value of each cell of a column that could be added up."""
    if column.says("unit", "record", "marks") or not column.is_figures:
        return {}
    if any(len(cell) > 1 and cell.startswith("0") and cell.isdigit() for cell in column.sample):
        return {}
    return column.wholes


def _named(columns: Sequence[Column]) -> list[int]:
    """Find rows that start with a word for a total. "Sum" and "All" may also be somebody's name."""
    found, last = set(), len(columns[0].cells) - 1
    for column in columns[:3]:
        if not column.is_dates and "total" in column.text.lower():
            words = {cell for cell in column.tally if re.search(r"(?i)\b(sub)?totals?\b", cell)}
            found |= {at for at, cell in enumerate(column.cells) if cell in words}
    plain = {at for at in found if _is_plain_total(columns, at)}
    # "North total" is one only if it adds up.
    found = plain | (found - set(_unexplained(columns, sorted(found), or_none=False)))
    if names.says(next(filter(None, (c.cells[last] for c in columns)), ""), "total"):
        found.add(last)
    return sorted(found)


def _is_plain_total(columns: Sequence[Column], place: int) -> bool:
    """Tell a row of totals from a log's row that has the word, as in a total hip replacement."""
    row = [column.cells[place] for column in columns]
    at = next((at for at, cell in enumerate(row) if names.says(cell, "total")), None)
    if at is None:
        return False
    has_sums = any(map(cells.is_numeric, row[at:])) and not any(map(dates.is_date, row))
    return not any(row[:at]) or (has_sums and not any(map(cells.has_digit, row[:at])))


def _unexplained(
    columns: Sequence[Column], places: list[int], or_none: bool = True
) -> Iterator[int]:
    """Yield the named rows that are not the sum of the rows above, of those below, or of all."""
    ends = [-1, *places, len(columns[0].cells)]
    numbers = [column.numbers for column in columns if places and _values(column)]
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
        if not any(own in others and (own or or_none) for own, *others in sums):
            yield from [place] if numbers or not or_none else []


def _sums(columns: Sequence[Column]) -> dict[int, list[Column]]:
    """Find each row that is the sum of the others in some column, with those columns."""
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
    if is_odd and (is_bare or names.says(words, "total") or others >= _ROWS_ANYWHERE):
        return Totals([place])
    # The commonest species may head a list, and equal the sum of the rest by chance.
    is_like = any(_is_like_the_rest(column, place) for column in rest) and len(summed) == 1
    if is_odd or (others >= enough and not is_like) or min(others, len(summed)) >= _ROWS_TO_SUSPECT:
        caveat = f"{subject}, and was left out as a total. If it is data, give --no-totals."
        return Totals([place], warnings=(caveat,))
    if others < _ROWS_TO_SUSPECT and place < length - 1:
        return None
    caveat = f"{subject}, and was kept. If it is a total, delete it; if not, give --no-totals."
    return Totals([], warnings=(caveat,))


def _adds_up(column: Column, place: int) -> bool:
    """Tell whether a row is the sum of the others, even if at most one of them is above 0."""
    values = _values(column)
    total = sum(value * column.tally[cell] for cell, value in values.items())
    return bool(values) and 2 * values.get(column.cells[place], 0) == total


def _stands_out(column: Column, place: int) -> bool:
    """Tell whether a cell is a blank, or a word among numbers or numbered ids."""
    cell = column.cells[place]
    if column.tally[cell] > 1 or cells.has_digit(cell):
        return False
    numbered = sum(map(cells.has_digit, column.sample)) >= max(len(column.sample) - 1, 2)
    return not cell or names.says(cell, "total") or (numbered and cell not in ("?", "NA"))


def _could_name_it(column: Column, place: int) -> bool:
    """Tell whether a cell could label a total, as a count, a date or a shared label could not."""
    cell = column.cells[place]
    is_last_of_many = column.is_serial and place == len(column.cells) - 1 >= _ROWS_AT_AN_END
    if not cell or is_last_of_many:
        return True
    is_data = column.is_figures and not column.says("unit", "record")
    return column.tally[cell] == 1 and not is_data and not dates.is_date(cell)
