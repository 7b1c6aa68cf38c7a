"""What `simulate` returns."""

import io
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crjax.errors import InputError, optional_module
from crjax.render import files
from crjax.render.columns import document, number, paragraph, table
from crjax.render.exports import Exportable, Shown
from crjax.simulation import store
from crjax.simulation.replicates import Parts

_COLUMNS = {
    "relative_bias": "Rel. bias",
    "rrmse": "RRMSE",
    "median_bias": "Median bias",
    "coverage": "Coverage",
    "se_ratio": "SE/spread",
}


@dataclass(frozen=True, repr=False)
class Simulation(Exportable):
    """One row for each scenario, size and method. `docs/simulation.md` describes the columns."""

    rows: list[dict[str, Any]]
    study: dict[str, Any]
    _parts: Parts | None = field(default=None, compare=False)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Simulation":
        """The results that a finished run left in its folder."""
        record = store.load(Path(folder))
        if not record.is_complete:
            raise InputError(f"the study in {folder} is not finished. Run it again to resume.")
        return cls(record.progress.rows, record.study, Parts(Path(folder).absolute()))

    def replicates(self) -> Any:
        """A pandas frame with one row for each fit, if the study had `keep_replicates`."""
        if self._parts is None or not self.study.get("keep_replicates"):
            raise InputError(
                "the replicates were not kept. Run the study with keep_replicates=True."
            )
        return self._parts.frame(self.rows)

    def to_parquet(self, path: str | os.PathLike[str]) -> None:
        table = optional_module("pyarrow", "frames").Table.from_pylist(self.rows)
        content = io.BytesIO()
        optional_module("pyarrow.parquet", "frames").write_table(table, content)
        files.write_whole(path, content.getvalue())

    def _records(self) -> list[dict[str, Any]]:
        return self.rows

    def _shown(self) -> Shown:
        lines = [("Scenario", "Size", "Method", *_COLUMNS.values(), "Not finite")]
        for row in self.rows:
            figures = (number(row[name], ".4f", "inf") for name in _COLUMNS)
            lost = row["replicates"] - row["finite"]
            lines.append(
                (row["scenario"], f"{row['size']:,}", row["method"], *figures, f"{lost or ''}")
            )
        parts = []
        if any(row["finite"] < row["replicates"] for row in self.rows):
            parts.append(
                "Bias, RRMSE and SE/spread leave out the replicates with no finite estimate. The "
                "median counts the infinite ones, and coverage counts a failure as a miss."
            )
        if opened := {row["scenario"] for row in self.rows if row["open_class"]}:
            parts.append(f"The highest counts form an open class in: {'; '.join(sorted(opened))}.")
        if any(row["lowered"] for row in self.rows):
            parts.append(
                "A rare unit beyond a table's last class was put in it: see the column lowered."
            )
        return Shown(lines, "<><>>>>>>", parts)

    def __repr__(self) -> str:
        lines, alignments, notes = self._shown()
        heading = f"{self.rows[0]['replicates']:,} replicates each."
        return document(heading, table(lines, alignments), *map(paragraph, notes))
