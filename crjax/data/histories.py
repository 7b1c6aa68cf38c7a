"""Capture histories: which lists or occasions saw each unit."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crjax.data.counts import Counts, frequency
from crjax.data.provenance import Order, Provenance, with_remarks
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError, NobodySeen, check_keys
from crjax.values import whole_number

History = str | Iterable[int]
Lists = int | str | Iterable[int | str]

MOST_LISTS_IN_CELLS = 12
"""The most lists for which a table has a cell for every history."""
MOST_OCCASIONS = 128
"""The most occasions in a log-linear model, whose sums over histories would overflow beyond."""


@dataclass(frozen=True, init=False, repr=False)
class Histories(Provenance):
    """Which lists saw each unit: one history for each unit, or a mapping from history to units.

    A history is a string such as `"0110"`, or a row of zeros and ones, with one place for each
    list or occasion. `names` has one for each; left out, they are "1", "2" and so on. A data frame
    has a column of zeros and ones for each list, and gives their names.
    """

    units: tuple[tuple[str, float], ...]
    """(history, units) for each history that some unit has."""
    names: tuple[str, ...] = field(compare=False)

    def __init__(
        self, histories: Iterable[History] | Mapping[Any, float], names: Iterable[str] | None = None
    ) -> None:
        if isinstance(histories, str) or not isinstance(histories, Iterable):
            raise InputError(f"expected histories such as ['01', '11'], not {histories!r}.")
        if hasattr(histories, "columns"):
            histories, names = _of_frame(histories, names)
        elif getattr(getattr(histories, "dtype", None), "kind", "O") in "if" and hasattr(
            histories, "items"
        ):
            histories = dict(histories.items())  # pyright: ignore[reportAttributeAccessIssue]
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

    def to_frame(self) -> Any:
        """A pandas frame with a column of zeros and ones for each list, and the `frequency`."""
        import pandas as pd

        rows = [(*map(int, history), units) for history, units in self.units]
        return pd.DataFrame(rows, columns=pd.Index([*self.names, "frequency"]))

    def counts(self) -> Counts:
        """How many units were seen once, twice, and so on."""
        return self._derived(Counts(self._tally(history.count("1") for history, _ in self.units)))

    def two_lists(self, first: Lists, second: Lists) -> TwoLists:
        """Reduce to two lists, each given by name or by number from 1.

        A sequence of several lists on one side counts as one list of all their units.
        """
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

    def _places(self, lists: Lists) -> set[int]:
        given = (
            list(lists) if isinstance(lists, Iterable) and not isinstance(lists, str) else [lists]
        )
        check_keys((name for name in given if isinstance(name, str)), self.names, "list")
        numbers = (self.names.index(x) + 1 if isinstance(x, str) else x for x in given)
        return {whole_number(number, "a list's number", 1, self.lists) - 1 for number in numbers}


class ValidatedHistories(Counts):
    """A validation sample's counts, and the `cells` behind them: 0…0, 0…01 and on in binary."""

    cells: tuple[float, ...]

    def __init__(self, cells: Mapping[str, float] | Iterable[float]) -> None:
        if isinstance(cells, Mapping):
            table = {_marks(history): units for history, units in cells.items()}
            lists = min(len(next(iter(table))), MOST_LISTS_IN_CELLS)
            if {*map(len, table)} != {lists} or "0" * lists not in table:
                raise InputError(
                    "a validation sample needs histories of one length, 0…0 among them."
                )
            cells = [table.get(f"{code:0{lists}b}", 0) for code in range(2**lists)]
        vars(self)["cells"] = tuple(frequency(units, "a history's frequency") for units in cells)
        tally: dict[int, float] = defaultdict(int)
        for code, units in enumerate(self.cells):
            tally[code.bit_count()] += units
        super().__init__(tally)


class Sightings(NamedTuple):
    """A log with no ids in it, which costs little to keep until a method asks for histories."""

    names: tuple[str, ...]
    units: Sequence[int]
    lists: Sequence[int]
    """For each row, a number that stands for its unit, and its list's place among the names."""
    order: Order | None = None

    def histories(self) -> Histories:
        codes, width = defaultdict(int), len(self.names)
        for unit, place in zip(self.units, self.lists, strict=True):
            codes[unit] |= 1 << place
        table = {f"{code:0{width}b}"[::-1]: n for code, n in Counter(codes.values()).items()}
        return with_remarks(Histories(table, self.names), order=self.order)


def without_empty_lists(histories: Histories) -> Histories:
    """Leave out each list that holds no unit."""
    kept = [at for at in range(histories.lists) if any(h[at] == "1" for h, _ in histories.units)]
    return on_lists(histories, [histories.names[at] for at in kept])


def on_lists(histories: Histories, names: Sequence[str]) -> Histories:
    """Give the same units on these lists, in this order, and remember the lists' first numbers."""
    if tuple(names) == histories.names:
        return histories
    places = [histories.names.index(name) for name in names]
    table = {"".join(history[at] for at in places): units for history, units in histories.units}
    found = histories._derived(Histories(table, names))
    return with_remarks(found, lists=histories._remarks.lists or histories.names)


def _of_frame(frame: Any, names: object) -> tuple[Mapping[Any, float], Any]:
    columns = {str(name): frame[name].to_list() for name in frame.columns}
    if len(columns) == 1 and all(isinstance(x, str) for held in columns.values() for x in held):
        return Counter(*columns.values()), names
    for name, values in columns.items():
        if not set(map(str, values)) <= {"0", "1", "0.0", "1.0", "False", "True"}:
            raise InputError(
                f"column {name!r} is not zeros and ones. Give the lists' columns alone, or use "
                "crjax.read(frame), which takes ids, frequencies and other marks too."
            )
    return Counter(zip(*columns.values(), strict=True)), list(columns) if names is None else names


def numbered(lists: int) -> tuple[str, ...]:
    """Name so many lists "1", "2" and so on."""
    return tuple(str(at + 1) for at in range(lists))


def _names(given: Any, lists: int) -> tuple[str, ...]:
    if given is None:
        return numbered(lists)
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | set)
    names = tuple(str(name).strip() for name in given) if is_listed else ()
    if len(names) != lists or len({*names} - {""}) != lists:
        raise InputError(f"{lists} lists need as many different names, not {given!r}.")
    return names


def _marks(history: object) -> str:
    if isinstance(history, str) and history and not history.strip("01"):
        return str(history)
    marks = list(history) if isinstance(history, Iterable) else []
    if not marks or any(getattr(m, "ndim", 0) or m not in (0, 1, "0", "1") for m in marks):
        raise InputError(f"a history is zeros and ones, such as '0110', not {history!r}.")
    return "".join(str(int(mark)) for mark in marks)
