"""What the user said about a file."""

from collections.abc import Sequence
from dataclasses import dataclass

Name = str | int


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The arguments of `crjax.read`."""

    layout: str | None = None
    count_column: Name | None = None
    frequency_column: Name | None = None
    id_column: Name | None = None
    occasion_column: Name | None = None
    quantity_column: Name | None = None
    lists: Sequence[Name] = ()
    ignore_columns: Sequence[Name] = ()
    by: Name | None = None
    blank_is_zero: bool = False
    header: bool | None = None
    totals: bool = True
    sheet: str | None = None
    encoding: str | None = None

    @property
    def names(self) -> list[str]:
        """The headers that the user expects."""
        single = self.count_column, self.frequency_column, self.id_column, self.by
        given = *single, self.occasion_column, self.quantity_column, *self.lists
        return [n for n in (*given, *self.ignore_columns) if isinstance(n, str) and not n.isdigit()]


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
