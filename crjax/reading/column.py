"""One column of a table, and what its values show."""

import random
import re
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count, islice
from typing import NamedTuple, TypeVar

from crjax.errors import InputError
from crjax.reading import cells, dates, decimals, names, sequences

Value = TypeVar("Value")

_SAMPLED, _WEIGHED, _MANY_ROWS = 200, 10_000, 100_000
_NO_CODES = {"YES", "TRUE", "FALSE", "MALE", "FEMALE"}


class Conventions(NamedTuple):
    """What a file, or its user, says about how all its cells are written."""

    has_decimal_commas: bool = False
    date_order: str | None = None
    is_typed: bool = False


_NO_CONVENTIONS = Conventions()


@dataclass(eq=False)
class Column:
    """A column's cells, and each meaning that fits them all, worked out when needed."""

    name: str
    """Its header, which is empty if the table has none."""
    number: int
    cells: list[str]
    rows: Sequence[int]
    total: str = ""
    """What a row that is named as the total has under it."""
    parts: tuple["Column", ...] = ()
    """The columns that were joined to make it."""
    conventions: Conventions = _NO_CONVENTIONS
    whole: "Column | None" = None
    """For one group's rows, the column of all rows, which settles what its cells mean."""

    def says(self, *roles: str) -> bool:
        return names.says(self.name, *roles)

    @cached_property
    def tally(self) -> Counter[str]:
        return Counter(self.cells)

    @cached_property
    def hashes(self) -> Sequence[int]:
        return array("q", list(map(hash, self.cells)))

    @cached_property
    def text(self) -> str:
        """Its different cells, a line each, so that one search can look through a million ids."""
        return "\n".join(self.tally)

    @cached_property
    def words(self) -> list[str]:
        """Its different cells that have no digit."""
        return re.findall(r"\n([^\d\n]+)(?=\n)", f"\n{self.text}\n")

    @property
    def title(self) -> str:
        if self.parts:
            return titles(self.parts, " with ")
        return repr(self.name) if self.name else f"number {self.number}"

    @property
    def is_distinct(self) -> bool:
        return len(self.tally) == len(self.cells)

    @cached_property
    def thin(self) -> "Column":
        """A sample of its rows, enough to weigh it by, which is the same in every column."""
        return self if len(self.cells) <= _WEIGHED else self.at(_drawn(len(self.cells)))

    @cached_property
    def sample(self) -> list[str]:
        """Its first cells that hold anything."""
        held = [cell for cell in self.cells[:_SAMPLED] if not cells.is_blank(cell)]
        if len(held) < 20 and len(self.cells) > _SAMPLED:
            held = [c for c in islice(self.tally, _SAMPLED) if not cells.is_blank(c)]
        return held

    @cached_property
    def is_figures(self) -> bool:
        """Whether it is mostly numbers, so that one bad cell does not make them labels."""
        may_be_spelt = not self.says("species", "unit", "sample")
        figures = sum(
            cells.is_figure(cell)
            or (may_be_spelt and (cells.is_spelt_count(cell) or cells.is_annotated(cell)))
            for cell in self.sample
        )
        if 0 < figures <= len(self.sample) / 2 and any(map(cells.is_numeric, self.sample)):
            figures += sum(map(cells.is_suppressed, self.sample))
        return not self.sample or (figures > len(self.sample) / 2 and not self.is_dates)

    @cached_property
    def is_dates(self) -> bool:
        return sum(map(dates.is_date, self.sample)) > len(self.sample) / 2

    @cached_property
    def ranking(self) -> sequences.Ranking | None:
        """The order of its cells, if all are dates, numbers or places in one sequence."""
        if self.whole is not None and self.whole.ranking is not None:
            return self.whole.ranking
        return sequences.ranking(self.cells, self.tally, self.conventions.date_order)

    @cached_property
    def missing_labels(self) -> set[str]:
        """Its cells that stand for no label. Among codes such as EU and AS, NA is one of them."""
        if self.whole is not None:
            return self.whole.missing_labels & self.tally.keys()
        found = set(filter(cells.is_missing_label, self.tally))
        if "NA" in found and (others := self.tally.keys() - found):
            is_code = all(re.fullmatch(r"[A-Z]{2,6}", cell) for cell in others)
            is_text = self.conventions.is_typed and not any(map(cells.is_numeric, others))
            return found - {"NA"} if is_text or (is_code and not others & _NO_CODES) else found
        return found

    def about_labels(self) -> list[str]:
        """Warn if NA was taken as a name, in a file where it could also mean missing."""
        return [
            f"In column {part.title}, 'NA' was taken as a name like the others. If it means "
            "missing, fill those cells in."
            for part in self.parts or [self]
            if "NA" in part.tally.keys() - part.missing_labels and not part.conventions.is_typed
        ]

    @cached_property
    def reals(self) -> dict[str, float] | None:
        """The value of each cell that is not missing, if all are numbers."""
        known = [cell for cell in self.tally if cell not in self.missing_labels]
        if not all(map(decimals.is_decimal, known)):
            return None
        try:
            return decimals.values(known, self.conventions.has_decimal_commas)
        except InputError as error:
            place = next((at for at, cell in enumerate(self.cells) if "," in cell), 0)
            raise self.fault(place, str(error)) from None

    @cached_property
    def wholes(self) -> dict[str, int]:
        """The value of each cell that is not blank, if all are whole numbers."""
        try:
            known = (c for c in self.tally if c.isdigit() or not _is_no_number(c))
            return {cell: cells.whole(cell, self.tally) for cell in known}
        except InputError:
            return {}

    @property
    def numbers(self) -> list[int]:
        """The whole number in each row, with 0 for a blank."""
        return [self.wholes.get(cell, 0) for cell in self.cells]

    @cached_property
    def values(self) -> list[int]:
        """A rough number for each `thin` row, so that a bad cell hides nothing."""
        found = {cell: cells.roughly(cell) for cell in self.thin.tally}
        return [found[cell] for cell in self.thin.cells]

    @cached_property
    def fractions(self) -> float:
        """The share of its cells that are negative or have decimals, but for one slip."""
        plain = (
            c for c in self.sample if not (c.isdigit() or dates.is_date(c) or "e" in c.lower())
        )
        found = (re.match(r"[-−]\d|\d*[.,](?!\d{3}\b)\d*[1-9]", cell) for cell in plain)
        return max(sum(map(bool, found)) - 1, 0) / max(len(self.sample), 1)

    @cached_property
    def is_serial(self) -> bool:
        """Whether it runs from 1 to n in order, or from 0 as Python numbers rows."""
        if len(self.cells) < 3 or (first := self.cells[0].rstrip(".")) not in ("0", "1"):
            return False
        last = self.cells[-1].rstrip(".") == str(int(first) + len(self.cells) - 1)
        pairs = zip(count(int(first)), self.cells[:_WEIGHED])
        return last and all(cell.rstrip(".") == str(number) for number, cell in pairs)

    def share(self, pattern: str) -> float:
        """Give the share of its first cells that match a pattern."""
        held = self.sample[:40]
        return sum(map(bool, map(re.compile(pattern).fullmatch, held))) / max(len(held), 1)

    def parsed(self, parse: Callable[[str, Collection[str]], Value]) -> dict[str, Value]:
        """Parse each different cell, and name the row of any that fails."""
        meanings = {}
        for cell in self.tally:
            try:
                meanings[cell] = parse(cell, self.tally)
            except InputError as error:
                raise self.fault(self.cells.index(cell), str(error)) from None
        return meanings

    def check_labels(self, noun: str) -> None:
        for part in self.parts or [self]:
            if part.missing_labels:
                raise part.fault(min(map(part.cells.index, part.missing_labels)), f"has no {noun}")

    def at(self, places: Sequence[int]) -> "Column":
        """Give the column of these rows alone."""
        held, rows = (list(map(each.__getitem__, places)) for each in (self.cells, self.rows))
        parts = tuple(part.at(places) for part in self.parts)
        return Column(self.name, self.number, held, rows, "", parts, self.conventions)  # pyright: ignore[reportArgumentType]

    def for_group(self, places: Sequence[int]) -> "Column":
        """Give one group's rows, whose cells keep their meaning in the whole column."""
        found = self.at(places)
        for part, whole in zip((found, *found.parts), (self, *self.parts), strict=True):
            part.whole = whole
        return found

    def with_zeros(self) -> "Column":
        blanks = {
            cell: "0" for cell in self.tally if cells.is_blank(cell) or cells.is_unknown(cell)
        }
        return replace(self, cells=[blanks.get(cell, cell) for cell in self.cells])

    def fault(self, place: int, words: str) -> InputError:
        return InputError(f"row {self.rows[place]}, column {self.title} {words}.")

    def check_total(self, found: float) -> None:
        if cells.is_numeric(self.total) and cells.whole(self.total, ["1"]) != found:
            raise InputError(
                f"the total of column {self.title} is {self.total}, but its rows add up to "
                f"{found:,}. Is a row missing? If that row is no total, give --no-totals."
            )


