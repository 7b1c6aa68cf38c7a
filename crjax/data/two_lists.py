"""Two lists, matched unit by unit."""

from dataclasses import dataclass

from crjax.data.counts import Counts, frequency
from crjax.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TwoLists:
    """How many units are on both lists, on the first alone, and on the second alone."""

    both: float
    first_only: float
    second_only: float

    def __post_init__(self) -> None:
        for name, units in vars(self).items():
            object.__setattr__(self, name, frequency(units, name))
        if self.observed == 0:
            raise InputError("the lists are empty: no unit was seen.")

    @property
    def observed(self) -> float:
        """The number of units on either list."""
        return self.both + self.first_only + self.second_only

    def counts(self) -> Counts:
        """How many units are on one list, and how many on two."""
        return Counts([self.first_only + self.second_only, self.both])
