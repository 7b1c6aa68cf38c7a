"""Several frequency tables, each with its name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories


class Grouping(NamedTuple):
    """How the columns of a file made its groups."""

    columns: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]]
    """Each group's label in each column, by its name. Groups with nobody seen are among them."""
    warnings: tuple[str, ...]
    """The file's warnings that are about single groups."""


@dataclass(frozen=True)
class Samples(Mapping[str, Counts | Histories | Catches]):
    """A mapping from name to table. `compare` gives one estimate for each."""

    tables: Mapping[str, Counts | Histories | Catches]
    read_as: str | None = field(default=None, compare=False, repr=False)
    warnings: tuple[str, ...] = field(default=(), kw_only=True, compare=False, repr=False)
    are_groups: bool = field(default=False, kw_only=True, repr=False)
    """Whether the tables divide one population, so that `compare` gives their total too."""
    _grouping: Grouping | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __getitem__(self, name: str) -> Counts | Histories | Catches:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)
