"""Catches and recaptures by occasion, as fisheries keep them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from crjax.data.counts import frequency
from crjax.data.provenance import Provenance
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError, NobodySeen
from crjax.values import between

_MOST_PASSES = 1000


@dataclass(frozen=True, init=False)
class Catches(Provenance):
    """For each occasion, the units caught, and how many of them already had a mark.

    `released` are those put back with a mark, recaptures included; left out, all that were caught.
    In its place, `marked` may say how many marked units were at large before each occasion.
    """

    caught: tuple[float, ...]
    recaptured: tuple[float, ...]
    marked: tuple[float, ...]

    def __init__(
        self,
        caught: Iterable[float],
        recaptured: Iterable[float],
        released: Iterable[float] | None = None,
        *,
        marked: Iterable[float] | None = None,
    ) -> None:
        if released is not None and marked is not None:
            raise InputError("give either the units released or those marked, not both.")
        caught = _figures(caught, "caught")
        recaptured = _figures(recaptured, "recaptured", len(caught))
        released = caught if released is None else _figures(released, "released", len(caught))
        if marked is None:
            gains = (out - again for out, again in zip(released[:-1], recaptured, strict=False))
            marked = tuple(accumulate(gains, initial=0))
        else:
            marked = _figures(marked, "marked", len(caught))
        _check_no_more("recaptured", recaptured, "caught", caught)
        _check_no_more("released", released, "caught", caught)
        _check_no_more("recaptured", recaptured, "marked and at large", marked)
        vars(self).update(caught=caught, recaptured=recaptured, marked=marked)
        if self.observed == 0:
            raise NobodySeen("the table is empty: no unit was caught.")

    @staticmethod
    def removed(caught: Iterable[float], effort: Iterable[float] | None = None) -> "Removals":
        """Hold the catches of successive passes, none of which is put back.

        `effort` has each pass's, in any unit; left out, all are equal.
        """
        return Removals(caught, effort)

    @property
    def first_caught(self) -> list[float]:
        """The units caught for the first time on each occasion.

        The first occasion also has any units that were marked before it.
        """
        first, *rest = (n - again for n, again in zip(self.caught, self.recaptured, strict=True))
        return [self.marked[0] + first, *rest]

    @property
    def observed(self) -> float:
        """The number of different units caught."""
        return sum(self.first_caught)

    def _two_lists(self) -> TwoLists | None:
        """The marked and the caught as two lists, if marks were looked for only once."""
        *earlier, last = zip(self.marked, self.caught, self.recaptured, strict=True)
        if earlier and self.marked != (0, earlier[0][1]):
            return None
        return self._derived(TwoLists.from_sizes(*last))


@dataclass(frozen=True, init=False, repr=False)
class Removals(Catches):
    """The catches and effort of removal passes, as `Catches.removed` gives them."""

    effort: tuple[float, ...]

    def __init__(self, caught: Iterable[float], effort: Iterable[float] | None = None) -> None:
        caught = _figures(caught, "caught")
        if not 2 <= len(caught) <= _MOST_PASSES:
            raise InputError(f"a removal needs 2 to {_MOST_PASSES:,} passes, not {len(caught):,}.")
        none = [0] * len(caught)
        super().__init__(caught, none, none)
        given = [1] * len(caught) if effort is None else _listed(effort, "effort", len(caught))
        checked = (between(x, f"the effort of pass {t}", 0, 1e15) for t, x in enumerate(given, 1))
        vars(self).update(effort=tuple(checked))

    @property
    def has_equal_effort(self) -> bool:
        return len(set(self.effort)) == 1

    def __repr__(self) -> str:
        effort = "" if set(self.effort) == {1} else f", effort={list(self.effort)}"
        return f"Catches.removed({list(self.caught)}{effort})"


def _listed(given: Iterable[float], name: str, occasions: int | None) -> list[float]:
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | set | dict)
    listed = list(given) if is_listed else []
    if not listed or len(listed) != (occasions or len(listed)):
        raise InputError(f"{name} needs one number for each occasion.")
    return listed


def _figures(given: Iterable[float], name: str, occasions: int | None = None) -> tuple[float, ...]:
    listed = _listed(given, name, occasions)
    return tuple(
        frequency(x, f"the number {name} on occasion {t}") for t, x in enumerate(listed, 1)
    )


def _check_no_more(name: str, values: Iterable[float], other: str, most: Iterable[float]) -> None:
    for occasion, (value, limit) in enumerate(zip(values, most, strict=True), 1):
        if value > limit:
            raise InputError(
                f"on occasion {occasion}, {value:,} were {name}, but only {limit:,} were {other}."
            )
