"""What `simulate` returns."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crjax import files
from crjax.errors import InputError, optional_module
from crjax.report import simulation
from crjax.report.exports import Exportable, Shown
from crjax.simulation import store


@dataclass(frozen=True, repr=False)
class Simulation(Exportable):
    """One row for each scenario, size and method. `docs/simulation.md` describes the columns."""

    rows: list[dict[str, Any]]
    study: dict[str, Any]

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Simulation":
        """The results that a finished run left in its folder."""
        record = store.load(Path(folder))
        if not record.is_complete:
            raise InputError(f"the study in {folder} is not finished. Run it again to resume.")
        return cls(record.progress.rows, record.study)

    def to_parquet(self, path: str | os.PathLike[str]) -> None:
        table, content = (
            optional_module("pyarrow", "frames").Table.from_pylist(self.rows),
            io.BytesIO(),
        )
        optional_module("pyarrow.parquet", "frames").write_table(table, content)
        files.write_whole(path, content.getvalue())

    def _records(self) -> list[dict[str, Any]]:
        return self.rows

    def _shown(self) -> Shown:
        return simulation.shown(self.rows)

    def __repr__(self) -> str:
        return simulation.summary(self.rows)
