"""A table as a sheet that can be changed and read again, and a file of several imputations."""

from collections import defaultdict
from collections.abc import Sequence

from crjax.errors import InputError
from crjax.reading import formats
from crjax.reading.choices import ROLES, Choices
from crjax.reading.column import Column
from crjax.reading.formats import Source
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import Grid, find_grid, sheet_with


def whole_grid(source: Source, choices: Choices, *headers: str) -> Grid:
    """Find the table that has the user's columns, and any more of these."""
    wanted = {*choices.names, *headers}
    with formats.naming(source):
        return find_grid(sheet_with(wanted, formats.sheets(source, choices)), choices, wanted)


def as_sheet(columns: Sequence[Column], warnings: Sequence[str] = ()) -> Sheet:
    """Give columns back their header. The rows keep their numbers, for any error."""
    conventions, rows = columns[0].conventions, columns[0].rows
    return Sheet(
        [[column.name, *column.cells] for column in columns],
        has_header=True,
        rows=[0, *rows],
        warnings=tuple(warnings),
        has_decimal_commas=conventions.has_decimal_commas,
        is_typed=conventions.is_typed,
    )


def imputations_in(source: object, column: str, choices: Choices) -> list[Sheet]:
    """Split a table into its imputations. mice and Stata number the incomplete data 0."""
    grid = whole_grid(source, choices, column)
    (numbering,) = grid.named(column, ROLES["count"])
    numbering.check_labels("number of its imputation")
    places = defaultdict(list)
    for place, cell in enumerate(numbering.cells):
        places[cell].append(place)
    if numbering.name in (".imp", "_mi_m"):
        places.pop("0", None)
    if len(places) < 2:
        raise InputError(f"column {numbering.title} has one value, and pooling needs two or more.")
    others = [each for each in grid.columns if each is not numbering]
    return [as_sheet([each.at(rows) for each in others], grid.warnings) for rows in places.values()]
