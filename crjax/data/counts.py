"""`Counts`, a frequency table as users give it, and the checks of its values."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from crjax.data.provenance import Provenance
from crjax.errors import InputError, NobodySeen, briefly
from crjax.values import as_number, whole_number

LARGEST_COUNT = 10**9
LARGEST_FREQUENCY = 1e15
# Probabilities are summed count by count up to an open class or a cutoff.
LARGEST_CLASS_LIMIT = 10_000
_MAY_BE_UNITS = (
    "These numbers were taken as the units seen once, twice and so on, but they look like one "
    "count for each unit. If they are, give crjax.Counts.from_units(counts)."
)


@dataclass(frozen=True, init=False, repr=False)
class Counts(Provenance):
    """How many units were seen once, twice, and so on.

    Args:
        frequencies: the numbers of units in order of count, or a mapping from count to units.
        first: the count that a sequence starts at; 0 for a validation sample.
        tail: an open last class `(k, units)`, for units seen k times or more.

    `counts[y]` is the number of units seen exactly y times.
    """

    classes: tuple[tuple[int, float], ...]
    """(count, units) for each count from 1 up that some unit has."""
    zeros: float | None
    """The units never seen, which only a validation sample knows."""
    tail: tuple[int, float] | None
    # What a file said of the study, beyond the counts.
    _trials = None
    _histories = None

    def __init__(
        self,
        frequencies: Iterable[float] | Mapping[int, float],
        *,
        first: int = 1,
        tail: tuple[int, float] | None = None,
    ) -> None:
        table, is_listed = {}, not isinstance(frequencies, Mapping)
        for count, units in _pairs(frequencies, whole_number(first, "first", 0, LARGEST_COUNT)):
            count = whole_number(count, "a count", 0, LARGEST_COUNT)
            if count in table:
                raise InputError(f"the count {count} is listed twice.")
            table[count] = frequency(units, f"the frequency of count {count}")
        zeros = table.pop(0, None)
        classes = tuple(sorted((count, units) for count, units in table.items() if units > 0))
        object.__setattr__(self, "classes", classes)
        object.__setattr__(self, "zeros", zeros)
        object.__setattr__(self, "tail", _open_class(tail, classes))
        if self.observed + (zeros or 0) == 0:
            raise NobodySeen("the table is empty: no unit was seen.")
        if is_listed and _looks_like_units(list(table.values())):
            object.__setattr__(self, "warnings", (_MAY_BE_UNITS,))

    @classmethod
    def from_units(cls, counts: Iterable[int]) -> "Counts":
        """Tabulate a sequence that has one count for each unit."""
        if isinstance(counts, str | bytes | set | Mapping) or not isinstance(counts, Iterable):
            raise InputError(f"expected a count for each unit, such as [1, 1, 3], not {counts!r}.")
        listed = counts.tolist() if hasattr(counts, "tolist") else counts  # pyright: ignore[reportAttributeAccessIssue]
        return cls(Counter(whole_number(count, "a count", 0, LARGEST_COUNT) for count in listed))

    @property
    def observed(self) -> float:
        """The number of units seen at least once."""
        return sum(units for _, units in self.classes) + (self.tail[1] if self.tail else 0)

    def to_frame(self) -> Any:
        """A pandas frame of each `count` and its `frequency`. An open class is written as `6+`."""
        import pandas as pd

        zeros = [] if self.zeros is None else [(0, self.zeros)]
        tail = [(f"{self.tail[0]}+", self.tail[1])] if self.tail else []
        return pd.DataFrame(
            [*zeros, *self.classes, *tail], columns=pd.Index(["count", "frequency"])
        )

    def __getitem__(self, count: int) -> float:
        if count == 0 and self.zeros is not None:
            return self.zeros
        if count < 1 or (self.tail and count >= self.tail[0]):
            raise KeyError(f"the table does not say how many units were seen {count} times")
        return dict(self.classes).get(count, 0)

    # Indexing never runs out, so Python's fallback iteration would not end.
    __iter__ = None

    def __repr__(self) -> str:
        zeros = {} if self.zeros is None else {0: self.zeros}
        tail = f", tail={self.tail}" if self.tail else ""
        return f"Counts({zeros | dict(self.classes)}{tail})"


def with_design(counts: Counts, trials: int | None, histories: Any = None) -> Counts:
    """Attach the number of sampling units, or the histories, for the methods that can use them."""
    vars(counts).update(_trials=trials, _histories=histories)
    return counts


def _looks_like_units(frequencies: list[float]) -> bool:
    """Tell units' counts that were passed as frequencies.

    A real table that has many frequencies of 1 or 2 also has some of 0.
    """
    small = sum(units in (1, 2) for units in frequencies)
    return small >= max(8, len(frequencies) / 3) and all(frequencies)


def open_class_start(tail: object) -> int:
    """Check a `tail` of the form (k, units), and give k."""
    if not isinstance(tail, tuple | list) or len(tail) != 2:
        raise InputError(f"tail must be a pair (k, units seen k times or more), not {tail!r}.")
    return whole_number(tail[0], "the start of the open class", 2, LARGEST_CLASS_LIMIT)


def _pairs(frequencies: Any, first: int) -> Iterable[tuple[Any, Any]]:
    if hasattr(frequencies, "items"):
        return frequencies.items()
    if isinstance(frequencies, str | bytes | set) or not isinstance(frequencies, Iterable):
        raise InputError(
            f"expected frequencies such as [316, 57, 12], not {briefly(frequencies)}. "
            "For a file, use crjax.read(path)."
        )
    return enumerate(frequencies, first)


def frequency(value: object, subject: str) -> float:
    """Check that a value can be a number of units. `subject` names it in the error."""
    units = as_number(value)
    if math.isnan(units):
        raise InputError(f"{subject} is missing or not a number: {value!r}.")
    if units < 0:
        raise InputError(f"{subject} is negative: {value}.")
    if units > LARGEST_FREQUENCY:
        raise InputError(f"{subject} is above the limit of {LARGEST_FREQUENCY:g}: {value}.")
    return int(units) if units.is_integer() else units


def _open_class(tail: Any, classes: tuple[tuple[int, float], ...]) -> tuple[int, float] | None:
    if tail is None:
        return None
    start = open_class_start(tail)
    if classes and classes[-1][0] >= start:
        raise InputError(f"the open class {start}+ overlaps the count {classes[-1][0]}.")
    units = frequency(tail[1], f"the frequency of count {start}+")
    return (start, units) if units > 0 else None