def _is_no_number(cell: str) -> bool:
    return cells.plain(cell) in cells.UNKNOWN or cells.is_blank(cell)


@lru_cache(maxsize=2)
def _drawn(rows: int) -> list[int]:
    return sorted(random.Random(0).sample(range(rows), _WEIGHED))


def joined(columns: Sequence[Column]) -> Column:
    """Join several columns that together make one id or one group."""
    if len(columns) == 1:
        return columns[0]
    held = (
        [cell.replace(" / ", " // ") for cell in column.cells]
        if "/" in column.text
        else column.cells
        for column in columns
    )
    labels, name = map(" / ".join, zip(*held, strict=True)), " / ".join(c.name for c in columns)
    return Column(name, columns[0].number, list(labels), columns[0].rows, "", tuple(columns))


def combinations(*columns: Column) -> int:
    """Count the different rows that these columns have."""
    if len(columns[0].cells) < _MANY_ROWS:
        return len(set(zip(*(column.cells for column in columns), strict=True)))
    # Sorting is far quicker than a set of a million, and worth the import.
    import numpy as np

    rows = sum(np.asarray(c.hashes) * (2 * at + 1) for at, c in enumerate(columns))
    return 1 + int(np.count_nonzero(np.diff(np.sort(rows))))


def sum_among(columns: Sequence[Column]) -> Column | None:
    """Find the column, if any, that is the sum of the others in every row."""
    if len(columns) < 3 or len(columns[0].cells) < 3:
        return None
    sums = [sum(column.values) for column in columns]
    if 2 * max(sums) != sum(sums) or sums.count(max(sums)) > 1:
        return None
    found = columns[sums.index(max(sums))]
    rows = zip(found.values, *(column.values for column in columns), strict=True)
    return found if all(2 * own == sum(row) for own, *row in rows) else None


def titles(columns: Sequence[Column], joint: str = ", ") -> str:
    """Name some columns for a message, or only the first and last if they are many."""
    if len(columns) > 8:
        return f"the {len(columns)} columns {columns[0].title} to {columns[-1].title}"
    return joint.join(column.title for column in columns)
