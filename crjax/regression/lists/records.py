"""From records, a row for each unit on each list, to one row for each unit."""

import os
from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any

from crjax.errors import InputError, unknown_name
from crjax.reading import cells, formats, ids, linking
from crjax.reading.choices import Choices
from crjax.reading.column import Column
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import Grid
from crjax.reading.linking import column_for, read_records
from crjax.reading.occasions import names_of
from crjax.regression.units.register import Register, framed

_ROLES = "unit", "source", "occasion"


def are_files(data: Any) -> bool:
    """Whether these are several lists, each with its own file or frame."""
    held = data.values() if isinstance(data, Mapping) else data
    return isinstance(data, Mapping | list | tuple) and all(
        isinstance(x, str | os.PathLike) or formats.frames.is_frame(x) or hasattr(x, "read")
        for x in held
    )


def of_units(
    data: Any, named: list[str], words: Collection[str], choices: Choices
) -> tuple[Register, list[str]]:
    """With the names of its lists: those `named`, or all if that is one word and no list."""
    if "unit" not in choices.columns:
        raise InputError("records are joined into units by their ids, so give --id-column.")
    if are_files(data):
        if choices.columns.keys() & _ROLES[1:]:
            raise InputError("each file is one list, so no column names the lists.")
        grids, units = {}, {}
        for name, file in linking.by_name(data).items():
            grids[name], held = read_records(file, choices, ["unit"], name, words)
            units[name] = held["unit"]
        sources = [*chain(*([name] * len(unit.cells) for name, unit in units.items()))]
        lists, warnings, spoken_for = list(grids), list(linking.caveats(units)), []
    else:
        if len(roles := choices.columns.keys() & _ROLES[1:]) != 1:
            raise InputError("records need one of --list-column and --occasion-column.")
        table = framed(data) if isinstance(data, Mapping) else data
        grid, held = read_records(table, choices, ["unit"], headers=words)
        grids, units = {"": grid}, {"": held["unit"]}
        source = column_for(roles.pop(), grid, choices)
        source.check_labels("list")
        sources, lists = source.cells, names_of(source, "occasion" in choices.columns)
        warnings, spoken_for = ids.alike_groups(source.name, source.tally, "lists"), [source]
    every = [*chain(*(unit.cells for unit in units.values()))]
    place = {name: at for at, name in enumerate(dict.fromkeys(every))}
    of_record, named = [place[name] for name in every], _lists_named(named, lists)

    marks = {name: ["0"] * len(place) for name in lists}
    for unit, name in zip(of_record, sources, strict=True):
        marks[name][unit] = "1"
    skipped = {part for x in (*units.values(), *spoken_for) for part in x.parts or [x]}
    parts = {cells.plain(x.name) for unit in units.values() for x in unit.parts}
    merged, faults = _covariates(list(grids.values()), skipped, parts, of_record, list(place))
    columns = [[name, *marks[name]] for name in named]
    columns += [[k, *v] for k, v in merged.items() if cells.plain(k) not in map(cells.plain, lists)]

    register = Register(Sheet(columns, has_header=True), named, Choices(totals=False))
    first = next(iter(units.values()))
    register.as_records(
        list(place),
        f"Joined {len(every):,} records on {len(lists)} lists into {len(place):,} units, by exact "
        f"ids in {first.title}.",
        faults,
    )
    register.warnings += [*chain(*(grid.warnings for grid in grids.values())), *warnings]
    register.warnings += ids.check(Column(first.name, 1, every, range(len(every))))
    return register, named


def _lists_named(named: list[str], lists: list[str]) -> list[str]:
    if len(named) <= 1 and not {*named} & {*lists}:
        return lists
    for name in (name for name in named if name not in lists):
        raise unknown_name("list", name, lists)
    return named


def _covariates(
    grids: list[Grid], skipped: set[Column], kept: set[str], of_record: list[int], units: list[str]
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Each unit's value from any record that has one, and the fault in a column where they differ.

    The parts of an id are `kept`, since a site or a date of birth may be a covariate too.
    """
    headers: dict[str, str] = {}
    merged: dict[str, list[str]] = {}
    faults, start = {}, 0
    for grid in grids:
        for column in grid.columns:
            if not column.name or (column in skipped and cells.plain(column.name) not in kept):
                continue
            name = headers.setdefault(cells.plain(column.name), column.name)
            own = merged.setdefault(name, [""] * len(units))
            known = {x for x in column.tally if cells.plain(x) not in cells.MISSING_LABELS}
            for unit, cell in zip(of_record[start:], column.cells, strict=False):
                if cell in known and not own[unit]:
                    own[unit] = cell
                elif cell in known and name not in faults and not _are_equal(own[unit], cell):
                    faults[name] = (
                        f"the records of {units[unit]!r} differ in column {name!r}: {own[unit]!r} "
                        f"and {cell!r}. A covariate has one value for each unit."
                    )
        start += grid.length
    return merged, faults


def _are_equal(one: str, other: str) -> bool:
    try:
        return one == other or float(one) == float(other)
    except ValueError:
        return False
