"""Running a study from wherever it last stopped."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

from tqdm import tqdm

from crjax.errors import located
from crjax.runtime import waits
from crjax.runtime.memory import check_memory
from crjax.simulation import store
from crjax.simulation.chunks import Outcome, run_chunk
from crjax.simulation.details import details_of, rows_of
from crjax.simulation.imports import check_formulas, with_imports
from crjax.simulation.replicates import BYTES_KEPT, Parts
from crjax.simulation.results import Simulation
from crjax.simulation.schedule import chunks_of
from crjax.simulation.store import Progress, Record
from crjax.simulation.study import Study, parse_study, read_study
from crjax.simulation.tally import Tally
from crjax.simulation.workers import Workers, workers
from crjax.values import whole_number

Place = str | os.PathLike[str]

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
        allow_code: whether a model, method or test may be named as `module:name`, which runs its
            code; and whether a file's formulas may hold more than names.
        **settings: `scenarios`, `sizes`, `methods`, `tests`, `replicates`, `seed`, `level`,
            `common_draws` and `keep_replicates`, which override the study's.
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
    """Run a checked study on some workers, resuming from its folder if it has one."""
    done = Progress() if folder is None else store.claim(folder, study)
    parts = Parts(folder and folder.absolute())
    if study.description.get("keep_replicates"):
        if folder is None:
            fits = study.replicates * sum(len(cell.contenders) for cell in study.cells)
            check_memory(
                BYTES_KEPT * fits, "the replicates", "Give `out`, a folder to keep them in."
            )
        parts.resume_at((done.cells, done.replicates))
    jobs = ((each,) for each in chunks_of(study, done.cells, done.replicates, chunk, pool.memory))
    # The bar shows what is running.
    quiet = waits.about("the study", ("running",) if progress else ("running", "compiling"))
    with quiet, closing(pool.in_order(run_chunk, jobs)) as finished:
        _gather(study, done, chain.from_iterable(finished), parts, progress)
    results = Simulation(done.rows, study.description, parts, done.details)
    if folder is not None:
        results.to_csv(folder / "summary.csv")
    return results


def _gather(
    study: Study, done: Progress, outcomes: Iterator[Outcome], parts: Parts, show: bool
) -> None:
    """Merge the chunks in their order, so that the sums do not depend on who finishes first."""
    total, saved_at = len(study.cells) * study.replicates, time.monotonic()
    folder = parts.study_folder
    initial = done.cells * study.replicates + done.replicates
    is_hidden = not (show and waits.is_watched())
    with tqdm(total=total, initial=initial, unit=" tables", disable=is_hidden) as bar:
        for tallies, sums, figures in outcomes:
            if figures is not None:
                parts.add((done.cells, done.replicates), figures)
            count = int(tallies[0].statuses.sum())
            done.tallies = list(map(Tally.merged, done.tallies, tallies)) or tallies
            done.sums, done.replicates = done.sums.merged(sums), done.replicates + count
            if done.replicates == study.replicates:
                cell = study.cells[done.cells]
                done.rows += rows_of(cell, done.tallies, done.sums)
                done.details.append(details_of(cell, study.replicates, done.sums))
                done.next_cell()
            bar.update(count)
            is_complete = done.cells == len(study.cells)
            if folder and (is_complete or time.monotonic() > saved_at + _SECONDS_BETWEEN_SAVES):
                store.save(folder, Record(study.description, done, is_complete))
                saved_at = time.monotonic()
