"""Which columns are lists. Every unit is on some list, so a trait is never a row's only mark."""

import math
from collections import Counter

from crjax.reading import marks, names
from crjax.reading.column import Column
from crjax.reading.layouts.base import DOUBTFUL
from crjax.reading.roles import Cast

_OWN_VALUES, _MOST_WEIGHED = ("numbers", "ids", "dates", "labels"), 200


class Lists:
    """The columns that may be lists: the `best` set, and how each doubtful one `leans`."""

    def __init__(self, cast: Cast) -> None:
        given = cast.given.get("marks", [])
        columns = given or [column for column in cast.free if column not in cast.row_names]
        self.marks = dict.fromkeys(given, marks.USUAL) | marks.of(columns, cast.figures)
        self.rows, self._seen = len(cast.grid.columns[0].thin.cells), {}
        for column, own in self.marks.items():
            meanings = {cell: own.meaning(cell) or "0" for cell in column.thin.tally}
            self._seen[column] = int("".join(map(meanings.__getitem__, column.thin.cells)), 2)
        self.best, self.leans = given or [c for c in self.marks if not self._is_own(c)], {}
        if not given and len(self.marks) <= _MOST_WEIGHED:
            self._weigh()

    def histories(self) -> list[str]:
        seen = (f"{self._seen[column]:0{self.rows}b}" for column in self.best)
        return list(map("".join, zip(*seen, strict=True)))

    def unseen(self, lists: list[Column]) -> float:
        """Give the rows expected to have no mark, if the columns were independent traits."""
        return self.rows * math.prod(1 - self._seen[c].bit_count() / self.rows for c in lists)

    def _weigh(self) -> None:
        core, styles = list(self.marks), Counter(each.style for each in self.marks.values())

        def strength(column: Column) -> tuple[int, ...]:
            shared, rarity = styles[self.marks[column].style], -self._seen[column].bit_count()
            return not self._is_own(column), shared, not column.says("trait"), rarity

        for column in sorted(core, key=strength):
            if len(core) > 2 and not self._is_needed(column, core):
                core.remove(column)
        self.best = [c for c in self.marks if c in core or self._lean(c, core) > 0]
        for column in self.marks:
            if column not in self.best or not self._is_needed(column, self.best):
                self.leans[column] = self._lean(column, [c for c in self.best if c is not column])

    def _is_own(self, column: Column) -> bool:
        return self.marks[column].style in _OWN_VALUES

    def _is_needed(self, column: Column, lists: list[Column]) -> bool:
        alone = self._seen[column]
        for other in lists:
            alone &= -1 if other is column else ~self._seen[other]
        return bool(alone)

    def _lean(self, column: Column, others: list[Column]) -> float:
        is_like = any(self.marks[other].style == self.marks[column].style for other in others)
        weight = -DOUBTFUL if is_like else DOUBTFUL - 1.5 * self._is_own(column)
        series = names.in_series([each.name for each in (column, *others)])
        if sum(other.name in series for other in others) >= max(len(others) - 1, 2):
            weight += 5 if column.name in series else -5
        # So many would be on it alone under independence. But one list may lie within the others.
        alone = self.unseen(others) * self._seen[column].bit_count() / self.rows
        is_suspect = self._is_own(column) or column.says("trait") or not is_like
        # A trait stands before the lists or after them.
        places = [other.number for other in others] or [0]
        weight += is_like and alone < 5 and min(places) < column.number < max(places)
        return weight - 3.5 * column.says("trait") - 6 * (alone > 6 and is_suspect)
