"""Strata in which a list does not operate. Its cells there are structural zeros."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from crjax.data.cells import marks_of
from crjax.errors import InputError, check_keys, unknown_name
from crjax.regression.units.design import Design, Response
from crjax.regression.units.groups import Groups, grouped, shown
from crjax.regression.units.register import Register
from crjax.render.columns import first_few

Absent = Bool[np.ndarray, "units lists"]

_MOST_STRATA = 200
# A list with no record where it would be expected to have this many was not there.
_TOO_MANY_TO_MISS = 20


class Absence(NamedTuple):
    """A list that does not operate for the units that have some values in one column."""

    name: str
    """The name of the list."""
    column: str
    values: tuple[str, ...]

    def rows(self, register: Register) -> Bool[np.ndarray, " units"]:
        groups = _groups(register, self.column)
        return np.isin(groups.names, self.values)[groups.of_unit]

    def __str__(self) -> str:
        return f"{self.name!r} where {self.column} is {first_few(list(self.values), 5)}"


def absent_in(register: Register, lists: tuple[str, ...], absences: Iterable[Absence]) -> Absent:
    """Mark, for each unit and list, whether the list does not operate there."""
    found = np.zeros((len(register.rows), len(lists)), bool)
    for absence in absences:
        found[:, lists.index(absence.name)] |= absence.rows(register)
    return found


def absences(design: Design, left: Response, given: object) -> tuple[list[Absence], list[str]]:
    """Give the absences that were stated, or else those the data show, with a warning."""
    register, lists = design.register, left.lists
    on = marks_of(left.count, len(lists)) == 1
    said = [] if given is None else list(stated(given, lists, register))
    missing = left.absent & ~absent_in(register, lists, said)
    shown_so = [
        _of_missing(name, column, design)
        for name, column in zip(lists, missing.T, strict=True)
        if column.any()
    ]
    if given is None:
        shown_so += _never_recorded(design, lists, on, ~missing)
    found = said + shown_so
    for name, is_on, absent in zip(lists, on.T, absent_in(register, lists, found).T, strict=True):
        register.refuse(
            is_on & absent, f"list {name!r}", "has a record where it is said to be absent"
        )
        if not design.weight[~absent].any():
            raise InputError(f"list {name!r} is absent everywhere. Leave it out of the formula.")
    words = (
        f"a list has no record in some strata, and was taken not to operate there: "
        f"{'; '.join(map(str, shown_so))}. To say where it does not, give `absent`."
    )
    return found, [words] * bool(shown_so)


def stated(given: object, lists: tuple[str, ...], register: Register) -> Iterator[Absence]:
    """Check the argument `absent`, and give each absence in it."""
    if not isinstance(given, Mapping) or not all(
        isinstance(x, Mapping) and len(x) == 1 for x in given.values()
    ):
        raise InputError(
            "absent gives a list one column and its values, as in {'ngo': {'year': [2019, 2020]}}."
        )
    check_keys(map(str, given), lists, "list")
    for name, ((column, values),) in ((k, v.items()) for k, v in given.items()):
        listed = (
            values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        )
        known, wanted = _groups(register, column).names, tuple(map(shown, listed))
        for value in (value for value in wanted if value not in known):
            raise unknown_name(f"value of {column}:", value, known[:_MOST_STRATA])
        yield Absence(str(name), column, wanted)


def _of_missing(name: str, is_missing: np.ndarray, design: Design) -> Absence:
    register, used = design.register, set(design.register.used)
    for column in dict.fromkeys([*design.covariates, *sorted({*register.names} - used)]):
        with suppress(InputError):
            groups = _groups(register, column)
            held = np.unique(groups.of_unit[is_missing])
            is_whole = np.array_equal(np.isin(groups.of_unit, held), is_missing)
            if is_whole and len(groups.names) <= min(_MOST_STRATA, is_missing.size // 4):
                return Absence(name, column, tuple(groups.names[at] for at in held))
        register.used = set(used)
    fault = "has no mark. Write 0, unless the list did not operate in a whole stratum of one column"
    register.refuse(is_missing, f"list {name!r}", fault)
    raise AssertionError


def _never_recorded(
    design: Design, lists: tuple[str, ...], on: np.ndarray, operates: np.ndarray
) -> Iterator[Absence]:
    for column, values in design.covariates.items():
        if values.iloc[:10_000].nunique() > _MOST_STRATA:
            continue
        groups = _groups(design.register, column)
        for name, is_on, is_open in zip(lists, on.T, operates.T, strict=True):
            units, records = (
                np.bincount(groups.of_unit, design.weight * x) for x in (is_open, is_on)
            )
            share = records.sum() / max(units.sum(), 1e-300)
            if (empty := np.flatnonzero((records == 0) & (units * share > _TOO_MANY_TO_MISS))).size:
                yield Absence(name, column, tuple(groups.names[at] for at in empty))


def _groups(register: Register, column: str) -> Groups:
    return grouped({column: register.column(column, as_labels=True)})
