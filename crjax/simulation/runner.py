"""Running a study from wherever it last stopped."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from crjax.errors import located
from crjax.runtime.blocks import even_length
from crjax.simulation import store
from crjax.simulation.chunks import run_chunk
from crjax.simulation.metrics import metrics
from crjax.simulation.results import Simulation
from crjax.simulation.store import Progress, Record
from crjax.simulation.study import Cell, Study, parse_study, read_study
from crjax.simulation.tally import Tally
from crjax.simulation.workers import Workers, workers
from crjax.values import whole_number

Place = str | os.PathLike[str]

_LONGEST_CHUNK, _CHUNK_CELLS = 1 << 14, 1 << 20
_SECONDS_BETWEEN_SAVES = 2


def simulate(
    study: Place | Mapping[str, Any] | None = None,
    *,
    out: Place | None = None,
    client: Any = None,
    scheduler: str | None = None,
    chunk: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> Simulation:
    """Run every method on the same replicates of every scenario at every size.

    Args:
        study: a TOML file, or its content as a mapping.
        out: a folder for the results. A run that was stopped resumes from it.
        client, scheduler: a Dask client, or a scheduler's address. Left out, it runs here.
        chunk: the most replicates that are held at once. It does not change the results.
        progress: whether to show a bar on a terminal.
        **settings: `scenarios`, `sizes`, `methods`, `replicates`, `seed` and `level`, which
            override the study's.
    """
    if isinstance(study, Mapping | None):
        parsed = parse_study({**(study or {}), **settings})
    else:
        with located(study):
            parsed = parse_study(read_study(study) | settings)
    chunk = None if chunk is None else whole_number(chunk, "chunk", 1, 1 << 24)
    with workers(client, scheduler) as pool:
        return run_study(parsed, pool, None if out is None else Path(out), chunk, progress)


def run_study(
    study: Study, pool: Workers, folder: Path | None, chunk: int | None, progress: bool
) -> Simulation:
    done = Progress() if folder is None else store.claim(folder, study)
    jobs = _jobs(study, done.cells, done.replicates, chunk)
    with closing(pool.in_order(run_chunk, jobs)) as chunks:
        _gather(study, done, chunks, folder, progress)
    results = Simulation(done.rows, study.description)
    if folder is not None:
        results.to_csv(folder / "summary.csv")
    return results


def _jobs(
    study: Study, cells_done: int, first: int, chunk: int | None
) -> Iterator[tuple[Any, ...]]:
    jobs = 0
    for cell in study.cells[cells_done:]:
        most = chunk or min(_LONGEST_CHUNK, _CHUNK_CELLS // cell.population.chances.size)
        length = even_length(study.replicates, most)
        for start in range(first, study.replicates, length):
            # Neighbours take the methods from opposite ends, and so share out the compiling.
            order = range(len(cell.contenders))[:: (-1) ** jobs]
            yield cell, range(start, min(start + length, study.replicates)), length, order
            jobs += 1
        first = 0


def _gather(
    study: Study, done: Progress, chunks: Iterator[list[Tally]], folder: Path | None, show: bool
) -> None:
    """Merge the chunks in their order, so that the sums do not depend on who finishes first."""
    total, saved_at = len(study.cells) * study.replicates, time.monotonic()
    initial = done.cells * study.replicates + done.replicates
    with tqdm(total=total, initial=initial, unit=" tables", disable=None if show else True) as bar:
        for tallies in chunks:
            count = int(tallies[0].statuses.sum())
            done.tallies = list(map(Tally.merged, done.tallies, tallies)) or tallies
            done.replicates += count
            if done.replicates == study.replicates:
                done.rows += _rows(study.cells[done.cells], done.tallies)
                done.cells, done.replicates, done.tallies = done.cells + 1, 0, []
            bar.update(count)
            is_complete = done.cells == len(study.cells)
            if folder and (is_complete or time.monotonic() > saved_at + _SECONDS_BETWEEN_SAVES):
                store.save(folder, Record(study.description, done, is_complete))
                saved_at = time.monotonic()


def _rows(cell: Cell, tallies: list[Tally]) -> list[dict[str, Any]]:
    open_class = cell.population.chances.size - 1 if cell.population.is_open else 0
    return [
        {"scenario": cell.scenario, "size": cell.size, "method": contender.label}
        | metrics(tally, cell.size)
        | {"open_class": open_class}
        for contender, tally in zip(cell.contenders, tallies, strict=True)
    ]
