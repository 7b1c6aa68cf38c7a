"""Filling in the groups that a file lacks, several times over."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crjax.data.provenance import with_provenance
from crjax.data.samples import Samples
from crjax.errors import InputError
from crjax.inference import donors, quantiles
from crjax.models.streams import Seed
from crjax.reading import copies, formats, linking, reader
from crjax.reading.account import read_sheet
from crjax.reading.choices import ROLES, Choices
from crjax.reading.column import Column
from crjax.reading.formats import Source


class Imputed(NamedTuple):
    """The completed copies of one source."""

    each: list[Samples]
    filled: dict[str, int]
    """The units whose group was filled in, for each column."""


class _Roles(NamedTuple):
    """The columns of a table that an imputation needs: its groups, ids, lists and frequencies."""

    groups: list[Column]
    ids: list[Column]
    """The columns that tell a log's units apart, with any period.

    Other tables have a row for each unit.
    """
    source: list[Column]
    frequency: list[Column]


def imputed(source: Source, how: Mapping[str, Any], count: int, seed: Seed) -> Imputed:
    """Read a source `count` times, each with other draws for its missing groups."""
    choices, read_as, warnings = Choices.of(**how), None, ()
    if reader.are_lists(source, how):
        source, choices, read_as, warnings = linking.linked(source, choices)
    grid = copies.whole_grid(source, choices)
    choices, random, each = (
        replace(choices, totals=False, header=None),
        quantiles.generator(seed),
        [],
    )
    with formats.naming(source):
        groups = [x for name in choices.columns["group"] for x in grid.named(name, ROLES["group"])]
        roles = _roles(grid.columns, groups, choices)
        columns, weight = _a_row_for_each_gap(grid.columns, roles)
        units = _Units(columns, weight, roles)
        for _ in range(count):
            filled = _merged(list(units.completed(random)), weight, roles)
            found = read_sheet(copies.as_sheet(filled, grid.warnings), choices).data
            each.append(
                with_provenance(found, read_as or found.read_as, (*warnings, *found.warnings))
            )
    return Imputed(each, units.gaps)


def _roles(columns: Sequence[Column], groups: list[Column], choices: Choices) -> _Roles:
    """Read the table without its groups, to learn what its rows are."""
    periods = [groups.pop()] if choices.has_period else []
    given = {role: held for role, held in choices.columns.items() if role != "group"}
    given["ignored"] = (*given.get("ignored", ()), *(column.number for column in groups))
    given |= {"group": (periods[0].number,)} if periods else {}
    found = read_sheet(copies.as_sheet(columns), replace(choices, columns=given))
    taken = {each["number"]: each["taken_as"] for each in found.columns}
    ids, source, frequency = (
        [column for column in columns if taken[column.number] == ROLES[role].noun]
        for role in ("unit", "source", "frequencies")
    )
    if frequency[1:] or found.layout not in ("units", "histories", "contacts", "frequencies"):
        raise InputError("groups can be filled in only for units, their records, or frequencies.")
    return _Roles(groups, ids + periods if found.layout == "contacts" else [], source, frequency)


def _a_row_for_each_gap(columns: list[Column], roles: _Roles) -> tuple[list[Column], Any]:
    """Split each row of several units that lacks a group, since they may be of different ones."""
    if not roles.frequency:
        return columns, np.ones(len(columns[0].cells))
    weight = np.array(roles.frequency[0].numbers)
    lacks = np.any([_values(column).isna() for column in roles.groups], axis=0)
    places = np.repeat(np.arange(weight.size), np.where(lacks, weight, 1))
    return [column.at(places.tolist()) for column in columns], np.where(lacks, 1, weight)[places]


class _Units:
    """The units behind the rows, with what is known of each."""

    def __init__(self, columns: list[Column], weight: Any, roles: _Roles) -> None:
        self.columns, rows = columns, np.arange(weight.size)
        ids = pd.Series(list(zip(*(column.cells for column in roles.ids), strict=True)) or rows)
        self.of_row = pd.factorize(ids)[0]
        self.weight = weight[np.unique(self.of_row, return_index=True)[1]]
        marks: list[Any] = [
            pd.get_dummies(pd.Series(x.cells)).groupby(self.of_row).max() for x in roles.source
        ]
        self.known = [pd.Series(np.bincount(self.of_row)), *(x[name] for x in marks for name in x)]
        self.known += [pd.Series(x.sum(axis=1)) for x in marks]
        left_out = {column.number for column in (*roles.groups, *roles.frequency, *roles.source)}
        self.known += [self._first(_values(x)) for x in columns if x.number not in left_out]
        # A unit's other records may give its group.
        self.groups = {x.number: self._first(_labels(columns[x.number - 1])) for x in roles.groups}
        gaps = ((x.name, int(self.groups[x.number].isna().sum())) for x in roles.groups)
        self.gaps = {name: count for name, count in gaps if count}

    def completed(self, random: np.random.Generator) -> Iterator[Column]:
        """Fill each group in turn, given the others as far as they are known."""
        groups = dict(self.groups)
        for number, values in self.groups.items():
            if values.isna().any():
                others = (own for other, own in groups.items() if other != number)
                features = donors.as_features([*self.known, *others])
                taken = donors.donors(values, features, self.weight, random)
                groups[number] = values.iloc[taken].reset_index(drop=True)
        for column in self.columns:
            if column.number in groups:
                filled = _labels(column).fillna(
                    pd.Series(groups[column.number].to_numpy()[self.of_row])
                )
                column = replace(column, cells=filled.tolist())
            yield column

    def _first(self, values: pd.Series) -> pd.Series:
        return pd.Series(values.groupby(self.of_row).first())


def _merged(columns: list[Column], weight: np.ndarray, roles: _Roles) -> list[Column]:
    """Add up the rows of a table of frequencies that have become alike."""
    if not roles.frequency:
        return columns
    at, first, units = roles.frequency[0].number - 1, {}, Counter[int]()
    for place, row in enumerate(
        zip(*(x.cells for x in columns if x is not columns[at]), strict=True)
    ):
        units[first.setdefault(row, place)] += int(weight[place])
    found = [column.at(list(units)) for column in columns]
    found[at] = replace(found[at], cells=list(map(str, units.values())))
    return found


def _labels(column: Column) -> pd.Series:
    cells = pd.Series(column.cells, dtype=object, name=column.name)
    return cells.mask(cells.isin(list(column.missing_labels)))


def _values(column: Column) -> pd.Series:
    """Give a column as numbers if it holds them, and otherwise as labels."""
    with suppress(InputError):
        if column.is_figures and (reals := column.reals):
            return pd.Series([reals.get(cell, np.nan) for cell in column.cells], name=column.name)
    return _labels(column)
