"""The columns that are open to each role, and a reading, which gives them theirs."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from crjax.errors import InputError
from crjax.reading import evidence, names, ordering
from crjax.reading.choices import ROLES, Choices
from crjax.reading.column import Column, combinations, joined
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import Grid

# In a wide table, only so many columns are tried in a role that takes one.
_MOST_TRIED = 12


@dataclass(eq=False)
class Reading:
    """One complete way to take a table: a layout, each role's column, and the evidence."""

    build: partial[Any]
    """The call that makes the data.

    A keyword that is a role holds its column, or a list of them.
    """
    evidence: float
    """The evidence of the values, to which `score` adds that of the headers."""
    caveats: Callable[[], Iterable[str]] = tuple
    needs: str = ""
    """An argument without which it may be offered, but is never taken."""
    note: str = ""
    layout: str = ""
    tool: str = ""
    """The program whose known file this reading takes the table for."""

    def __post_init__(self) -> None:
        self.held = {k: v for k in ROLES if (v := self.build.keywords.get(k))}
        self.roles: dict[str, list[Column]] = {
            role: held if isinstance(held, list) else list(held.parts or [held])
            for role, held in self.held.items()
        }
        self.timing: list[Column] = self.build.keywords.get("timing", [])
        self.used = {column for columns in self.roles.values() for column in columns}

    @property
    def score(self) -> float:
        single = ((role, held[0]) for role, held in self.roles.items() if len(held) == 1)
        return self.evidence + sum(names.evidence(column.name, role) for role, column in single)


class Cast:
    """A table's columns, sorted into those that the user gave a role and the free ones."""

    def __init__(self, grid: Grid, choices: Choices, sheet: Sheet) -> None:
        self.grid, self.choices, self.sheet = grid, choices, sheet
        self.given = {
            role: [column for name in held for column in grid.named(name, ROLES[role])]
            for role, held in choices.columns.items()
        }
        ignored = self.given.pop("ignored", [])
        self.ignored, groups = list(dict.fromkeys(ignored)), self.given.get("group", [])
        # Where each site numbers its own units, the site is part of the id, and may be the group.
        is_shared = len(units := self.given.get("unit", [])) > 1
        named = [c for held in (*self.given.values(), self.ignored) for c in held]
        for column, times in Counter(named).items():
            if times > 1 + (is_shared and column in units and column in groups):
                raise InputError(f"the column {column.title} is named twice. Give it one role.")
        self.free = [column for column in grid.columns if column not in named and any(column.cells)]
        if not self.free and not self.given.keys() - {"group"}:
            raise InputError("--by and --ignore-columns leave no column to hold the data.")
        self.group = joined(groups) if groups else None

    def with_roles(self, layout: str, roles: Mapping[str, Sequence[Column]]) -> "Cast":
        """Give the cast as it would be if the user had also given this layout and these roles."""
        found = copy.copy(self)
        for name in ("row_names", "figures", "against_repeats", "_keys"):
            vars(found).pop(name, None)
        found.choices = replace(self.choices, layout=layout)
        found.given = self.given | {role: list(held) for role, held in roles.items()}
        found.free = [c for c in self.free if not any(c in held for held in roles.values())]
        return found

    def options(self, role: str, among: Sequence[Column]) -> list[Column]:
        """List the column that the user gave this role, or else the likeliest of these."""
        if role in self.given:
            return [joined(self.given[role])]
        return sorted(among, key=lambda column: -names.evidence(column.name, role))[:_MOST_TRIED]

    def optional(self, role: str, among: Sequence[Column]) -> list[Column | None]:
        return [*[None] * (role not in self.given), *self.options(role, among)]

    @cached_property
    def row_names(self) -> list[Column]:
        """R's and pandas' row names, and any column that numbers five rows or more."""
        first, rows = self.grid.columns[0], self.grid.length
        return [
            column
            for column in (self.free if len(self.grid.columns) > 1 else [])
            if (column.is_serial and (rows >= 5 or (column is first and len(self.free) > 2)))
            or (self.grid.has_header and names.is_row_names(column.name) and column.is_distinct)
        ]

    @cached_property
    def figures(self) -> list[Column]:
        return [c for c in self.free if c.is_figures and c not in self.row_names]

    def is_distinct(self, column: Column) -> bool:
        """Tell whether a column repeats no value, within each group if there are groups."""
        if column.is_distinct or self.group is None:
            return column.is_distinct
        is_possible = len(column.tally) * len(self.group.tally) >= self.grid.length
        return is_possible and combinations(column, self.group) == self.grid.length

    @cached_property
    def against_repeats(self) -> float:
        """The evidence against one row for each unit, if the user's ids repeat beyond a slip."""
        if "unit" not in self.given or self.is_distinct(unit := joined(self.given["unit"])):
            return 0
        return evidence.NEVER * (self.group is None and len(unit.tally) < 0.9 * self.grid.length)

    def are_numbered_ids(self, column: Column) -> bool:
        """Whether it numbers a few units, as a dated log of photographs numbers its animals."""
        is_said = column.is_figures and column.says("unit") and not column.says("count")
        return is_said and len(column.tally) > 2 and any(other.is_dates for other in self.free)

    def timing(self, *taken: Column | None) -> list[Column]:
        """List the columns that may put the rows in order of time."""
        free = [column for column in self.free if column not in taken]
        return self.given.get("occasion") or ordering.timing(free)

    @cached_property
    def _keys(self) -> list[Column]:
        # A register may list a unit twice by mistake, which is then to be reported.
        found = [
            column
            for column in sorted(self.free, key=lambda c: c.is_figures)[: 2 * _MOST_TRIED]
            if not column.is_dates and evidence.of_ids(column) + 6 * column.says("unit") > 0
            if self.is_distinct(column)
            or (column.says("unit") and len(column.tally) > 0.9 * self.grid.length)
        ]
        return sorted(found, key=lambda c: -evidence.of_ids(c) - names.evidence(c.name, "unit"))

    def key(self, *taken: Column | None) -> tuple[Column | None, float]:
        """Find the column that names each row, if one does, and the evidence that this gives."""
        for column in self.options("unit", []) or self._keys:
            if column not in taken:
                return column, max(evidence.of_ids(column), 0)
        return None, 0

    def strata(self, *taken: Column | None) -> list[Column]:
        """List the columns with few values, by which a table of frequencies may be broken down."""
        rest = (c for c in self.free if c not in taken and 1 < len(c.tally) <= len(c.cells) / 2)
        found = [*self.given.get("group", []), *(c for c in self.ignored if not c.is_distinct)]
        return found + sorted(rest, key=lambda c: (c.is_figures, len(c.tally)))[:_MOST_TRIED]

    def dividing(self, columns: Sequence[Column], *taken: Column | None) -> list[Column] | None:
        """Find the fewest strata within which these columns repeat no row, if any."""
        strata, own = self.strata(*columns, *taken), [column.thin for column in columns]
        for used in range(len(strata) + 1):
            if combinations(*own, *(c.thin for c in strata[:used])) == len(own[0].cells):
                return strata[:used]
        return None
