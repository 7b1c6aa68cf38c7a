"""`read`, which turns a file or a frame into data, and says how it did so."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.samples import Samples
from crjax.errors import InputError, unknown_name
from crjax.reading import cells, formats, linking
from crjax.reading.account import Account, read_sheet
from crjax.reading.choices import ROLES, Choices, Name, Names
from crjax.reading.formats import Source
from crjax.reading.formats.sheet import Sheet
from crjax.reading.groups import Built
from crjax.reading.layouts import LAYOUTS
from crjax.render.columns import first_few

_FEWEST_UNITS, _MOST_TOLD = 10, 4


def read(
    source: Source,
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
    pass_columns: Names | None = None,
    ignore_columns: Names | None = None,
    by: Names | None = None,
    blank_is_zero: bool = False,
    header: bool | None = None,
    totals: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
) -> Counts | Histories | Catches | Samples:
    """Read a file, an open file, or a pandas or polars frame or Series.

    The result's `read_as` says how it was read, and its `warnings` name whatever else it could
    be. `docs/files.md` has the formats, and the role that each argument gives to a column, which
    goes by its name or by its number from 1.

    Args:
        source: a path, `"-"` for standard input, an open file, a data frame or a Series. A
            list of paths, or a mapping from names to files, gives one sample for each.
        blank_is_zero: whether a blank or NA among the figures means 0; otherwise it is refused.
        header: whether the first row after any titles is a header; left out, its values tell.
        totals: whether a row that is a total or a summary of the others is left out.
        sheet: the sheet of a workbook, or the object in a file of R, where several hold data.
        encoding: the code page of a text file that is neither Unicode nor Western European, such
            as `"cp874"` for Thai.
        date_order: `"day-first"` or `"month-first"`, for dates such as 05/10/2021, which read
            both ways.

    Raises:
        InputError: with `readings`, the arguments for each, if none wins clearly.
    """
    given = dict(locals())
    return account(given.pop("source"), **given).data


def account(source: Source, **given: Any) -> Account:
    """Read as `read` does, with an account of what became of each row and column."""
    choices = Choices.of(**given)
    if choices.layout is not None and choices.layout not in LAYOUTS:
        raise unknown_name("layout", choices.layout, LAYOUTS)
    if linking.are_files(source) and source:
        return _samples(linking.by_name(source, "sample"), choices)
    return _of_file(source, choices)


def read_or_linked(source: Source, **given: Any) -> Account:
    """Link several files as lists if only their ids and groups are named, and otherwise read."""
    return (linking.account if are_lists(source, given) else account)(source, **given)


def are_lists(source: Source, given: Mapping[str, Any]) -> bool:
    """Tell whether these are several files that the arguments of `read` ask to have linked."""
    roles = given.keys() & {"layout", *(role.argument for role in ROLES.values())}
    return linking.are_files(source) and "id_column" in roles and roles <= {"id_column", "by"}


def _samples(sources: dict[str, Any], choices: Choices) -> Account:
    """Read each file alone, as one sample."""
    found = {name: _of_file(source, choices) for name, source in sources.items()}
    tables, said, warnings = {}, [], []
    for name, own in found.items():
        if isinstance(table := own.built.tables, Samples):
            raise InputError(f"{name!r} holds {len(table)} samples. Read that file alone.")
        if own.unit is not None and own.unit.is_distinct and table.observed == table[1]:  # pyright: ignore[reportIndexIssue]
            raise InputError(
                f"no id repeats in {name!r}. If each file is a list, link them with --id-column."
            )
        tables[name] = table
        said.append(f"{name!r}: {own.read_as}")
        warnings += [f"Sample {name!r}: {words}" for words in own.warnings]
    logs = [x.unit for x in found.values() if x.unit is not None and not x.unit.says("species")]
    if not choices.layout and any(
        a.tally.keys() & b.tally.keys() for a, b in combinations(logs, 2)
    ):
        warnings.append(
            "The files share ids, and each was taken as a sample of its own. If each is a list, "
            "link them with --id-column alone; if not, give --layout contacts."
        )
    read_as = f"Read {len(found)} files, each as one sample. {first_few(said, _MOST_TOLD, ' ')}"
    layout = next(iter(found.values())).layout
    return Account(Built(Samples(tables), []), layout, read_as, [], {}, tuple(warnings))


def _of_file(source: Source, choices: Choices) -> Account:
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
