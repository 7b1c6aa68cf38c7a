"""How data were read, which travels with them into every result."""

import copy
from dataclasses import dataclass, field
from typing import TypeVar

Data = TypeVar("Data")


@dataclass(frozen=True, kw_only=True)
class Provenance:
    read_as: str | None = field(default=None, compare=False, repr=False)
    """How `crjax.read` took the file."""
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What was left over in the file, and could change the answer."""

    def _derived(self, data: Data) -> Data:
        return with_provenance(data, self.read_as, self.warnings)


def with_provenance(data: Data, read_as: str | None, warnings: tuple[str, ...]) -> Data:
    data = copy.copy(data)
    vars(data).update(read_as=read_as, warnings=warnings)
    return data
