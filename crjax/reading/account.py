"""One sheet read in one layout, with an account of every row, column and choice."""

from dataclasses import dataclass, replace
from typing import Any

from crjax.data.provenance import with_provenance
from crjax.data.samples import Samples
from crjax.errors import InputError, NobodySeen
from crjax.reading import detection, groups, ids
from crjax.reading.choices import Choices, flag
from crjax.reading.column import Column, titles
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import Grid, find_grid
from crjax.reading.layouts import LAYOUTS
from crjax.reading.layouts.base import Reading, Table, Tables
from crjax.reading.parts import Parts
from crjax.render.columns import first_few

_ABOUT_COLUMNS = {name for layout in LAYOUTS.values() for name in layout.choices}
_LEFT = "left out"


@dataclass(frozen=True)
class Account:
    tables: Table | Samples
    layout: str
    read_as: str
    columns: list[dict[str, Any]]
    """The number and name of each, and what it was taken as."""
    rows_left_out: dict[int, str]
    warnings: tuple[str, ...]

    @property
    def data(self) -> Table | Samples:
        """The tables, each with how it was read."""
        found = self.tables
        if isinstance(found, Samples):
            tables = {k: with_provenance(v, None, self.warnings) for k, v in found.items()}
            found = replace(found, tables=tables)
        return with_provenance(found, self.read_as, self.warnings)


def read_sheet(sheet: Sheet, choices: Choices) -> Account:
    grid = find_grid(sheet, choices, choices.names)
    parts = Parts(grid, choices, sheet.groups)
    if sites := detection.site_column(parts):
        long = replace(choices, by=sites.name, layout="units")
        parts = Parts(grid, long, sheet.groups)
    name = _layout(parts)
    reading = _reading(parts, name)
    words, warnings = reading.words, [*grid.warnings, *reading.warnings]

    if (by := parts.by) is None:
        tables, are_groups = reading.build(), reading.are_groups
    else:
        may_share = name == "units" or (reading.unit is not None and reading.unit.role == "species")
        are_groups = name != "incidence" and groups.divides(by, reading.unit, may_share)
        tables = groups.by_group(reading.build, by)
        words += f", groups in {by.title}"
        words += "" if are_groups else ", which share their units and so have no total"
        warnings += ids.alike_groups(by.name, by.tally)
    if isinstance(tables, dict):
        warnings += _about_empty(tables)
        tables = Samples({k: v for k, v in tables.items() if v is not None}, are_groups=are_groups)

    used = _uses(grid, parts, reading)
    read_as = grid.describe(sheet.name, LAYOUTS[name].description, words)
    if left := [column for column, use in used.items() if use.startswith(_LEFT)]:
        read_as += f" Columns left out: {titles(left)}."
    columns = [{"number": c.number, "name": c.name, "taken_as": use} for c, use in used.items()]
    return Account(tables, name, read_as, columns, grid.skipped, tuple(warnings))


def _layout(parts: Parts) -> str:
    possible = [parts.choices.layout] if parts.choices.layout else detection.layouts(parts)
    if len(possible) > 1:
        readings = "; or ".join(f"{LAYOUTS[n].description} (--layout {n})" for n in possible)
        raise InputError(f"the layout is not clear. It could be {readings}.")
    return possible[0]


def _reading(parts: Parts, name: str) -> Reading:
    """A choice that the layout has no use for is refused."""
    layout = LAYOUTS[name]

    def unused(choice: str) -> InputError:
        return InputError(
            f"{flag(choice)} has no use when the table is read as {layout.description}. Leave it "
            "out, or choose another --layout."
        )

    for choice in sorted(_ABOUT_COLUMNS - set(layout.choices)):
        if getattr(parts.choices, choice) not in (None, ()):
            raise unused(choice)
    reading = layout.take(parts)
    if not parts.choices.blank_is_zero:
        return reading
    if not any(reading.figures):
        raise unused("blank_is_zero")
    for column in filter(None, reading.figures):
        column.zero_blanks()
    return layout.take(parts)


def _about_empty(tables: Tables) -> list[str]:
    empty = [repr(name) for name, table in tables.items() if table is None]
    if len(empty) == len(tables):
        raise NobodySeen("the table is empty: no unit was seen.")
    doubt = f"Nothing was seen in {first_few(empty, 10)}, so there is no estimate for it."
    return [doubt] if empty else []


def _uses(grid: Grid, parts: Parts, reading: Reading) -> dict[Column, str]:
    uses = dict.fromkeys(grid.columns, _LEFT)
    uses |= dict.fromkeys(parts.row_names, f"{_LEFT}, as row numbers")
    uses |= dict.fromkeys(parts.ignored, f"{_LEFT}, as asked")
    for part, columns in {**reading.taken, "groups": [parts.by]}.items():
        uses |= dict.fromkeys(filter(None, columns), part)
    return uses
