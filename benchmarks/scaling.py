"""How CPU time and memory grow. Each job has its own process, so that its peak is its own."""

import os
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tables
from benchmarks.timing import timed


def batch(count: int, width: int = 16, components: int = 0, cores: int | None = None) -> float:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import crjax

    rows = np.zeros((count, width))
    rows[:, :12] = tables.draw(tables.hermite(2, 1.4)[:13], 1000, count, seed=1)
    rows[0, -1] = 1
    method, options = (
        ("hermite-mixture", {"components": components}) if components else ("hermite", {})
    )
    return timed(lambda: crjax.estimate_batch(rows, method, **options), count, runs=3).cpu


def study(replicates: int, size: int = 1000) -> float:
    import crjax

    settings = {"scenarios": [crjax.Hermite(2, 1.4)], "sizes": [size], "methods": ["hermite"]}
    return timed(
        lambda: crjax.simulate(settings, replicates=replicates, progress=False), replicates, 2
    ).cpu


def measure(job: Callable[..., float], settings: dict[str, Any]) -> tuple[float, float]:
    seconds, status = job(**settings), Path("/proc/self/status")
    # On Linux, a process inherits the `ru_maxrss` of the one that started it.
    if status.exists():
        return seconds, int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**20
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def in_own_process(job: Callable[..., float], settings: dict[str, Any]) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measure, job, settings).result()


JOBS = [
    *((batch, {"count": count}) for count in (10**4, 10**5, 10**6)),
    *[(batch, {"count": 10**5, "cores": 1})] * hasattr(os, "sched_setaffinity"),
    *((batch, {"count": 10**5, "width": width}) for width in (32, 64)),
    *((batch, {"count": 512, "components": components}) for components in (2, 3, 4)),
    *((study, {"replicates": replicates}) for replicates in (10**5, 10**6)),
    (study, {"replicates": 10**6, "size": 10**7}),
]


def main() -> None:
    for job, settings in JOBS:
        seconds, peak = in_own_process(job, settings)
        print(
            f"{job.__name__} {settings}: {seconds * 1e6:.1f} µs a table, {peak:.2f} GiB", flush=True
        )


if __name__ == "__main__":
    main()
