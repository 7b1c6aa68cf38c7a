"""Several frequency tables, each with its name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from crjax.data.counts import Counts


@dataclass(frozen=True)
class Samples(Mapping[str, Counts]):
    """A mapping from name to `Counts`. `compare` gives one estimate for each."""

    tables: dict[str, Counts]
    read_as: str | None = field(default=None, compare=False, repr=False)

    def __getitem__(self, name: str) -> Counts:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)
