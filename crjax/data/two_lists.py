"""`TwoLists`, the three cells of two lists that were matched unit by unit."""

from dataclasses import dataclass

from crjax.data.counts import Counts, frequency
from crjax.data.provenance import Provenance
from crjax.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TwoLists(Provenance):
    """How many units are on both lists, on the first alone, and on the second alone."""

    both: float
    first_only: float
    second_only: float

    def __post_init__(self) -> None:
        for name in ("both", "first_only", "second_only"):
            object.__setattr__(self, name, frequency(getattr(self, name), name))
        if self.observed == 0:
            raise InputError("the lists are empty: no unit was seen.")

    @classmethod
    def from_sizes(cls, first: float, second: float, both: float) -> "TwoLists":
        """Make the table from the size of each list, and the number of units that they share."""
        sizes = (
            frequency(first, "the first list's size"),
            frequency(second, "the second list's size"),
        )
        if (both := frequency(both, "the overlap")) > min(sizes):
            raise InputError(f"the overlap, {both:,}, is larger than a list of {min(sizes):,}.")
        return cls(both=both, first_only=sizes[0] - both, second_only=sizes[1] - both)

    @property
    def observed(self) -> float:
        """The number of units on either list."""
        return self.both + self.first_only + self.second_only

    def counts(self) -> Counts:
        """How many units are on one list, and how many on two."""
        return self._derived(Counts([self.first_only + self.second_only, self.both]))
