"""The labels and the declared missing values that Stata, SPSS, SAS and R keep beside a column."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from crjax.reading import cells


class Codes(NamedTuple):
    """What the values of one column stand for."""

    labels: Mapping[Any, str]
    missing: Collection[Any] = ()
    missing_ranges: Sequence[tuple[Any, Any]] = ()

    def cell(self, value: Any) -> str:
        """Make the cell for a value, from any label, with a mark if it is missing."""
        if not (own := cells.of_value(value)):
            return own
        label = str(self.labels.get(value) or "").strip()
        if value in self.missing or any(low <= value <= high for low, high in self.missing_ranges):
            return cells.declared_missing(label or own)
        return cells.Labelled(label, value) if label else own

    def cells_of(self, values: list[Any]) -> list[str]:
        found = {value: self.cell(value) for value in {x for x in values if x == x}}
        return [found.get(value, "") for value in values]


class Coded(NamedTuple):
    """A pandas frame of plain values, with the codes of those columns that have any."""

    frame: Any
    codes: Mapping[str, Codes] = {}
    are_samples: bool = False
    """Whether each column is a sample of its own, padded with zeros to the length of the rest."""
