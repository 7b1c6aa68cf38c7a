"""From records, a row for each unit on each list, to one row for each unit."""

from collections.abc import Collection, Mapping
from itertools import chain

from crjax.errors import InputError, unknown_name
from crjax.reading import cells, ids, joining, linking, ordering
from crjax.reading.choices import Choices
from crjax.reading.column import Column
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import Grid
from crjax.reading.linking import column_for, read_records
from crjax.reading.occasions import named_in
from crjax.regression.units.register import Register, framed

_ROLES = "unit", "source", "occasion"


def of_units(
    data: object, named: list[str], words: Collection[str], choices: Choices
) -> tuple[Register, list[str]]:
    """Join records by their ids, and give the units with the names of their lists.

    The lists are those `named`, or all of them if that is one word which names no list.
    """
    if "unit" not in choices.columns:
        raise InputError("records are joined into units by their ids, so give --id-column.")
    if linking.are_files(data):
        if choices.columns.keys() & _ROLES[1:]:
            raise InputError("each file is one list, so no column names the lists.")
        grids, units = {}, {}
        for name, file in linking.by_name(data).items():
            grids[name], held = read_records(file, choices, ["unit"], name, words)
            units[name] = held["unit"]
        units, matched_by = linking.matched(units)
        sources = [*chain(*([[name]] * len(unit.cells) for name, unit in units.items()))]
        order = ordering.of_headers(list(grids), "lists", "the formula", is_given=True)
        lists, warnings, spoken_for = list(grids), list(linking.caveats(units)), []
    else:
        if len(roles := choices.columns.keys() & _ROLES[1:]) != 1:
            raise InputError("records need one of --list-column and --occasion-column.")
        table = framed(data) if isinstance(data, Mapping) else data
        grid, held = read_records(table, choices, ["unit"], headers=words)
        grids, units = {"": grid}, {"": held["unit"]}
        source = column_for(roles.pop(), grid, choices)
        source.check_labels("list")
        lists, of_cell, order = named_in(source, "occasion" in choices.columns)
        sources, matched_by = (
            map(of_cell.__getitem__, source.cells),
            f"exact ids in {held['unit'].title}",
        )
        warnings = [*ids.alike_groups(source.name, lists, "lists"), *source.about_labels()]
        spoken_for = [source]
    every = [*chain(*(unit.cells for unit in units.values()))]
    place = {name: at for at, name in enumerate(dict.fromkeys(every))}
    of_record, asked = [place[name] for name in every], named
    named = _lists_named(asked, lists)

    marks = {name: ["0"] * len(place) for name in lists}
    for unit, names in zip(of_record, sources, strict=True):
        for name in names:
            marks[name][unit] = "1"
    # The parts of an id are kept, since a site or a date of birth may be a covariate too.
    skipped = {cells.plain(x.name) for x in (*units.values(), *spoken_for) if not x.parts}
    merged, faults = _covariates(list(grids.values()), skipped, of_record, list(place))
    columns = [[name, *marks[name]] for name in named]
    columns += [[k, *v] for k, v in merged.items() if cells.plain(k) not in map(cells.plain, lists)]

    is_typed = all(grid.columns[0].conventions.is_typed for grid in grids.values())
    register = Register(
        Sheet(columns, has_header=True, is_typed=is_typed), named, Choices(totals=False)
    )
    first = next(iter(units.values()))
    register.as_records(
        list(place),
        f"Joined {len(every):,} records on {len(lists)} lists into {len(place):,} units, by "
        f"{matched_by}.",
        faults,
    )
    register.order = None if named is asked else order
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
    grids: list[Grid], skipped: set[str], of_record: list[int], units: list[str]
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """Give each unit's value of each column from any of its records, and any faults."""
    alike: dict[str, list[tuple[Column, list[int]]]] = {}
    start = 0
    for grid in grids:
        owners, start = of_record[start : start + grid.length], start + grid.length
        for column in grid.columns:
            if column.name and cells.plain(column.name) not in skipped:
                alike.setdefault(cells.plain(column.name), []).append((column, owners))
    merged, faults = {}, {}
    for held in alike.values():
        name = held[0][0].name
        try:
            merged[name] = _merged(held, units)
        except InputError as fault:
            merged[name], faults[name] = [""] * len(units), str(fault)
    return merged, faults


def _merged(held: list[tuple[Column, list[int]]], units: list[str]) -> list[str]:
    """Merge one covariate, from each file's column of it and the unit of each row."""
    found = [""] * len(units)
    spellings = joining.comparable_values([column for column, _ in held])
    for (column, owners), values in zip(held, spellings, strict=True):
        for unit, value in zip(owners, map(values.get, column.cells), strict=True):
            if value and not found[unit]:
                found[unit] = value
            elif value and not _are_equal(found[unit], value):
                raise InputError(
                    f"the records of {units[unit]!r} differ in column {column.name!r}: "
                    f"{found[unit]!r} and {value!r}. A covariate has one value for each unit."
                )
    return found


def _are_equal(one: str, other: str) -> bool:
    try:
        return one == other or float(one) == float(other)
    except ValueError:
        return False
