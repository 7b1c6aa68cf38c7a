"""A table's columns by the parts that they could play. The user's own choices come first."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

from crjax.errors import InputError
from crjax.reading import cells, marks, names
from crjax.reading.choices import Choices, Name
from crjax.reading.column import Column, combinations
from crjax.reading.grid import Grid

# A frequency table has no more rows than this that must be told from units by their values.
_MOST_CLASSES = 5000


class Parts:
    def __init__(self, grid: Grid, choices: Choices, frequency_columns: int = 0) -> None:
        def named(name: Name | None) -> Column | None:
            return None if name is None else grid.named(name)

        self.choices, self.frequency_columns = choices, frequency_columns
        self.count, self.frequency = named(choices.count_column), named(choices.frequency_column)
        self.unit, self.occasion = named(choices.id_column), named(choices.occasion_column)
        self.quantity, self.by = named(choices.quantity_column), named(choices.by)
        self.lists = [grid.named(name) for name in choices.lists]
        self.ignored = list(dict.fromkeys(map(grid.named, choices.ignore_columns)))
        chosen = self.count, self.frequency, self.unit, self.occasion, self.quantity, *self.lists
        if self.by is not None and (self.by in chosen or len(grid.columns) == 1):
            raise InputError(
                f"the column {self.by.title} cannot both make the groups and hold the data."
            )
        for column, times in Counter(filter(None, [*chosen, self.by, *self.ignored])).items():
            if times > 1:
                raise InputError(f"the column {column.title} is named twice. Give it one part.")
        rest = [c for c in grid.columns if c is not self.by and c not in self.ignored]
        if not rest:
            raise InputError("--ignore-columns leaves no column to read.")
        self.grid = replace(grid, columns=rest)

    @cached_property
    def id(self) -> Column | None:
        found = self.grid.having("id") or self.grid.having("species")
        found = [c for c in found if c not in (self.count, self.occasion, self.quantity)]
        return self.unit or (found[0] if len(found) == 1 else None)

    @cached_property
    def row_names(self) -> list[Column]:
        """R's and pandas' row names, and any column that numbers the rows."""
        first, *rest = columns = self.grid.columns
        given = (self.count, self.frequency, self.quantity, self.occasion, *self.lists)
        found = [first] if self.grid.has_header and rest and names.is_row_names(first.name) else []
        # A short run may be chance, and "count" or "y" over 1, 2, 3 is a table's.
        found += [
            column
            for column in columns
            if column.is_serial and rest and column.role != "count" and column not in found
            if self.grid.length >= 5 or (column is first and len(rest) > 1)
        ]
        return [column for column in found if column not in given]

    @cached_property
    def labels(self) -> list[Column]:
        found = [
            c
            for c in self.grid.columns
            if c is self.unit or not c.is_figures or c.role in ("id", "species", "sample")
        ]
        return found or self.row_names[:1]

    @cached_property
    def figures(self) -> list[Column]:
        others = {*self.labels, *self.row_names}
        return [column for column in self.grid.columns if column not in others]

    @cached_property
    def key(self) -> Column | None:
        """The id, or else a column of labels that has each only once."""
        found = (c for c in self.labels if not c.is_dates and c not in self.row_names)
        return self.id or next((c for c in found if self.is_distinct(c)), None)

    @cached_property
    def strings(self) -> list[Column]:
        """The columns that hold histories as strings, even if their leading zeros are lost."""

        def holds_histories(column: Column) -> bool:
            if column.role is not None or not column.holds(lambda cell: not cell.strip("01")):
                return False
            lengths = set(map(len, column.tally))
            if len(lengths) == 1:
                return max(lengths) > 1 and any(cell[:1] == "0" for cell in column.tally)
            return max(lengths) > 2 and len(column.tally) > 3

        return self.grid.having("history") or list(filter(holds_histories, self.grid.columns))

    @cached_property
    def marks(self) -> list[Column]:
        """The columns that share two marks, if there are two or more."""
        others = {self.frequency, self.unit, *self.row_names}
        may_be_lists = (None, "trait", "occasion", "quantity")
        return marks.among(
            [
                column
                for column in self.grid.columns
                if column not in others and (column.role in may_be_lists or len(column.name) == 1)
            ]
        )

    @cached_property
    def named_counts(self) -> list[Column]:
        found = [c for c in self.grid.having("count") if c not in self.marks]
        beside_id = self.grid.having("frequency", "total") if self.id else []
        return found or [column for column in beside_id if column not in self.row_names]

    @cached_property
    def headed_by_count(self) -> list[Column]:
        return [column for column in self.grid.columns if cells.is_label(column.name)]

    @cached_property
    def mothur_width(self) -> Column | None:
        """The third column of mothur's shared file, which says how many follow."""
        columns = self.grid.columns
        for place in (2, 1):
            after = len(columns) - place - 1
            if after > 1 and self.grid.has_header and columns[place].tally.keys() == {str(after)}:
                is_named = cells.plain(columns[place].name).startswith("num")
                return columns[place] if is_named or (place == 2 and after > 9) else None
        return None

    def is_distinct(self, column: Column) -> bool:
        """Within each group, if there are groups."""
        if column.is_distinct or self.by is None:
            return column.is_distinct
        return combinations(column, self.by) == self.grid.length

    def named_tallies(self, count: Column | None) -> list[Column]:
        """The columns whose names say that they hold the units with each count."""
        found = self.grid.having("frequency") or [
            c
            for c in self.grid.having("count", "species")
            if cells.plain(c.name) in ("count", "species") and c.is_figures
        ]
        found = [c for c in found if c is not count and c not in self.row_names]
        return [] if self.grid.having("id") or self.unit else found

    @cached_property
    def tables(self) -> list[tuple[Column, Column]]:
        """Each pair of rising counts and falling frequencies."""
        if self.id or self.grid.length > _MOST_CLASSES or len(self.grid.columns) > 20:
            return []
        group = None if self.by is None else self.by.tally.most_common(1)[0][0]
        places = [at for at in range(self.grid.length) if not self.by or self.by.cells[at] == group]
        parts = {column: column.at(places) for column in self.grid.columns}
        rising = [
            c
            for c in ([self.count] if self.count else parts)
            if (c is self.count or c.role in (None, "count")) and rises(parts[c])
        ]
        # Row numbers come before the counts, and running totals start higher.
        named = [column for column in rising if column.role == "count"]
        lowest = [column for column in rising if parts[column].cells[0] in ("0", "1")]
        falling = [c for c in self.figures if c not in rising and falls(parts[c].numbers)]
        falling = [c for c in falling if not any(_is_share(parts[c], parts[o]) for o in falling)]
        return [(count, column) for count in (named or lowest or rising)[-1:] for column in falling]


