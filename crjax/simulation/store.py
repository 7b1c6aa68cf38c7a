"""The folder that keeps a study's results, and its progress so far."""

import json
import math
import os
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import crjax
from crjax.errors import InputError
from crjax.files import PARTIAL, write_whole
from crjax.simulation.tally import BINS, Moments, Tally

FORMAT = 1
_RECORD = "results.json"
_TEXT_COLUMNS = ("scenario", "method")


@dataclass
class Progress:
    rows: list[dict[str, Any]] = field(default_factory=list)
    cells: int = 0
    """How many are finished; `rows` holds their results."""
    replicates: int = 0
    """How many of the next cell are summed in `tallies`."""
    tallies: list[Tally] = field(default_factory=list)


@dataclass(frozen=True)
class Record:
    study: dict[str, Any]
    progress: Progress
    is_complete: bool


def claim(folder: Path, study: dict[str, Any]) -> Progress:
    """The progress of this study in the folder. Any other content is refused."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = [name for name in os.listdir(folder) if not name.endswith(PARTIAL)]
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder ({error.strerror}).") from None
    if not names:
        save(folder, Record(study, Progress(), is_complete=False))
    elif _RECORD not in names:
        raise InputError(f"{folder} holds other files. Choose an empty or a new folder.")
    found = load(folder)
    if differing := [key for key, value in study.items() if found.study.get(key) != value]:
        raise InputError(
            f"{folder} holds another study, which differs in {' and '.join(differing)}. "
            "Choose a new folder."
        )
    return found.progress


def save(folder: Path, record: Record) -> None:
    progress = record.progress
    stored = {
        "format": FORMAT,
        "versions": {"crjax": crjax.__version__, "jax": version("jax")},
        "study": record.study,
        "complete": record.is_complete,
        "rows": [{key: _stored(value) for key, value in row.items()} for row in progress.rows],
        "cells": progress.cells,
        "replicates": progress.replicates,
        "tallies": [_stored_tally(tally) for tally in progress.tallies],
    }
    write_whole(folder / _RECORD, json.dumps(stored, allow_nan=False).encode())


def load(folder: Path) -> Record:
    try:
        stored = json.loads((folder / _RECORD).read_bytes())
        if stored["format"] != FORMAT:
            raise InputError(f"{folder} has format {stored['format']}, which needs a newer crjax.")
        rows = [
            {
                k: float(v) if isinstance(v, str) and k not in _TEXT_COLUMNS else v
                for k, v in row.items()
            }
            for row in stored["rows"]
        ]
        tallies = [_loaded_tally(tally) for tally in stored["tallies"]]
        progress = Progress(rows, stored["cells"], stored["replicates"], tallies)
        return Record(dict(stored["study"]), progress, stored["complete"])
    except OSError as error:
        raise InputError(f"cannot read {folder / _RECORD} ({error.strerror}).") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / _RECORD} is damaged, or is not a study's results.") from None


def _stored(value: Any) -> Any:
    """JSON has no infinity or NaN, so they go as text."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _stored_tally(tally: Tally) -> dict[str, Any]:
    stored = {
        name: [_stored(float(x)) for x in (part.n, part.mean, *part.central)]
        if isinstance(part, Moments)
        else part.tolist()
        for name, part in tally._asdict().items()
    }
    return stored | {"histogram": [pair for pair in enumerate(stored["histogram"]) if pair[1]]}


def _loaded_tally(stored: dict[str, Any]) -> Tally:
    histogram = np.zeros(BINS, int)
    for place, count in stored["histogram"]:
        histogram[place] = count
    parts: dict[str, Any] = {"histogram": histogram}
    for name in ("error", "unseen", "se", "length"):
        sums: Any = np.array([float(x) for x in stored[name]])
        parts[name] = Moments(sums[0], sums[1], sums[2:])
    parts |= {name: np.array(stored[name]) for name in ("statuses", "covered", "lowered")}
    return Tally(**parts)
