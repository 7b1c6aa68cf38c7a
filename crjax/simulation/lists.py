"""Scenarios of several lists. Each gives its settings, and the chance of every class."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from crjax.data.cells import all_histories, as_arrays
from crjax.data.counts import frequency
from crjax.data.histories import MOST_LISTS_IN_CELLS, MOST_OCCASIONS, Histories, numbered
from crjax.data.kinds import CATCHES, HISTORIES, REMOVALS, TWO_LISTS, Kind
from crjax.errors import InputError
from crjax.models.log_linear import stated, terms
from crjax.values import between, whole_number

Chances = Float[np.ndarray, " classes"]

_NORMAL_NODES = np.linspace(-6, 6, 97)
_MOST_HETEROGENEITY, _MOST_ROUNDS = 5, 5000


class Described(NamedTuple):
    """A checked scenario of lists: its kind of data, its settings and each class's chance."""

    kind: Kind
    lists: int | None
    settings: dict[str, Any]
    chances: Chances
    """The chance of each class, with that of never being seen first."""


def _two_lists(given: Mapping[str, Any]) -> Described:
    first, second = (between(given.get(key), key, 0, 1) for key in ("first", "second"))
    behaviour = between(given.get("behaviour", 1), "behaviour", 0, math.inf)
    new = second / (first * behaviour + 1 - first)
    again = behaviour * new
    if max(new, again) > 1:
        raise InputError("with this behaviour, the chance of the second list would be above 1.")
    chances = [(1 - first) * (1 - new), first * again, first * (1 - again), (1 - first) * new]
    settings = {"first": first, "second": second, "behaviour": behaviour}
    return Described(TWO_LISTS, 2, settings, np.array(chances))


def _lists(given: Mapping[str, Any]) -> Described:
    chances = _chances(given, "lists", "list")
    dependence = _dependence(given.get("dependence", {}), _checked(len(chances)))
    sd = between(given.get("heterogeneity", 0), "heterogeneity", -math.inf, math.inf)
    if not 0 <= sd <= _MOST_HETEROGENEITY:
        raise InputError(f"heterogeneity must lie from 0 to {_MOST_HETEROGENEITY}, not {sd:g}.")
    written = {terms.label(pair, numbered(len(chances))): x for pair, x in dependence.items()}
    settings = {"chances": chances, "dependence": written, "heterogeneity": sd}
    return Described(HISTORIES, len(chances), settings, _cells(chances, dependence, sd))


def _histories(given: Mapping[str, Any]) -> Described:
    if not isinstance(table := given.get("units"), Mapping):
        raise InputError("a histories scenario needs `units`, as in { 00 = 40, 01 = 20, 11 = 5 }.")
    seen = Histories({k: units for k, units in table.items() if str(k).strip("0")})
    none = "0" * _checked(seen.lists)
    if none not in table:
        raise InputError(f"`units` must say how many are never seen, as the history {none}.")
    (marks, units), cells = as_arrays(seen), np.zeros(2**seen.lists)
    cells[marks @ 2 ** np.arange(seen.lists)[::-1]] = units
    cells[0] = frequency(table[none], f"the frequency of {none}")
    settings = {"units": {none: float(cells[0])} | dict(seen.units)}
    return Described(HISTORIES, seen.lists, settings, cells / cells.sum())


def _catches(given: Mapping[str, Any]) -> Described:
    """Describe catches in which every unit is marked and released.

    The classes are first captures.
    """
    chances = np.array(_chances(given, "catches", "occasion"))
    whole_number(chances.size, "the number of occasions", 2, MOST_OCCASIONS)
    missed = np.cumprod([1, *(1 - chances)])
    first_caught = np.append(missed[-1], missed[:-1] * chances)
    return Described(CATCHES, None, {"chances": chances.tolist()}, first_caught)


def _removal(given: Mapping[str, Any]) -> Described:
    """Describe removal passes. Each one's chance sets its effort, which the methods are told."""
    return _catches(given)._replace(kind=REMOVALS)


def _chances(given: Mapping[str, Any], model: str, each: str) -> list[float]:
    listed = given.get("chances")
    if not isinstance(listed, list | tuple | np.ndarray) or np.ndim(listed) != 1:
        raise InputError(
            f"a {model} scenario needs `chances`, one for each {each}, as in [0.3, 0.2]."
        )
    return [between(chance, f"a {each}'s chance", 0, 1) for chance in listed]


_DESIGN = ("missed_links", "validation", "validation_from")
OF_LISTS: dict[str, tuple[Callable[[Mapping[str, Any]], Described], tuple[str, ...]]] = {
    "two-lists": (_two_lists, ("first", "second", "behaviour", "missed_links")),
    "lists": (_lists, ("chances", "dependence", "heterogeneity", *_DESIGN)),
    "histories": (_histories, ("units", *_DESIGN)),
    "catches": (_catches, ("chances",)),
    "removal": (_removal, ("chances",)),
}
"""Each model of lists by its name, with the function that describes it and the keys that it takes.
"""


def _checked(lists: int) -> int:
    if not 2 <= lists <= MOST_LISTS_IN_CELLS:
        raise InputError(f"a scenario takes 2 to {MOST_LISTS_IN_CELLS} lists, not {lists:,}.")
    return lists


def _dependence(given: object, lists: int) -> dict[terms.Term, float]:
    found = {} if given == {} else stated.by_term(given, numbered(lists))
    if any(isinstance(ratio, list | tuple) for ratio in found.values()):
        raise InputError("a scenario has one odds ratio for each term. Use `vary` for several.")
    return {term: stated.ends_of(ratio)[0] for term, ratio in found.items()}


def _cells(wanted: list[float], dependence: Mapping[terms.Term, float], sd: float) -> Chances:
    """Find each history's chance, with interactions, and one normal shift of a unit's log odds.

    The lists' own log odds are moved, one at a time, until each has the chance that is wanted.
    """
    marks = np.vstack([np.zeros(len(wanted), bool), all_histories(len(wanted))])
    log_odds = sd * _NORMAL_NODES[:, None] * marks.sum(axis=1)
    for pair, ratio in dependence.items():
        log_odds += math.log(ratio) * marks[:, pair].all(axis=1)
    odds, density = np.exp(log_odds), np.exp(-(_NORMAL_NODES**2) / 2)

    def cells(factor: Chances) -> Chances:
        return factor * ((density / density.sum() / (odds @ factor)) @ odds)

    factor = np.ones(len(marks))
    for _ in range(_MOST_ROUNDS):
        for is_on, chance in zip(marks.T, wanted, strict=True):
            now = cells(factor)
            factor[is_on] *= chance / (1 - chance) * now[~is_on].sum() / now[is_on].sum()
        if np.allclose(cells(factor) @ marks, wanted, rtol=1e-11, atol=0):
            return cells(factor)
    raise InputError("no population was found with these chances and so much dependence.")