def rises(column: Column) -> bool:
    """Counts in order from the lowest, with any gaps further on."""
    if len(column.cells) < 3 or not all(map(cells.is_label, column.cells[:_MOST_CLASSES])):
        return False
    counts = [cells.label(cell).count for cell in column.cells[:_MOST_CLASSES]]
    return counts[0] <= 2 and counts[1] <= counts[0] + 2 and all(a < b for a, b in pairwise(counts))


def falls(values: list[int]) -> bool:
    """As frequencies do: down from an early peak, with no later rise beyond chance."""
    peak = values.index(max(values))
    after = values[peak:]
    if peak > 3 or len(after) < 2 + (peak == 0) or 2 * after[-1] > after[0]:
        return False
    lows = accumulate(after, min)
    is_steady = all(new <= low + 3 * low**0.5 + 4 for new, low in zip(after, lows, strict=True))
    ties = 1 if after[0] >= 10 else 0
    starts_well = all(a + ties > b for a, b in pairwise(after[:3])) or after[0] >= 30
    return is_steady and starts_well and after[0] >= min(len(values), 30)


def looks_like_counts(column: Column) -> bool:
    """Whole numbers from 1, among which the lowest are common."""
    if not column.wholes or min(column.wholes.values()) != 1 or len(column.wholes) < 2:
        return False
    low = sum(column.tally[cell] for cell, value in column.wholes.items() if value <= 2)
    return 3 * low >= len(column.cells)


def _is_share(column: Column, whole: Column) -> bool:
    """Whether it gives the other as rounded percentages."""
    total = sum(whole.numbers)
    pairs = zip(column.numbers, whole.numbers, strict=True)
    is_close = all(abs(share - 100 * units / total) <= 1 for share, units in pairs)
    return column is not whole and is_close and abs(total - 100) > abs(sum(column.numbers) - 100)
