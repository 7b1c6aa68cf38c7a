"""`crjax.read`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.samples import Samples
from crjax.errors import InputError, located, unknown_name
from crjax.reading import cells, formats
from crjax.reading.account import Account, read_sheet
from crjax.reading.choices import Choices, Name
from crjax.reading.formats.sheet import Sheet
from crjax.reading.layouts import LAYOUTS


def read(
    source: Any,
    *,
    layout: str | None = None,
    count_column: Name | None = None,
    frequency_column: Name | None = None,
    id_column: Name | None = None,
    occasion_column: Name | None = None,
    quantity_column: Name | None = None,
    lists: Sequence[Name] | None = None,
    ignore_columns: Sequence[Name] | None = None,
    by: Name | None = None,
    blank_is_zero: bool = False,
    header: bool | None = None,
    totals: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Counts | Histories | Catches | Samples:
    """Read a CSV, TSV, MARK, Excel or Parquet file, an open file, or a pandas or polars frame.

    The layout is found where it is clear. The result's `read_as` says how it was read, and its
    `warnings` name whatever was left over and could change the answer. `docs/files.md` has more.

    Args:
        source: a path, `"-"` for standard input, an open file or a data frame.
        layout: needed only where the table could be read in two ways.
        count_column, frequency_column, id_column: by name, or by number from 1.
        occasion_column: of a log, in which a unit then counts once for each occasion.
        quantity_column: of a log, to be added up for each unit; or its marks for detected.
        lists: the columns that hold capture histories.
        ignore_columns: columns to leave out.
        by: a column that divides the population into groups, each with its own table.
        blank_is_zero: whether a blank or NA among the figures means 0.
        header: whether the first row after any titles is a header; left out, its values tell.
        totals: whether a row that is named as a total, or sums the others, is left out.
        sheet: of a workbook.
        encoding: the code page of a text file that is not in Unicode, such as `"cp874"`.
    """
    given = dict(locals())
    return account(given.pop("source"), **given).data


def account(source: Any, **given: Any) -> Account:
    """`read`, with what became of each row and column."""
    for name in ("lists", "ignore_columns"):
        names = given.get(name)
        given[name] = (names,) if isinstance(names, Name) else () if names is None else tuple(names)
    choices = Choices(**given)
    if choices.layout is not None and choices.layout not in LAYOUTS:
        raise unknown_name("layout", choices.layout, LAYOUTS)
    with formats.naming(source):
        return _one_of(formats.sheets(source, choices), choices)


def _one_of(sheets: list[Sheet], choices: Choices) -> Account:
    found, faults = {}, []
    for sheet in sheets:
        try:
            with located(f"sheet {sheet.name!r}" if len(sheets) > 1 else None):
                found[sheet.name] = read_sheet(sheet, choices)
        except InputError as error:
            faults.append(str(error))
    if len(found) > 1:
        names = ", ".join(map(repr, found))
        raise InputError(f"the sheets {names} hold data. Choose with --sheet.")
    if not found:
        raise InputError(" ".join(faults) or "the workbook is empty.")
    ((name, chosen),) = found.items()
    doubts = [
        f"The sheet {sheet.name!r} holds a table too, which was not read. Choose with --sheet."
        for sheet in sheets
        if sheet.name != name and _holds_a_table(sheet)
    ]
    return replace(chosen, warnings=(*chosen.warnings, *doubts))


def _holds_a_table(sheet: Sheet) -> bool:
    return any(sum(map(cells.has_digit, column[:100])) > 2 for column in sheet.columns)
