"""The order that a column's cells stand in: as dates, numbers, `Pass 2` or `second`."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from crjax.errors import InputError
from crjax.reading import cells, dates, decimals

# The higher ordinals in English, and the first few in the languages of the months too.
_ORDINALS = (
    "first|one|i|erste[rs]?|eerste|premi[eè]re?|primer[oa]?|prim[oa]|primeir[oa]",
    "second|two|ii|zweite[rs]?|tweede|deuxi[eè]me|second[eoa]|segund[oa]",
    "third|three|iii|dritte[rs]?|derde|troisi[eè]me|tercer[oa]?|terz[oa]|terceir[oa]",
    "fourth|four|iv|vierte[rs]?|vierde|quatri[eè]me|[cq]uart[oa]",
    "fifth|five|v|fünfte[rs]?|vijfde|cinqui[eè]me|quint[oa]",
    "sixth|six|vi|sechste[rs]?|zesde|sixi[eè]me|se[xs]t[oa]",
    "seventh|seven|vii",
    "eighth|eight|viii",
    "ninth|nine|ix",
    "tenth|ten|x",
    "eleventh|eleven|xi",
    "twelfth|twelve|xii",
)
_ORDINAL = re.compile("|".join(f"({words})" for words in _ORDINALS))
_TOKEN = re.compile(r"(\d{1,18})(?:(?:st|nd|rd|th|er|e)(?![^\W\d_]))?|([^\W\d_]+)")
# No study has more occasions, and a million time stamps need not be parsed to find that out.
MOST_RANKED = 5000


class Ranking(NamedTuple):
    """The order of a column's different cells."""

    ranks: Mapping[str, Any]
    """What to sort each cell by. Cells that mean the same have the same rank."""
    basis: str
    """What the cells were taken as: dates, numbers or codes."""
    doubt: str = ""
    """Why another order is possible, as the end of a sentence about the column."""


class Place(NamedTuple):
    """A label such as `Pass 2`, parted into what its series shares and where it stands in it."""

    stem: str
    numbers: tuple[int, ...]


def ranking(rows: Sequence[str], held: Collection[str], date_order: str | None) -> Ranking | None:
    """Rank the different cells `held` in a column of these `rows`, if they show an order."""
    if len(held) > MOST_RANKED:
        return None
    if moments := dates.meanings(held):
        return _of_dates(rows, moments, date_order)
    if all(map(decimals.is_decimal, held)):
        with suppress(InputError):
            values = decimals.values(held)
            # Beside 1.1, the label 1.10 is the tenth of its series.
            if len({*values.values()}) == len({cell.lstrip("0") for cell in held}):
                return Ranking(values, "numbers")
    if any(map(dates.is_date, held)):
        return None
    if len(groups := series(held)) == 1 and len(places := groups[0]) == len(held):
        return Ranking(places, "numbers")
    codes: dict[str, Any] = {cell: cell.code for cell in held if isinstance(cell, cells.Labelled)}
    # Codes in the order of the alphabet were given by a program, and say nothing.
    if len(codes) == len(held) and sorted(codes, key=codes.__getitem__) != sorted(codes):
        return Ranking(codes, "codes")
    return None


def series(labels: Iterable[str]) -> list[dict[str, tuple[int, ...]]]:
    """Group the labels that differ only in their numbers, as `pass1` and `Pass 2` do."""
    found = defaultdict(dict)
    for label in labels:
        if (own := place(label)).numbers:
            found[own.stem, len(own.numbers)][label] = own.numbers
    return list(found.values())


def place(label: str) -> Place:
    """Split a label into its stem and numbers, a year first.

    Words count only if there are no digits.
    """
    tokens, words, numbers = _TOKEN.findall(cells.plain(label)), [], []
    has_digits = any(number for number, _ in tokens)
    for number, word in tokens:
        if number:
            numbers.append(int(number))
        elif not has_digits and (ordinal := _ORDINAL.fullmatch(word)):
            numbers.append(ordinal.lastindex)
        else:
            words.append(word)
    return Place(" ".join(words), tuple(sorted(numbers, key=lambda n: not 1900 <= n <= 2100)))


def descents(rows: Iterable[str], ranks: Mapping[str, Any]) -> int:
    """Count how often a row comes before the one above it."""
    return sum(one > other for one, other in pairwise(map(ranks.__getitem__, rows)))


def _of_dates(rows: Sequence[str], moments: list[dates.Meaning], said: str | None) -> Ranking:
    """Rank dates.

    Where two meanings give different orders, the one that the rows follow is taken.
    """
    moments = [meaning for meaning in moments if meaning.order == said] or moments
    rows = rows[: 20 * MOST_RANKED]
    found = [_on_a_line(rows, meaning) for meaning in moments]
    orders = [sorted(each.ranks, key=each.ranks.__getitem__) for each in found]
    if all(order == orders[0] for order in orders):
        return found[0]
    faults = [descents(rows, each.ranks) for each in found]
    least, second = sorted(faults)[:2]
    is_followed = 2 * least < second and (least == 0 or second > 10)
    at = faults.index(least) if is_followed else 0
    taken, basis = found[at], ", ".join(filter(None, ["dates", moments[at].order]))
    # Rows that were sorted as text follow the dates with the month first, whatever they mean.
    if is_followed and orders[at] != sorted(orders[at]):
        return taken._replace(basis=basis)
    doubt = (
        f"has dates such as {orders[at][0]!r}, whose order depends on how they are read. Give "
        f"--date-order {' or '.join(dates.DATE_ORDERS)}, or write them as in 2021-05-31"
    )
    return Ranking(taken.ranks, basis, doubt)


def _on_a_line(rows: Sequence[str], meaning: dates.Meaning) -> Ranking:
    """Rank dates. Months, weekdays or hours with no year lie on a circle, which is cut."""
    days, cycle = meaning.days, meaning.cycle
    if cycle is None:
        return Ranking(days, "dates")

    def starting(start: float) -> dict[str, float]:
        return {cell: (day - start) % cycle for cell, day in days.items()}

    points = sorted({*days.values()})
    gap, start = max((b - a, b % cycle) for a, b in pairwise([*points, points[0] + cycle]))
    if 2 * gap > cycle:
        return Ranking(starting(start), "dates")
    if not descents(rows, as_listed := starting(days[rows[0]])):
        return Ranking(as_listed, "dates")
    doubt = "does not say where its dates begin. Write them in full, as in 2021-05-31"
    return Ranking(days, "dates", doubt)
