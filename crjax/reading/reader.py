"""`crjax.read`."""

from dataclasses import replace
from typing import Any

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.samples import Samples
from crjax.errors import InputError, unknown_name
from crjax.reading import cells, formats
from crjax.reading.account import Account, read_sheet
from crjax.reading.choices import Choices, Name, Names
from crjax.reading.formats.sheet import Sheet
from crjax.reading.layouts import LAYOUTS

_FEWEST_UNITS = 10


def read(
    source: Any,
    *,
    layout: str | None = None,
    count_column: Name | None = None,
    frequency_column: Names | None = None,
    id_column: Names | None = None,
    list_column: Name | None = None,
    occasion_column: Name | None = None,
    quantity_column: Name | None = None,
    lists: Names | None = None,
    abundance_columns: Names | None = None,
    caught_column: Name | None = None,
    new_column: Name | None = None,
    recaptured_column: Name | None = None,
    released_column: Name | None = None,
    newly_marked_column: Name | None = None,
    marked_column: Name | None = None,
    effort_column: Name | None = None,
    ignore_columns: Names | None = None,
    by: Names | None = None,
    blank_is_zero: bool = False,
    header: bool | None = None,
    totals: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Counts | Histories | Catches | Samples:
    """Read a file, an open file, or a pandas or polars frame or Series.

    The result's `read_as` says how it was read, and its `warnings` name whatever else it could
    be. `docs/files.md` has the formats, and the role that each argument gives to a column, which
    goes by its name or by its number from 1.

    Args:
        source: a path, `"-"` for standard input, an open file, a data frame or a Series.
        blank_is_zero: whether a blank or NA among the figures means 0; otherwise it is refused.
        header: whether the first row after any titles is a header; left out, its values tell.
        totals: whether a row that is a total or a summary of the others is left out.
        sheet: of a workbook that has several with data; or a hidden one.
        encoding: the code page of a text file that is neither Unicode nor Western European, such
            as `"cp874"` for Thai.

    Raises:
        InputError: with `readings`, the arguments for each, if none wins clearly.
    """
    given = dict(locals())
    return account(given.pop("source"), **given).data


def account(source: Any, **given: Any) -> Account:
    """`read`, with what became of each row and column."""
    choices = Choices.of(**given)
    if choices.layout is not None and choices.layout not in LAYOUTS:
        raise unknown_name("layout", choices.layout, LAYOUTS)
    with formats.naming(source):
        sheets = formats.sheets(source, choices)
        return read_sheet(sheets[0], choices) if len(sheets) == 1 else _one_of(sheets, choices)


def _one_of(sheets: list[Sheet], choices: Choices) -> Account:
    found, faults, offers = {}, [], []
    for sheet in sheets:
        try:
            found[sheet.name] = own = read_sheet(sheet, choices)
            readings = [{"flags": {}, "observed": own.built.observed, "read_as": own.read_as}]
        except InputError as error:
            faults.append(f"sheet {sheet.name!r}: {error.cause}")
            readings = error.readings
        offers += [x | {"flags": {"sheet": sheet.name, **x["flags"]}} for x in readings]
    # A few lines of notes can be read as a log.
    large = {name: own for name, own in found.items() if own.built.observed >= _FEWEST_UNITS}
    if len(found := large or found) != 1:
        cause = f"the sheets {', '.join(map(repr, found))} hold data. Choose with --sheet."
        offers.sort(key=lambda offer: offer["flags"]["sheet"] not in found)
        raise InputError(
            cause if found else " ".join(faults) or "the workbook is empty.", offers[:4]
        )
    ((name, chosen),) = found.items()
    caveats = [
        f"The sheet {sheet.name!r} holds a table too, which was not read. Choose with --sheet."
        for sheet in sheets
        if sheet.name != name and any(sum(map(cells.has_digit, c[:100])) > 2 for c in sheet.columns)
    ]
    return replace(chosen, warnings=(*chosen.warnings, *caveats))
