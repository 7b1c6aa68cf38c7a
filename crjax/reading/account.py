"""One sheet in its best reading, with an account of every row and column."""

from dataclasses import dataclass, replace
from typing import Any

from crjax.data.provenance import with_provenance
from crjax.data.samples import Samples
from crjax.reading import leftovers, names, weighing
from crjax.reading.choices import ROLES, Choices
from crjax.reading.column import Column, titles
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import find_grid
from crjax.reading.groups import Built
from crjax.reading.layouts import LAYOUTS
from crjax.reading.roles import Cast

_LEFT = "left out"


@dataclass(frozen=True)
class Account:
    """The data that were read from a source, with what became of each row and column."""

    built: Built
    layout: str
    read_as: str
    columns: list[dict[str, Any]]
    """The number and name of each column, and what it was taken as."""
    rows_left_out: dict[int, str]
    warnings: tuple[str, ...]
    unit: Column | None = None
    """The ids, if its rows are contacts."""

    @property
    def data(self) -> Any:
        """The tables, each with how it was read."""
        found = self.built.tables
        if isinstance(found, Samples):
            tables = {k: with_provenance(v, None, self.warnings) for k, v in found.items()}
            found = replace(found, tables=tables)
        return with_provenance(found, self.read_as, self.warnings)


def read_sheet(sheet: Sheet, choices: Choices) -> Account:
    """Find a sheet's table, weigh its readings, and build the one that wins."""
    cast = Cast(grid := find_grid(sheet, choices, choices.names), choices, sheet)
    taken, rivals = weighing.choose(cast)
    reading, built = taken.reading, taken.built
    uses = dict.fromkeys(grid.columns, _LEFT)
    uses |= dict.fromkeys(cast.row_names, f"{_LEFT}, as row numbers")
    uses |= dict.fromkeys(_ordering(built, reading.timing), "the order of the rows")
    for role, held in (cast.given | reading.roles | {"ignored": cast.ignored}).items():
        uses |= dict.fromkeys(held, ROLES[role].noun)

    words, is_grouped = taken.words, cast.group or "group" in reading.roles
    if is_grouped and isinstance(built.tables, Samples) and not built.tables.are_groups:
        words += ", which share their units and so have no total"
    read_as = grid.describe(sheet.name, LAYOUTS[reading.layout].description, words)
    if left := [column for column, use in uses.items() if use.startswith(_LEFT)]:
        read_as += f" Columns left out: {titles(left)}."
    columns = [{"number": c.number, "name": c.name, "taken_as": use} for c, use in uses.items()]
    warnings = *grid.warnings, *rivals, *reading.caveats(), *built.warnings
    warnings += (*leftovers.warnings(reading, cast),)
    warnings += (
        *filter(
            None,
            (names.about_copies(c.name, c.cells) for c in grid.columns if c not in cast.ignored),
        ),
    )
    unit = reading.held.get("unit") if reading.layout == "contacts" else None
    return Account(built, reading.layout, read_as, columns, grid.skipped, warnings, unit)


def _ordering(built: Built, timing: list[Column]) -> list[Column]:
    """Pick out the columns that put some table's rows in order."""
    used = {number for order in built.orders for number in order.columns}
    return [column for column in timing if column.number in used]
