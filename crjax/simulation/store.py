"""The folder that keeps a study's results, and its progress so far."""

import json
import math
import os
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from crjax.errors import InputError
from crjax.render.files import PARTIAL, write_whole
from crjax.simulation import metrics
from crjax.simulation.digests import Digest
from crjax.simulation.study import Study
from crjax.simulation.sums import Sums
from crjax.simulation.tally import BINS, Moments, Tally
from crjax.status import Status
from crjax.version import __version__

FORMAT = 2
_RECORD = "results.json"
_TEXT_COLUMNS = ("scenario", "method")
_TEXT_DETAILS = ("test", "method", "parameter", "of", "kind", "message")
_FORMAT_1_LACKS: dict[str, Any] = {"sums": {}, "messages": {}, "code": {}}


def versions() -> dict[str, str]:
    """Give the versions on which a study's random numbers and results depend."""
    return {"crjax": __version__, "jax": version("jax")}


@dataclass
class Progress:
    """How far a study has got, with all that is needed to resume it."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    cells: int = 0
    """How many cells are finished; `rows` holds their results."""
    replicates: int = 0
    """How many replicates of the next cell are summed in `tallies`."""
    tallies: list[Tally] = field(default_factory=list)
    versions: list[dict[str, str]] = field(default_factory=lambda: [versions()])
    """The versions of each run that took part, with the latest last."""
    details: list[dict[str, Any] | None] = field(default_factory=list)
    """Each finished cell's tests, parameters and paired errors; None for one stored in format 1."""
    sums: Sums = field(default_factory=lambda: Sums({}, {}))
    """The sums so far of the next cell, beside its tallies."""
    code: dict[str, Digest] = field(default_factory=dict)

    def next_cell(self) -> None:
        self.cells += 1
        self.start_cell_again()

    def start_cell_again(self) -> None:
        self.replicates, self.tallies, self.sums = 0, [], Sums({}, {})


@dataclass(frozen=True)
class Record:
    """All that a study's folder stores: the study, its progress, and the format's version."""

    study: dict[str, Any]
    progress: Progress
    is_complete: bool
    format: int = FORMAT


def claim(folder: Path, whole: Study) -> Progress:
    """Take a folder for a study, and give its progress there.

    A folder with other content is refused.
    """
    study = whole.description
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = [name for name in os.listdir(folder) if not name.endswith(PARTIAL)]
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder ({error.strerror}).") from None
    if not names:
        save(folder, Record(study, Progress(code=whole.code), is_complete=False))
    elif _RECORD not in names:
        raise InputError(f"{folder} holds other files. Choose an empty or a new folder.")
    found = load(folder)
    if differing := [key for key in study | found.study if found.study.get(key) != study.get(key)]:
        raise InputError(
            f"{folder} holds another study, which differs in {' and '.join(differing)}. "
            "Choose a new folder."
        )
    done = found.progress
    labels = [[contender.label for contender in cell.contenders] for cell in whole.cells]
    has_rows = [row["method"] for row in done.rows] == list(chain(*labels[: done.cells]))
    if not has_rows or (done.tallies and len(done.tallies) != len(labels[done.cells])):
        raise _damaged(folder)
    for name, now in whole.code.items():
        if (then := done.code.get(name, now)).made_by == now.made_by and then != now:
            raise InputError(
                f"{folder} holds another study: the code of {name} has changed, or a value that it "
                "reads. Choose a new folder."
            )
    done.code = whole.code
    # No sum may mix two versions, and format 1 lacks some. So the cell in hand starts again.
    if done.versions[-1] != versions() or found.format != FORMAT:
        done.start_cell_again()
    done.versions += [versions()] * (done.versions[-1] != versions())
    return done


def _damaged(folder: Path) -> InputError:
    return InputError(
        f"{folder / _RECORD} is damaged, or is not a study's results. Choose a new folder."
    )


def save(folder: Path, record: Record) -> None:
    """Write a record to a study's folder, whole or not at all."""
    progress = record.progress
    stored = {
        "format": FORMAT,
        "versions": progress.versions[-1],
        "earlier_versions": progress.versions[:-1],
        "study": record.study,
        "complete": record.is_complete,
        "rows": [{key: _stored(value) for key, value in row.items()} for row in progress.rows],
        "cells": progress.cells,
        "replicates": progress.replicates,
        "tallies": [_stored_tally(tally) for tally in progress.tallies],
        "details": _stored_details(progress.details),
        "sums": {key: _stored_details(x.tolist()) for key, x in progress.sums.totals.items()},
        "messages": progress.sums.messages,
        "code": progress.code,
    }
    write_whole(folder / _RECORD, json.dumps(stored, allow_nan=False).encode())


