"""One column of a table, and what its values show."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import TypeVar

from crjax.errors import InputError
from crjax.reading import cells, names

Value = TypeVar("Value")

_SAMPLED, _MANY_ROWS = 200, 100_000


@dataclass(eq=False)
class Column:
    name: str
    """Empty if the table has no header."""
    number: int
    cells: list[str]
    rows: Sequence[int]
    total: str = ""
    """What a row that is named as the total has under it."""

    @cached_property
    def role(self) -> names.Role | None:
        return names.role(self.name)

    @cached_property
    def tally(self) -> Counter[str]:
        return Counter(self.cells)

    @property
    def title(self) -> str:
        return repr(self.name) if self.name else f"number {self.number}"

    @property
    def is_distinct(self) -> bool:
        return len(self.tally) == len(self.cells)

    @cached_property
    def sample(self) -> list[str]:
        """Its first cells that hold anything."""
        return [cell for cell in self.cells[:_SAMPLED] if cell]

    @cached_property
    def is_figures(self) -> bool:
        """Mostly numbers, so that one bad cell is reported and does not make them labels."""
        known = [cell for cell in self.sample if cells.plain(cell) not in cells.BLANKS]
        figures = sum(
            cells.is_figure(cell) or (" " in cell and cells.is_label(cell)) for cell in known
        )
        return not known or (figures > len(known) / 2 and not self.is_dates)

    @cached_property
    def is_dates(self) -> bool:
        return sum(map(cells.is_date, self.sample)) > len(self.sample) / 2

    @cached_property
    def wholes(self) -> dict[str, int]:
        """The value of each cell that is not blank, if all are whole numbers."""
        try:
            known = (c for c in self.tally if c.isdigit() or cells.plain(c) not in cells.UNKNOWN)
            return {cell: cells.whole(cell, self.tally) for cell in known}
        except InputError:
            return {}

    @property
    def numbers(self) -> list[int]:
        """Row by row, with 0 for a blank."""
        return [self.wholes.get(cell, 0) for cell in self.cells]

    @cached_property
    def is_serial(self) -> bool:
        """1 to n in order, or from 0 as Python numbers rows."""
        if len(self.cells) < 3 or (first := self.cells[0].rstrip(".")) not in ("0", "1"):
            return False
        pairs = zip(count(int(first)), self.cells)
        return all(cell.rstrip(".") == str(number) for number, cell in pairs)

    def holds(self, test: Callable[[str], object]) -> bool:
        """Whether it has cells, and all pass but blank ones."""
        if not all(map(test, self.sample)):
            return False
        return any(self.tally) and all(test(cell) for cell in self.tally if cell)

    def parsed(self, parse: Callable[[str, Collection[str]], Value]) -> dict[str, Value]:
        """The meaning of each different cell."""
        meanings = {}
        for cell in self.tally:
            try:
                meanings[cell] = parse(cell, self.tally)
            except InputError as error:
                raise self.fault(self.cells.index(cell), str(error)) from None
        return meanings

    def at(self, places: Sequence[int]) -> "Column":
        """These rows alone."""
        held, rows = ([values[place] for place in places] for values in (self.cells, self.rows))
        return Column(self.name, self.number, held, rows)  # pyright: ignore[reportArgumentType]

    def zero_blanks(self) -> None:
        blanks = {cell: "0" for cell in self.tally if cells.plain(cell) in cells.BLANKS}
        filled = [blanks.get(cell, cell) for cell in self.cells]
        self.__dict__ = vars(Column(self.name, self.number, filled, self.rows, self.total))

    def fault(self, place: int, words: str) -> InputError:
        return InputError(f"row {self.rows[place]}, column {self.title} {words}.")

    def check_total(self, found: float) -> None:
        if cells.is_numeric(self.total) and cells.whole(self.total, ["1"]) != found:
            raise InputError(
                f"the total of column {self.title} is {self.total}, but its rows add up to "
                f"{found:,}. Is a row missing? If that row is no total, give --no-totals."
            )


def combinations(*columns: Column) -> int:
    """How many different rows these columns have."""
    rows = map(hash, zip(*(column.cells for column in columns), strict=True))
    if len(columns[0].cells) < _MANY_ROWS:
        return len(set(rows))
    # Sorting is far quicker than a set of a million, and worth the import.
    import numpy as np

    return 1 + int(np.count_nonzero(np.diff(np.sort(np.fromiter(rows, np.int64)))))


def sum_among(columns: Sequence[Column]) -> Column | None:
    """The column that is, in every row, the sum of the others."""
    if len(columns) < 3 or len(columns[0].cells) < 3 or not all(c.wholes for c in columns):
        return None
    sums = [sum(c.wholes.get(cell, 0) * n for cell, n in c.tally.items()) for c in columns]
    if 2 * max(sums) != sum(sums) or sums.count(max(sums)) > 1:
        return None
    found = columns[sums.index(max(sums))]
    rows = zip(found.numbers, *(column.numbers for column in columns), strict=True)
    return found if all(2 * own == sum(row) for own, *row in rows) else None


def titles(columns: Sequence[Column], joint: str = ", ") -> str:
    if len(columns) > 8:
        return f"the {len(columns)} columns {columns[0].title} to {columns[-1].title}"
    return joint.join(column.title for column in columns)
