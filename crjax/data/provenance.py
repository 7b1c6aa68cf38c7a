"""How data were read, which travels with them into every result."""

import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

Data = TypeVar("Data")


class Order(NamedTuple):
    """The order in which a file's occasions, lists or passes were taken."""

    words: str
    """A sentence that states it."""
    doubt: str = ""
    """A warning, if nothing in the file settles it."""
    names: tuple[str, ...] = ()
    """The lists in that order, which may not be the order of their columns."""
    columns: tuple[int, ...] = ()
    """The numbers of the columns that put the rows in that order."""


class Remarks(NamedTuple):
    """What a file showed that matters only to some methods or options."""

    order: Order | None = None
    lists: tuple[str, ...] = ()
    """All the file's lists, where this table is a group that lacks some of them."""
    first_count: int | None = None
    """The first row's count, if it is the largest, and so may be the number of trials."""


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The base of all data, which carries how they were read into every result."""

    read_as: str | None = field(default=None, compare=False, repr=False)
    """How `crjax.read` took the file."""
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What was left over in the file, and could change the answer."""
    _remarks = Remarks()

    def _derived(self, data: Data) -> Data:
        found = with_provenance(data, self.read_as, self.warnings)
        return with_remarks(found, order=self._remarks.order) if self._remarks.order else found


def with_provenance(data: Data, read_as: str | None, warnings: tuple[str, ...]) -> Data:
    """Copy the data, with this account of how they were read and these warnings."""
    data = copy.copy(data)
    vars(data).update(read_as=read_as, warnings=warnings)
    return data


def with_remarks(data: Data, **remarks: Any) -> Data:
    """Copy the data, with these fields of their `Remarks` changed."""
    data = copy.copy(data)
    vars(data)["_remarks"] = vars(data).get("_remarks", Remarks())._replace(**remarks)
    return data
