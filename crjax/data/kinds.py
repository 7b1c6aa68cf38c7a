"""The kinds of data. Each says how it is packed and described, and what it reduces to."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, ClassVar, NamedTuple

from crjax.data.catches import Catches, Removals
from crjax.data.counts import Counts
from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError

Data = Counts | TwoLists | Histories | Catches


class Classes(NamedTuple):
    """Data as the classes of a table. They are what is packed, and what a bootstrap redraws."""

    classes: Sequence[tuple[int, float]]
    zeros: float | None = None
    tail: tuple[int, float] | None = None


class Kind(ABC):
    """The operations that differ between counts, two lists, histories, catches and removals."""

    holds: ClassVar[type]
    name: ClassVar[str]
    heading: ClassVar[str]
    """The heading of the column that has the labels of `units`."""
    prefix: ClassVar[str] = ""
    """The word before a class's label where that stands alone in a message."""
    width: ClassVar[int | None] = None
    """The number of its classes, if that is fixed."""
    row_holds: ClassVar[str] = ""
    """What a row of that width holds, in the words of an error."""
    lacking: ClassVar[str] = ""
    """Why a method of this kind cannot use counts."""

    @abstractmethod
    def units(self, data: Any) -> dict[str, float]:
        """The units in each class, by its label."""

    def lists(self, data: Any) -> int | None:
        """The number of lists or occasions, where the data tell it."""
        return None

    def trials(self, data: Any) -> int | None:
        """The most times that a unit could be seen, where the data tell it."""
        return self.lists(data)

    def in_full(self, data: Any) -> Data:
        """Give the data with all that the file said, for a method that needs more than counts."""
        return data

    def names(self, data: Any) -> tuple[str, ...]:
        """Name the lists, where a method of this kind tells them apart."""
        return ()

    def spelt_out(self, label: str) -> str:
        return label

    def cells(self, data: Any) -> Classes:
        return Classes(list(enumerate(self.units(data).values(), 1)))

    def reduced(self, data: Any, wanted: "Kind", method: str) -> Data:
        """Convert the data to the kind that a method works on."""
        return data if wanted is self else COUNTS.reduced(data.counts(), wanted, method)

    @abstractmethod
    def without_errors(self, data: Any, share: float) -> Data:
        """Give the data as they would be if this share of the singletons were unmatched."""

    def shortage(self, data: Any, reads: Sequence[int]) -> str:
        """Say what a formula that reads these classes finds too little of."""
        return "hardly any unit is on one list alone"


class _Counts(Kind):
    holds, name, heading, prefix = Counts, "counts", "Times seen", "f"

    def units(self, data: Counts) -> dict[str, float]:
        zeros = {} if data.zeros is None else {"0": data.zeros}
        tail = {f"{data.tail[0]}+": data.tail[1]} if data.tail else {}
        return zeros | {str(count): units for count, units in data.classes} | tail

    def trials(self, data: Counts) -> int | None:
        return data._trials

    def in_full(self, data: Counts) -> Data:
        return data if data._histories is None else data._derived(data._histories.histories())

    def spelt_out(self, label: str) -> str:
        return f"{int(label):,}" if label.isdigit() else label.replace("+", " or more")

    def cells(self, data: Counts) -> Classes:
        return Classes(data.classes, data.zeros, data.tail)

    def reduced(self, data: Counts, wanted: Kind, method: str) -> Data:
        if wanted is not self:
            raise InputError(f"{method} {wanted.lacking}")
        if data.zeros:
            raise InputError(
                "the table gives a frequency for count 0, which is what is to be estimated. "
                "If these are recaptures, each count is one more. If this is a validation sample, "
                "give it as the validation. Only units that were never seen may be left out."
            )
        return data

    def without_errors(self, data: Counts, share: float) -> Counts:
        return Counts(dict(data.classes) | {1: data[1] * (1 - share)}, tail=data.tail)

    def shortage(self, data: Counts, reads: Sequence[int]) -> str:
        if not reads:
            return "some class is empty"
        empty = [count for count in reads if count not in dict(data.classes)]
        times = " or ".join({1: "once", 2: "twice"}.get(y, f"{y} times") for y in empty or reads)
        return f"{'no unit was' if empty else 'too few units were'} seen exactly {times}"


class _TwoLists(Kind):
    holds, name, heading, prefix = TwoLists, "two lists", "On", "on "
    width, row_holds = 3, "three: on both lists, first only, second only"
    lacking = (
        "needs to know which of two lists each unit is on, and a frequency table does not say. "
        "Give crjax.TwoLists, or --two-lists at the command line."
    )

    def units(self, data: TwoLists) -> dict[str, float]:
        alone = {"the first only": data.first_only, "the second only": data.second_only}
        return {"both lists": data.both} | alone

    def lists(self, data: TwoLists) -> int:
        return 2

    def reduced(self, data: TwoLists, wanted: Kind, method: str) -> Data:
        if wanted is not HISTORIES:
            return super().reduced(data, wanted, method)
        cells = Histories({"11": data.both, "10": data.first_only, "01": data.second_only})
        return data._derived(cells)

    def without_errors(self, data: TwoLists, share: float) -> TwoLists:
        first, second = data.first_only, data.second_only
        pairs = min(share * (first + second) / 2, first, second)
        return replace(
            data, both=data.both + pairs, first_only=first - pairs, second_only=second - pairs
        )


