"""The figures of every replicate, kept in parts: one for each chunk."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from crjax.errors import InputError
from crjax.render.files import write_whole
from crjax.runtime.memory import check_memory
from crjax.simulation.tally import Figures
from crjax.status import Status

FORMAT = 1
FIGURES = Figures._fields
BYTES_KEPT = 8 * len(FIGURES)

Place = tuple[int, int]
"""A part's cell, and its first replicate."""
Part = dict[str, np.ndarray]
"""The figures of one chunk by their names, each with a row for each method."""


@dataclass(frozen=True)
class Parts:
    """The kept figures of every replicate: in a study's folder, or in memory if it has none."""

    study_folder: Path | None
    _held: dict[Place, Part] = field(default_factory=dict)

    def add(self, place: Place, figures: Sequence[Figures]) -> None:
        part: Any = {name: np.stack([getattr(each, name) for each in figures]) for name in FIGURES}
        if self.study_folder is None:
            self._held[place] = part
            return
        np.savez(content := io.BytesIO(), format=FORMAT, **part)
        write_whole(self._path(place), content.getvalue())

    def resume_at(self, place: Place) -> None:
        """Delete the parts from this place on, which may be made again in other chunks."""
        try:
            if self.study_folder is not None:
                self._path(place).parent.mkdir(exist_ok=True)
            for stale in (later for later in self._places() if later >= place):
                self._path(stale).unlink()
        except OSError as error:
            raise InputError(f"cannot write in {self.study_folder} ({error.strerror}).") from None

    def frame(self, rows: Sequence[Mapping[str, Any]]) -> Any:
        """Give a data frame of every fit.

        `rows` are the study's results, which name its cells and methods.
        """
        import pandas as pd

        advice = "Load the files in the study's folder `replicates` one by one, with NumPy."
        fits = sum(row["replicates"] for row in rows)
        check_memory(4 * BYTES_KEPT * fits, "a frame of the replicates", advice)
        places = {cell: list(own) for cell, own in groupby(self._places(), lambda place: place[0])}
        cells = [list(own) for _, own in groupby(rows, lambda row: (row["scenario"], row["size"]))]
        frames = []
        for number, cell in enumerate(cells):
            joined = self._joined(places.get(number, []), (len(cell), cell[0]["replicates"]))
            for at, row in enumerate(cell):
                names = {
                    "scenario": row["scenario"],
                    "true_size": row["size"],
                    "method": row["method"],
                }
                figures = {name: values[at] for name, values in joined.items()}
                frames.append(
                    pd.DataFrame(names | {"replicate": range(row["replicates"])} | figures)
                )
        frame = pd.concat(frames, ignore_index=True)
        return frame.assign(
            status=pd.Categorical.from_codes(frame["status"], pd.Index([*map(str, Status)]))
        )

    def _joined(self, places: list[Place], shape: tuple[int, int]) -> Part:
        try:
            parts = [self._held.get(place) or _loaded(self._path(place)) for place in places]
            joined = {name: np.hstack([part[name] for part in parts]) for name in FIGURES}
            if {values.shape for values in joined.values()} == {shape}:
                return joined
        except InputError:
            raise
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass
        raise InputError(f"replicates in {self.study_folder} are missing or damaged.")

    def _path(self, place: Place) -> Path:
        return Path(self.study_folder or "", "replicates", "{}-{}.npz".format(*place))

    def _places(self) -> list[Place]:
        if self.study_folder is None:
            return sorted(self._held)
        names = (path.name for path in self.study_folder.glob("replicates/*.npz"))
        found = (re.fullmatch(r"(\d+)-(\d+)\.npz", name) for name in names)
        return sorted((int(match[1]), int(match[2])) for match in found if match)


def _loaded(path: Path) -> Part:
    with np.load(path) as stored:
        if stored["format"] != FORMAT:
            raise InputError(f"{path} has format {stored['format']}, which needs a newer crjax.")
        return {name: stored[name] for name in FIGURES}
