"""A table of figures with named columns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from crjax.render.columns import document, table
from crjax.render.exports import Exportable, Shown

_MOST_PRINTED = 60


class Records(Exportable):
    """A table of results, which prints and exports.

    Index it by a column's name, or loop over its rows.
    """

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = dict(columns)

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        return cls({name: [row[name] for row in rows] for name in rows[0]})

    def beside(self, other: "Records") -> "Records":
        """Add the columns of another table that has the same rows."""
        return Records(self._columns | other._columns)

    def __getitem__(self, name: str) -> np.ndarray:
        values = self._columns[name]
        return values if name == "warnings" else np.asarray(values)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        columns = (x.tolist() if hasattr(x, "tolist") else x for x in self._columns.values())
        return (dict(zip(self._columns, row, strict=True)) for row in zip(*columns, strict=True))

    def __repr__(self) -> str:
        return self._printed(_MOST_PRINTED)

    def in_full(self) -> str:
        """Give the table as it prints, but with every row."""
        return self._printed(len(self))

    def _printed(self, most: int) -> str:
        first = Records({name: values[:most] for name, values in self._columns.items()})
        if not len(self):
            return "no rows"
        rows, alignments, notes = first._shown()
        more = f"\n... and {len(self) - len(first):,} more rows" if len(self) > len(first) else ""
        return document(table(rows, alignments) + more, warnings=notes)

    def _repr_html_(self) -> str | None:
        return super()._repr_html_() if len(self) <= _MOST_PRINTED else None

    def _records(self) -> list[dict[str, Any]]:
        return [{name: _plain(value) for name, value in row.items()} for row in self]

    def _shown(self) -> Shown:
        rows = list(self)
        notes = [
            f"{next(iter(row.values()))}: {w}" for row in rows for w in row.pop("warnings", [])
        ]
        names = list(rows[0])
        alignments = "".join("<" if isinstance(value, str) else ">" for value in rows[0].values())
        return Shown(
            [names, *([_rounded(x) for x in row.values()] for row in rows)], alignments, notes
        )


def _plain(value: object) -> Any:
    if isinstance(value, list):
        return " ".join(value)
    return str(value) if isinstance(value, str) else value


def _rounded(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if abs(value) >= 1000 or value.is_integer():
        return f"{value:,.0f}"
    return f"{value:#.4g}" if abs(value) >= 1e-4 else f"{value:.1e}"
