"""The order of occasions and passes: what settles it, and the words that say so."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from crjax.data.provenance import Order
from crjax.reading import cells, names, sequences
from crjax.reading.column import Column, titles
from crjax.render.columns import first_few

_MOST_NAMED = 6
_CALENDAR = ("year", "month", "week", "date", "day", "night")
_CLOCK = r"\d\d?:\d\d.*"


def timing(columns: Sequence[Column]) -> list[Column]:
    """Pick the columns that may say when each row was taken."""
    return [
        column
        for column in columns
        if column.is_dates or column.says("occasion", "sequence", "pass") or _is_series(column)
        if not column.says("caught", "spent") and column.ranking is not None
    ]


def of_rows(columns: Sequence[Column], rows: int, noun: str) -> tuple[list[int], Order]:
    """Put the rows in order of time, by those `timing` columns that tell them apart."""
    as_listed, used = list(range(rows)), []
    keys: list[tuple[Any, ...]] = [()] * rows
    for column in sorted(columns, key=_coarseness):
        if len({*keys}) < rows and (ranks := _ranks(column)) and len({*ranks}) > 1:
            used.append(column)
            keys = [(*key, rank) for key, rank in zip(keys, ranks, strict=True)]
    advice = "If that is wrong, give each its date or number, and name that in --occasion-column."
    if not used or len({*keys}) < rows or _wraps_round(used, keys):
        why = f"column {titles(used)} does not settle it" if used else "no column gives one"
        words = f"The {noun} were taken in the order of the rows"
        return as_listed, Order(f"{words}.", f"{words}, as {why}. {advice}")
    places = sorted(as_listed, key=keys.__getitem__)
    labels = [" ".join(column.cells[at] for column in used) for at in places]
    words = f"The {noun} were taken in the order of column {titles(used, ' and ')}"
    doubt, numbers = " ".join(map(_doubt, used)).strip(), tuple(c.number for c in used)
    return places, Order(f"{words}: {_listing(labels)}.", doubt, columns=numbers)


def of_labels(column: Column, labels: Sequence[str], noun: str) -> Order:
    """Put a column's different cells in order. They stay as given if nothing ranks them."""
    if (ranking := column.ranking) is None or not {*labels} <= ranking.ranks.keys():
        words = f"The {noun} were taken in the order {_listing(labels)}"
        advice = "If that is wrong, write them as numbers, or as dates such as 2021-05-31."
        return Order(f"{words}.", f"{words}, as column {column.title} gives none. {advice}")
    labels = sorted(labels, key=ranking.ranks.__getitem__)
    words = f"The {noun} were taken in the order of the {ranking.basis} in column {column.title}"
    return Order(f"{words}: {_listing(labels)}.", _doubt(column), tuple(labels))


def of_headers(headers: Sequence[str], noun: str, flag: str, is_given: bool) -> Order:
    """Put columns in order: as the user named them, or else by their headers' numbers or dates."""
    ranking = None if is_given else sequences.ranking(headers, dict.fromkeys(headers), None)
    if ranking is not None and not ranking.doubt and len({*ranking.ranks.values()}) == len(headers):
        ordered = tuple(sorted(headers, key=ranking.ranks.__getitem__))
        words = f"The {noun} were taken in the order of their headers: {_listing(ordered)}."
        return Order(words, names=ordered)
    listing = f": {_listing(headers)}" * all(headers)
    if is_given:
        return Order(f"The {noun} were taken in the order in which they were named{listing}.")
    words = f"The {noun} were taken from left to right{listing}."
    return Order(words, f"{words} No header confirms that order. Name them in order in {flag}.")


def _is_series(column: Column) -> bool:
    """Whether its cells are such as `Pass 1` or `second`, whatever its header says."""
    places = [sequences.place(cell) for cell in column.sample[:3] if not cells.is_numeric(cell)]
    return bool(places) and all(
        numbers and (not stem or names.says(stem, "occasion", "sequence", "pass"))
        for stem, numbers in places
    )


def _ranks(column: Column) -> list[Any] | None:
    """Rank each row.

    Numbers under `sample` or `time` may be sizes, unless they rise or count off.
    """
    if (ranking := column.ranking) is None:
        return None
    ranks = [ranking.ranks[cell] for cell in column.cells]
    if not isinstance(ranks[0], float) or ranking.basis != "numbers" or _unit_of(column):
        return ranks
    is_counted = max(ranks) - min(ranks) < 2 * len({*ranks})
    return ranks if is_counted or ranks == sorted(ranks) else None


def _unit_of(column: Column) -> str | None:
    words = names.words(cells.plain(column.name)).split()
    return next((unit for unit in _CALENDAR if unit in words), None)


def _coarseness(column: Column) -> tuple[float, int]:
    """Give a key that sorts years before months, dates before passes, and times last."""
    if column.share(_CLOCK) > 0.5:
        return len(_CALENDAR) + 1, 0
    unit = _unit_of(column) or ("date" if column.is_dates else None)
    return _CALENDAR.index(unit) if unit else len(_CALENDAR), len(column.tally)


def _wraps_round(used: list[Column], keys: list[tuple[Any, ...]]) -> bool:
    """Tell whether rows such as days 30, 31, 1 and 2 are probably in order already."""
    is_cyclic = used[0].is_figures and _unit_of(used[0]) in ("month", "week", "day", "date")
    falls = [one[0] - other[0] for one, other in pairwise(keys) if is_cyclic and one > other]
    return len(falls) == 1 and keys[-1] < keys[0] and falls[0] > len(keys)


def _doubt(column: Column) -> str:
    doubt = column.ranking and column.ranking.doubt
    return f"Column {column.title} {doubt}." if doubt else ""


def _listing(labels: Sequence[str]) -> str:
    if len(labels) > _MOST_NAMED:
        return f"{labels[0]!r}, {labels[1]!r} and so on to {labels[-1]!r}"
    return first_few([repr(str(label)) for label in labels], _MOST_NAMED)
