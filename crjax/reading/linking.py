"""`crjax.link`: one file for each list, joined by exact ids."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, combinations
from pathlib import Path
from typing import Any, NamedTuple

from crjax.data.histories import Histories
from crjax.errors import InputError, located
from crjax.reading import formats, ids, joining
from crjax.reading.account import Account, read_sheet
from crjax.reading.choices import ROLES, Choices, Names
from crjax.reading.column import Column, joined
from crjax.reading.formats import Source
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import Grid, find_grid, sheet_with
from crjax.render.columns import first_few, plural


def link(
    sources: Mapping[str, Any] | Iterable[str | os.PathLike],
    *,
    id_column: Names,
    by: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
) -> Histories:
    """Join lists that are each in a file or frame of their own, and give their units' histories.

    Args:
        sources: each list's name and its file or frame; or files, which give their names.
        id_column: the column, or columns, that are the same for a unit on every list.
        by: as in `read`. It makes the result `Samples`; so are `sheet`, `encoding` and
            `date_order`.
    """
    given = dict(locals())
    return account(given.pop("sources"), **given).data


class Linked(NamedTuple):
    """The records of all lists in one sheet, with how to read it and what to say of it."""

    sheet: Sheet
    choices: Choices
    read_as: str
    warnings: tuple[str, ...]


def account(sources: Any, **given: Any) -> Account:
    """Link as `link` does, with an account of how the files were read."""
    sheet, choices, read_as, warnings = linked(sources, Choices.of(**given))
    found = read_sheet(sheet, choices)
    return Account(found.built, found.layout, read_as, [], {}, (*warnings, *found.warnings))


def linked(sources: object, choices: Choices) -> Linked:
    """Stack the lists' files, with their ids spelt alike."""
    sources = by_name(sources)
    if (
        "unit" not in choices.columns
        or choices.layout
        or choices.columns.keys() - {"unit", "group"}
    ):
        raise InputError("lists are linked by --id-column, and may have --by, but no other role.")
    lists, warnings = {}, []
    for name, source in sources.items():
        grid, lists[name] = read_records(source, choices, choices.columns, name)
        warnings += [f"List {name!r}: {words}" for words in grid.warnings]
    units, matched_by = matched({name: held["unit"] for name, held in lists.items()})
    lists = {name: held | {"unit": units[name]} for name, held in lists.items()}
    columns, roles = [], {}
    for role in choices.columns:
        # A group keeps its columns apart, so that each can be a key of the strata.
        held = [(role == "group" and x[role].parts) or [x[role]] for x in lists.values()]
        for parts in zip(*held, strict=True):
            columns.append([parts[0].name or role, *chain(*(part.cells for part in parts))])
            roles[role] = (*roles.get(role, ()), len(columns))
    columns.append(["list", *chain(*([name] * len(unit.cells) for name, unit in units.items()))])
    roles["source"] = (len(columns),)
    choices = Choices(layout="contacts", columns=roles, totals=False, has_period=choices.has_period)
    said = (
        f"{name!r} has {len(unit.tally):,} ids and {again:,} duplicate{'s' * (again != 1)}"
        for name, unit in units.items()
        for again in [len(unit.cells) - len(unit.tally)]
    )
    read_as = f"Linked {len(units)} lists by {matched_by}: {'; '.join(said)}."
    return Linked(Sheet(columns, has_header=True), choices, read_as, (*warnings, *caveats(units)))


def matched(units: Mapping[str, Column]) -> tuple[dict[str, Column], str]:
    """Spell each list's ids so that equal values are equal cells, and say how they were matched."""
    found, is_respelt = joining.comparable_ids(list(units.values()))
    how = "the values of their ids" if is_respelt else "exact ids"
    return dict(zip(units, found, strict=True)), f"{how} in {found[0].title}"


def read_records(
    source: Source,
    choices: Choices,
    roles: Iterable[str],
    name: str | None = None,
    headers: Collection[str] = (),
) -> tuple[Grid, dict[str, Column]]:
    """Read the records of the list `name`, or of all lists, with a column for each role.

    `headers` are any more that the table should have.
    """
    with formats.naming(source), located(name and f"list {name!r}"):
        wanted = {*headers, *choices.names}
        grid = find_grid(sheet_with(wanted, formats.sheets(source, choices)), choices, wanted)
        columns = {role: column_for(role, grid, choices) for role in roles}
        ids.check_present(columns["unit"])
        return grid, columns


def column_for(role: str, grid: Grid, choices: Choices) -> Column:
    """Give the column that the user named for a role, or the join of several."""
    return joined([x for name in choices.columns[role] for x in grid.named(name, ROLES[role])])


def are_files(data: Any) -> bool:
    """Whether these are several lists or samples, each with its own file or frame."""
    held = data.values() if isinstance(data, Mapping) else data
    return isinstance(data, Mapping | list | tuple) and all(
        isinstance(x, str | os.PathLike) or formats.frames.is_frame(x) or hasattr(x, "read")
        for x in held
    )


def by_name(sources: object, noun: str = "list") -> dict[str, Any]:
    """Name each list's or sample's file, as the user did or else by the file's own name."""
    if not isinstance(sources, Mapping):
        paths = list(sources) if isinstance(sources, list | tuple) else []
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError(
                f"give each {noun} a name, as in {{'police': frame, 'clinic': other}}."
            )
        sources = {Path(str(path).removesuffix(".gz")).stem: path for path in paths}
        if len(sources) < len(paths):
            raise InputError(f"each {noun} is named after its file, so no two may have one name.")
    if len(sources) < 2 and noun == "list":
        raise InputError("linking needs two lists or more, each with its file or frame.")
    return {str(name): source for name, source in sources.items()}


def caveats(units: dict[str, Column]) -> Iterator[str]:
    """Warn of lists that share no id, and of ids that seem to have lost their leading zeros."""
    apart = [
        f"{one!r} and {other!r}"
        for one, other in combinations(units, 2)
        if units[one].tally.keys().isdisjoint(units[other].tally)
    ]
    if apart:
        yield (
            f"The lists {first_few(apart, 5, '; ')} share no id. If they write ids differently, "
            "their matches are lost and the size is too high."
        )
    every = {cell for unit in units.values() for cell in unit.tally}
    if lost := sorted(cell for cell in every if cell[0] == "0" and cell.lstrip("0") in every):
        yield (
            f"The ids {lost[0]!r} and {lost[0].lstrip('0')!r} were taken as different units, in "
            f"{len(lost):,} such pair{plural(len(lost))}. A spreadsheet may have dropped the zeros."
        )
