"""Running a study from wherever it last stopped."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from crjax.errors import located
from crjax.runtime import waits
from crjax.runtime.blocks import even_length
from crjax.runtime.memory import check_room
from crjax.runtime.programs import use_for
from crjax.simulation import store
from crjax.simulation.chunks import Outcome, run_chunk
from crjax.simulation.imports import check_formulas, with_imports
from crjax.simulation.metrics import metrics
from crjax.simulation.replicates import BYTES_KEPT, Parts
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
    allow_code: bool = False,
    **settings: Any,
) -> Simulation:
    """Run every method on the same replicates of every scenario at every size.

    Args:
        study: a TOML file, or its content as a mapping.
        out: a folder for the results. A run that was stopped resumes from it.
        client: a Dask client. With neither it nor a scheduler, the study runs here.
        scheduler: the address of a Dask scheduler.
        chunk: the most replicates that are held at once. It does not change the results.
        progress: whether to show a bar on a terminal.
        allow_code: whether a model or a method may be named as `module:name`, which runs its code;
            and whether a file's formulas may hold more than names.
        **settings: `scenarios`, `sizes`, `methods`, `replicates`, `seed`, `level` and
            `keep_replicates`, which override the study's.
    """
    chunk = None if chunk is None else whole_number(chunk, "chunk", 1, 1 << 24)
    file = None if isinstance(study, Mapping | None) else study
    with located(file):
        given: Any = (study or {}) if file is None else read_study(file)
        if file is not None and not allow_code:
            check_formulas(given)
        given = with_imports({**given, **settings}, allow_code, Path(file or "").parent)
    with workers(client, scheduler) as pool:
        # Checking a study runs JAX, which the client of a cluster has no need to start.
        parsed = pool.result(pool.submit(_parsed, given, file))
        return run_study(parsed, pool, None if out is None else Path(out), chunk, progress)


def _parsed(given: Mapping[str, Any], file: Place | None) -> Study:
    with located(file):
        return parse_study(given)


def run_study(
    study: Study, pool: Workers, folder: Path | None, chunk: int | None, progress: bool
) -> Simulation:
    done, parts = (
        Progress() if folder is None else store.claim(folder, study),
        Parts(folder and folder.absolute()),
    )
    if study.cells[0].keeps_replicates:
        if folder is None:
            fits = study.replicates * sum(len(cell.contenders) for cell in study.cells)
            check_room(BYTES_KEPT * fits, "the replicates", "Give `out`, a folder to keep them in.")
        parts.resume_at((done.cells, done.replicates))
    jobs = _jobs(study, done.cells, done.replicates, chunk)
    # The bar shows what is running.
    quiet = waits.about("the study", ("running",) if progress else ("running", "compiling"))
    with quiet, closing(pool.in_order(run_chunk, jobs)) as chunks:
        _gather(study, done, chunks, parts, progress)
    results = Simulation(done.rows, study.description, parts)
    if folder is not None:
        results.to_csv(folder / "summary.csv")
    return results


def _jobs(
    study: Study, cells_done: int, first: int, chunk: int | None
) -> Iterator[tuple[Any, ...]]:
    has_units = any(each.on_units for cell in study.cells for each in cell.contenders)
    jobs, use = 0, "many" if has_units else use_for(len(study.cells) * study.replicates)
    for cell in study.cells[cells_done:]:
        most = chunk or min(_LONGEST_CHUNK, max(_CHUNK_CELLS // cell.population.work, 1))
        length = even_length(study.replicates, most)
        for start in range(first, study.replicates, length):
            # Neighbours take the methods from opposite ends, and so share out the compiling.
            order = range(len(cell.contenders))[:: (-1) ** jobs]
            yield cell, range(start, min(start + length, study.replicates)), length, order, use
            jobs += 1
        first = 0


def _gather(
    study: Study, done: Progress, chunks: Iterator[list[Outcome]], parts: Parts, show: bool
) -> None:
    """Merge the chunks in their order, so that the sums do not depend on who finishes first."""
    total, saved_at = len(study.cells) * study.replicates, time.monotonic()
    folder = parts.study_folder
    initial = done.cells * study.replicates + done.replicates
    is_hidden = not (show and waits.is_watched())
    with tqdm(total=total, initial=initial, unit=" tables", disable=is_hidden) as bar:
        for outcomes in chunks:
            tallies, figures = map(list, zip(*outcomes, strict=True))
            if figures[0] is not None:
                parts.add((done.cells, done.replicates), figures)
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
    open_class = cell.population.width + 1 if cell.population.is_open else 0
    return [
        {"scenario": cell.scenario, "size": cell.size, "method": contender.label}
        | metrics(tally, cell.size)
        | {"open_class": open_class}
        for contender, tally in zip(cell.contenders, tallies, strict=True)
    ]