class _Histories(Kind):
    holds, name, heading = Histories, "histories", "History"
    lacking = (
        "needs to know which lists each unit is on, and a frequency table does not say. "
        "Give crjax.Histories, a file of capture histories, or a log with --list-column."
    )

    def units(self, data: Histories) -> dict[str, float]:
        return dict(data.units)

    def lists(self, data: Histories) -> int:
        return data.lists

    def names(self, data: Histories) -> tuple[str, ...]:
        return data.names

    def cells(self, data: Histories) -> Classes:
        if data.lists > MOST_LISTS_IN_CELLS:
            return super().cells(data)
        return Classes([(int(history, 2), units) for history, units in data.units])

    def reduced(self, data: Histories, wanted: Kind, method: str) -> Data:
        if wanted is not TWO_LISTS:
            return super().reduced(data, wanted, method)
        if data.lists != 2:
            raise InputError(
                f"{method} needs two lists, and these histories have {data.lists}. Choose a pair "
                "with their .two_lists(1, 2), or --pair 1,2 at the command line."
            )
        return data.two_lists(1, 2)

    def without_errors(self, data: Histories, share: float) -> Histories:
        """Join units that are on one list alone in pairs, as if they met by chance."""
        table = Counter({int(history, 2): units for history, units in data.units})
        alone = {code: units for code, units in table.items() if code.bit_count() == 1}
        total = sum(alone.values())
        chances = {(one, other): alone[one] * alone[other] for one, other in combinations(alone, 2)}
        for pair, chance in chances.items():
            joined = chance * min(
                share * total / 2 / sum(chances.values()), 1 / (total - min(alone.values()))
            )
            table.update({pair[0]: -joined, pair[1]: -joined, sum(pair): joined})
        return Histories({f"{k:0{data.lists}b}": v for k, v in (+table).items()}, data.names)


class _Catches(Kind):
    holds, name, heading = Catches, "catches", "First caught on"
    lacking = (
        "needs the catches and recaptures of each occasion, and a frequency table does not say. "
        "Give crjax.Catches, capture histories, or a file of either."
    )

    def units(self, data: Catches) -> dict[str, float]:
        return {f"occasion {at}": units for at, units in enumerate(data.first_caught, 1)}

    def reduced(self, data: Catches, wanted: Kind, method: str) -> Data:
        if wanted is TWO_LISTS and (pair := data._two_lists()) is not None:
            return pair
        if wanted is REMOVALS:
            raise InputError(f"{method} {wanted.lacking}")
        if wanted is not self:
            raise InputError(
                f"{method} needs to know how often each unit was caught, and a table of catches "
                "does not say, so use schnabel or schumacher-eschmeyer."
            )
        return data

    def without_errors(self, data: Catches, share: float) -> Data:
        raise InputError(
            "a table of catches does not say which units were caught once, so errors among them "
            "cannot be tried, as they can on histories."
        )


class _Removals(_Catches):
    holds, name, heading = Removals, "removals", "Taken on"
    lacking = (
        "needs the catch of each pass, with none put back. Give crjax.Catches.removed, or a file "
        "with --layout removal."
    )

    def units(self, data: Catches) -> dict[str, float]:
        return {f"pass {at}": units for at, units in enumerate(data.caught, 1)}

    def reduced(self, data: Catches, wanted: Kind, method: str) -> Data:
        if wanted is not self:
            raise InputError(
                f"{method} needs units that can be caught again, and these are the catches of "
                "removal passes, which only the method removal takes."
            )
        return data

    def without_errors(self, data: Catches, share: float) -> Data:
        raise InputError("in a removal no unit is matched, so there are no such errors to try.")


KINDS = _Counts(), _TwoLists(), _Histories(), _Removals(), _Catches()
COUNTS, TWO_LISTS, HISTORIES, REMOVALS, CATCHES = KINDS


def kind_of(data: Data) -> Kind:
    """Give the kind that some data are of."""
    return next(kind for kind in KINDS if isinstance(data, kind.holds))


def as_kind(data: Data, wanted: Kind, needed_by: str = "this") -> Data:
    """Convert the data to a kind, or raise an error that says what they lack."""
    return kind_of(data).reduced(data, wanted, needed_by)


def trials_in(data: Data) -> int | None:
    """Give the most times that a unit could be seen, where the data tell it."""
    return kind_of(data).trials(data)


def lists_in(data: Data) -> int | None:
    """Give the number of lists or occasions, where the data tell it."""
    return kind_of(data).lists(data)
