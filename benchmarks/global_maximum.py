"""How often does a slow many-start search beat crjax's maximum?"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import crjax
from benchmarks import scipy_fits, tables

SIZES = (100, 1000)


class Job(NamedTuple):
    scenarios: list[tables.Probabilities]
    search: Callable[[scipy_fits.Frequencies], float]
    options: dict[str, Any]
    share: float = 1
    """Of the tables asked for, where the search takes seconds for each."""


JOBS = {
    "hermite": Job(
        [tables.hermite(*p) for p in [(0.5, 1.1), (1, 1), (1, 1.2), (2, 1.4), (3, 1.8)]],
        scipy_fits.search_hermite,
        {},
    ),
    "ztoi-geometric": Job(
        [
            tables.one_inflated_geometric(*p)
            for p in [(0.4, 0), (0.5, 0.1), (1, 0.2), (2, 0.5), (4, 0.02)]
        ],
        scipy_fits.search_ztoi_geometric,
        {},
    ),
    "hermite-mixture": Job(
        [
            (tables.hermite(1, dispersion) + tables.hermite(mean, dispersion)) / 2
            for mean, dispersion in [(1, 1.3), (2, 1), (2, 1.2), (4, 1.6), (6, 1.4)]
        ],
        scipy_fits.search_hermite_mixture,
        {"components": 2},
        share=0.1,
    ),
}


def shortfalls(method: str, count: int) -> tuple[np.ndarray, crjax.Batch]:
    """The search's log-likelihood less crjax's, on `count` tables spread over the scenarios."""
    job = JOBS[method]
    cells = [(scenario, size) for scenario in job.scenarios for size in SIZES]
    drawn = [tables.draw(*cell, count // len(cells), seed) for seed, cell in enumerate(cells)]
    drawn = np.concatenate(drawn)
    batch = crjax.estimate_batch(drawn, method, **job.options)
    return np.array([job.search(tables.trimmed(row)) for row in drawn]) - batch.loglik, batch


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=500)
    count = parser.parse_args().tables
    for method, job in JOBS.items():
        gaps, batch = shortfalls(method, round(count * job.share))
        statuses = ", ".join(f"{(batch.status == s.code).sum()} {s}" for s in crjax.Status)
        print(
            f"{method}: the search is higher by 1e-4 on {np.sum(~(gaps <= 1e-4))} of {gaps.size} "
            f"tables (at most by {gaps.max():.1e}) and lower on {np.sum(gaps < -1e-4)}; {statuses}",
            flush=True,
        )


if __name__ == "__main__":
    main()
