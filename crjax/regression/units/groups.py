"""Groups of units, and their names."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from crjax.errors import InputError
from crjax.regression.units.design import Design, Labels
from crjax.render.columns import first_few, plural

_MOST_NAMED, _MOST_LEVELS, _MOST_STRATA = 5, 1000, 10_000


class Groups(NamedTuple):
    """The group of each unit, and the labels of the groups."""

    of_unit: Labels
    labels: list[tuple[str, ...]]
    """Each group's value in each column."""

    @property
    def names(self) -> list[str]:
        return [", ".join(label) for label in self.labels]


def grouped(columns: Mapping[str, pd.Series]) -> Groups:
    """Group units by every combination of these columns' values that occurs, in order."""
    frame = pd.DataFrame({name: values.reset_index(drop=True) for name, values in columns.items()})
    of_unit = frame.groupby(list(columns), observed=True).ngroup().to_numpy()
    first = frame.iloc[np.unique(of_unit, return_index=True)[1]]
    return Groups(of_unit, [tuple(map(shown, row)) for row in first.itertuples(index=False)])


def strata_in(design: Design, columns: Sequence[str | Sequence[str]]) -> Groups:
    """Group the units by any columns of their data, which are named one by one or in a list."""
    names: list[Any] = [
        name for x in columns for name in (x if isinstance(x, list | tuple) else [x])
    ]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("name the column, or columns, whose groups are the strata.")
    groups = grouped({name: design.register.column(name, as_labels=True) for name in names})
    if len(groups.labels) > _MOST_STRATA:
        raise InputError(f"{', '.join(names)} makes more than {_MOST_STRATA:,} strata.")
    return groups


def describe(design: Design, chosen: Bool[np.ndarray, " units"]) -> str:
    """Name some units as whole groups of one or two covariates, or else by their rows."""
    held = design.weight > 0
    if chosen[held].all():
        return "all units"
    few = [name for name, values in design.covariates.items() if values.nunique() <= _MOST_LEVELS]
    rest, found = chosen & held, []
    for names in [*combinations(few, 1), *combinations(few[:8], 2)]:
        groups = grouped({name: design.covariates[name] for name in names})
        outside = np.bincount(groups.of_unit, held & ~chosen) > 0
        whole = np.unique(groups.of_unit[rest & ~outside[groups.of_unit]])
        found += [f"{', '.join(names)} = {', '.join(groups.labels[at])!r}" for at in whole]
        rest &= outside[groups.of_unit]
        if not rest.any() and len(found) <= 4 * _MOST_NAMED:
            return _listed("the group", found)
    return as_rows(design, np.flatnonzero(chosen & held))


def as_rows(design: Design, places: np.ndarray) -> str:
    """Name the first few of these rows as the user knows them."""
    return _listed(design.register.noun, [str(row) for row in design.register.rows[places]])


def _listed(noun: str, items: list[str]) -> str:
    return f"{noun}{plural(len(items))} {first_few(items, _MOST_NAMED, '; ')}"


def shown(value: object) -> str:
    """Write a group's value, with no needless decimals."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)
