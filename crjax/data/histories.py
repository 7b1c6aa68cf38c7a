"""Capture histories: which lists or occasions saw each unit."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from crjax.data.counts import Counts, frequency
from crjax.data.provenance import Provenance
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError, NobodySeen
from crjax.values import whole_number

History = str | Iterable[int]

MOST_LISTS_IN_CELLS = 12
"""Up to this many, a table has a cell for every history."""
MOST_OCCASIONS = 128
"""Of a log-linear model, whose sums over histories would overflow beyond."""


@dataclass(frozen=True, init=False, repr=False)
class Histories(Provenance):
    """One history for each unit, or a mapping from history to units.

    A history is a string such as `"0110"`, or a row of zeros and ones, with one place for each
    list or occasion. `names` has one for each; left out, they are "1", "2" and so on.
    """

    units: tuple[tuple[str, float], ...]
    """(history, units) for each history that some unit has."""
    names: tuple[str, ...] = field(compare=False)

    def __init__(
        self, histories: Iterable[History] | Mapping[Any, float], names: Iterable[str] | None = None
    ) -> None:
        if isinstance(histories, str) or not isinstance(histories, Iterable):
            raise InputError(f"expected histories such as ['01', '11'], not {histories!r}.")
        is_table = isinstance(histories, Mapping)
        tally: dict[str, float] = {}
        for history, units in histories.items() if is_table else ((h, 1) for h in histories):
            marks = _marks(history)
            if len(marks) != len(first := next(iter(tally), marks)):
                raise InputError(f"the histories {first} and {marks} differ in length.")
            tally[marks] = tally.get(marks, 0) + frequency(units, f"the frequency of {marks}")
        held = tuple(sorted((marks, units) for marks, units in tally.items() if units > 0))
        if not held:
            raise NobodySeen("there are no histories: no unit was seen.")
        if "1" not in held[0][0]:
            raise InputError(
                f"the history {held[0][0]} is that of the units never seen, which are what is to "
                "be estimated. Leave it out."
            )
        object.__setattr__(self, "units", held)
        object.__setattr__(self, "names", _names(names, self.lists))

    @property
    def lists(self) -> int:
        """The number of lists or occasions."""
        return len(self.units[0][0])

    @property
    def observed(self) -> float:
        """The number of units seen at least once."""
        return sum(units for _, units in self.units)

    def counts(self) -> Counts:
        """How many units were seen once, twice, and so on."""
        return self._derived(Counts(self._tally(history.count("1") for history, _ in self.units)))

    def two_lists(self, first: int | Iterable[int], second: int | Iterable[int]) -> TwoLists:
        """A pair of lists, numbered from 1. Several numbers make one list of all their units."""
        one, other = self._places(first), self._places(second)
        if one & other:
            raise InputError(f"list {min(one & other) + 1} cannot be on both sides of the pair.")
        cells = self._tally(
            tuple(any(history[place] == "1" for place in side) for side in (one, other))
            for history, _ in self.units
        )
        pair = TwoLists(both=cells[1, 1], first_only=cells[1, 0], second_only=cells[0, 1])
        return self._derived(pair)

    def __repr__(self) -> str:
        names = "" if self.names == numbered(self.lists) else f", names={list(self.names)}"
        return f"Histories({dict(self.units)}{names})"

    def _tally(self, keys: Iterable[Any]) -> Any:
        tally: Any = Counter()
        for key, (_, units) in zip(keys, self.units, strict=True):
            tally[key] += units
        return tally

    def _places(self, lists: int | Iterable[int]) -> set[int]:
        numbers = lists if isinstance(lists, Iterable) else [lists]
        return {whole_number(number, "a list's number", 1, self.lists) - 1 for number in numbers}


def numbered(lists: int) -> tuple[str, ...]:
    return tuple(str(at + 1) for at in range(lists))


def _names(given: Any, lists: int) -> tuple[str, ...]:
    if given is None:
        return numbered(lists)
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | set)
    names = tuple(str(name).strip() for name in given) if is_listed else ()
    if len(names) != lists or len({*names} - {""}) != lists:
        raise InputError(f"{lists} lists need as many different names, not {given!r}.")
    return names


def _marks(history: Any) -> str:
    marks = list(history) if isinstance(history, Iterable) else []
    if not marks or any(getattr(m, "ndim", 0) or m not in (0, 1, "0", "1") for m in marks):
        raise InputError(f"a history is zeros and ones, such as '0110', not {history!r}.")
    return "".join(str(int(mark)) for mark in marks)