def load(folder: Path) -> Record:
    """Read the record in a study's folder, in this format or an earlier one."""
    try:
        stored = json.loads((folder / _RECORD).read_bytes())
        if stored["format"] not in (1, FORMAT):
            raise InputError(f"{folder} has format {stored['format']}, which needs a newer crjax.")
        rows = [
            {
                k: float(v) if isinstance(v, str) and k not in _TEXT_COLUMNS else v
                for k, v in row.items()
            }
            for row in stored["rows"]
        ]
        tallies = [_loaded_tally(tally) for tally in stored["tallies"]]
        every = [*stored.get("earlier_versions", []), stored["versions"]]
        added: Any = _FORMAT_1_LACKS | {
            "details": [None] * len({(x["scenario"], x["size"]) for x in rows})
        }
        added = stored if stored["format"] == FORMAT else added
        totals = {key: np.array(total, float) for key, total in added["sums"].items()}
        progress = Progress(
            *(rows, stored["cells"], stored["replicates"], tallies, every),
            [each and _loaded_details(each) for each in added["details"]],
            Sums(totals, dict(added["messages"])),
            {name: Digest(*digest) for name, digest in added["code"].items()},
        )
        record = Record(dict(stored["study"]), progress, stored["complete"], stored["format"])
        if not _is_consistent(record):
            raise ValueError
        return record
    except OSError as error:
        raise InputError(f"cannot read {folder / _RECORD} ({error.strerror}).") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise _damaged(folder) from None


def _is_consistent(record: Record) -> bool:
    """Whether its rows, sums and counters agree with each other and with the study."""
    study, done = record.study, record.progress
    cells = [(one["name"], size) for one in study["scenarios"] for size in study["sizes"]]
    finished = list(dict.fromkeys((row["scenario"], row["size"]) for row in done.rows))
    return (
        type(done.cells) is type(done.replicates) is int
        and record.is_complete is (done.cells == len(cells))
        and done.cells == len(finished) == len(done.details)
        and finished == cells[: done.cells]
        and 0 <= done.replicates < (1 if record.is_complete else study["replicates"])
        and bool(done.tallies) == bool(done.replicates)
        and all(_is_row(row, study["replicates"]) for row in done.rows)
        and all(_is_tally(tally, done.replicates) for tally in done.tallies)
    )


def _is_row(row: dict[str, Any], replicates: int) -> bool:
    figures = (row[name] for name in row if name not in _TEXT_COLUMNS)
    return (
        row.keys() >= {"open_class", *metrics.names()}
        and isinstance(row["method"], str)
        and all(type(figure) in (int, float) for figure in figures)
        and 0 <= row["finite"] <= row["replicates"] == replicates
    )


def _is_tally(tally: Tally, replicates: int) -> bool:
    moments = (tally.error, tally.unseen, tally.se, tally.length)
    counts = (tally.covered, tally.lowered, tally.histogram.sum(), *(part.n for part in moments))
    return bool(
        tally.statuses.shape == (len(Status),)
        and all(part.min() >= 0 for part in (tally.statuses, tally.histogram))
        and tally.statuses.sum() == replicates
        and all(part.central.shape == (3,) for part in moments)
        and all(np.ndim(count) == 0 and 0 <= count <= replicates for count in counts)
    )


def _stored(value: object) -> Any:
    """Write infinity and NaN as text, since JSON has neither."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _stored_details(value: object) -> Any:
    if isinstance(value, dict):
        return {key: _stored_details(item) for key, item in value.items()}
    return list(map(_stored_details, value)) if isinstance(value, list) else _stored(value)


def _loaded_details(stored: dict[str, Any]) -> dict[str, Any]:
    found = {
        part: [
            {k: v if k in _TEXT_DETAILS or type(v) is int else float(v) for k, v in row.items()}
            for row in stored[part]
        ]
        for part in ("tests", "params", "warnings")
    }
    if "paired_errors" in stored:
        found["paired_errors"] = np.array(stored["paired_errors"], float).tolist()
    return found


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
