"""The number of inhabitants of each stratum, from a census with the same keys."""

import math
from collections.abc import Mapping
from typing import Any

from crjax.errors import InputError, located
from crjax.reading import formats, joining
from crjax.reading.choices import ROLES, Choices, Name
from crjax.reading.column import Column, titles
from crjax.reading.formats.frames import is_series
from crjax.reading.grid import Grid, find_grid, sheet_with
from crjax.render.columns import first_few
from crjax.stratified.keys import Keys, Label, as_label
from crjax.values import as_number

_HEADERS = ("population", "inhabitants", "residents")
_MOST_NAMED = 8


def inhabitants(
    source: Any, keys: Keys, column: Name | None, how: Mapping[str, Any]
) -> dict[Label, float]:
    """Match a census to the strata. It may have more periods, and strata where nobody was seen."""
    with located("population"):
        choices = Choices(encoding=how.get("encoding"), date_order=how.get("date_order"))
        if isinstance(source, Mapping) or is_series(source):
            named, figures = _of_mapping(dict(source.items()), keys)
        else:
            with formats.naming(source):
                named, figures = _of_file(source, keys, column, choices)
        labels = zip(*map(_as_in_data, named, keys.levels), strict=True)
        return _matched(list(zip(labels, figures, strict=True)), keys)


def read_once(source: object, how: Mapping[str, Any]) -> Any:
    """Take a census that can be read only once, such as a stream, into memory."""
    if source != "-" if isinstance(source, str) else not hasattr(source, "read"):
        return source
    return formats.sheets(source, Choices(encoding=how.get("encoding")))[0]


def _of_mapping(source: Mapping[Any, Any], keys: Keys) -> tuple[list[Column], list[float]]:
    labels = [name if isinstance(name, tuple) else (name,) for name in source]
    if {*map(len, labels)} != {len(keys.columns)}:
        raise InputError(f"each of its keys needs a value for {', '.join(keys.columns)}.")
    values = zip(*labels, strict=True)
    named = [
        Column(name, 0, list(map(as_label, own)), range(1, len(labels) + 1))
        for name, own in zip(keys.columns, values, strict=True)
    ]
    return named, list(map(as_number, source.values()))


def _of_file(
    source: object, keys: Keys, column: Name | None, choices: Choices
) -> tuple[list[Column], list[float]]:
    wanted = {*keys.columns, *_HEADERS, *([column] if isinstance(column, str) else [])}
    grid = find_grid(sheet_with(wanted, formats.sheets(source, choices)), choices, wanted)
    # Strata from a mapping have no name for their key, so a census may call it anything.
    is_unnamed = keys.columns == ("stratum",) and all(x.name != "stratum" for x in grid.columns)
    names = [grid.columns[0].number] if is_unnamed else keys.columns
    named = [grid.named(name, ROLES["group"])[0] for name in names]
    held = _figures(grid, named) if column is None else grid.named(column, ROLES["count"])[0]
    if (values := held.reals) is None:
        raise InputError(f"column {held.title} must hold numbers.")
    return named, [values.get(cell, math.nan) for cell in held.cells]


def _figures(grid: Grid, named: list[Column]) -> Column:
    free = [column for column in grid.columns if column not in named and column.is_figures]
    found = [column for column in free if column.name.casefold() in _HEADERS] or free
    if len(found) != 1:
        choice = f"Name one of {titles(found)} with --population-column" if found else "It has none"
        raise InputError(f"it needs one column with the number of inhabitants. {choice}.")
    return found[0]


def _as_in_data(column: Column, levels: tuple[str, ...]) -> list[str]:
    """Respell a key's cells as the data write them, where the two are one number or one date."""
    own = Column(column.name, 0, list(levels), range(len(levels)), conventions=column.conventions)
    if column.tally.keys() >= {*levels}:
        return column.cells
    of_data, of_census = joining.comparable_values([own, column])
    spelling = {_unpadded(value): label for label, value in of_data.items()}
    return [
        cell if cell in own.tally else spelling.get(_unpadded(of_census.get(cell, cell)), cell)
        for cell in column.cells
    ]


def _unpadded(cell: str) -> str:
    return cell.lstrip("0") if cell.isdecimal() else cell


def _matched(rows: list[tuple[Label, float]], keys: Keys) -> dict[Label, float]:
    found: dict[Label, float] = {}
    for label, figure in rows:
        if keys.has_period and label[-1] not in keys.levels[-1]:
            continue
        if label in found:
            raise InputError(f"{', '.join(label)!r} has several rows. Add them up into one.")
        if not 0 < figure < math.inf:
            raise InputError(f"{', '.join(label)!r} needs a number of inhabitants above 0.")
        found[label] = figure
    levels = list(map(set, keys.levels))
    unknown = [label for label in found if not all(map(set.__contains__, levels, label))]
    every = keys.with_strata(found.keys() - {*unknown}).labels
    faults = []
    if lacking := [label for label in every if label not in found]:
        faults.append(f"it has no row for {_named(lacking)}")
    if unknown:
        faults.append(f"the data have no stratum {_named(unknown)}")
    if faults:
        raise InputError(
            f"{', and '.join(faults)}. Its {', '.join(keys.columns)} must be those of the data."
        )
    return found


def _named(labels: list[Label]) -> str:
    return first_few([repr(", ".join(label)) for label in labels], _MOST_NAMED, "; ")
