"""The batched global Hermite fit against a careful SciPy fit of each table."""

import resource
import time

import numpy as np

import crjax
from benchmarks import scipy_fits, tables

TABLES, SCIPY_TABLES, SIZE = 100_000, 300, 1000


def main() -> None:
    for mean, dispersion in [(2, 1.4), (1, 1.2)]:
        drawn = tables.trimmed(tables.draw(tables.hermite(mean, dispersion), SIZE, TABLES, seed=1))
        seconds = []
        for _ in range(2):
            start = time.perf_counter()
            batch = crjax.estimate_batch(drawn, "hermite")
            seconds.append(time.perf_counter() - start)
        start = time.perf_counter()
        peer = np.array([scipy_fits.hermite(tables.trimmed(row)) for row in drawn[:SCIPY_TABLES]])
        peer_each, each = (time.perf_counter() - start) / SCIPY_TABLES, seconds[1] / TABLES

        gap = peer[:, 0] - batch.loglik[:SCIPY_TABLES]
        agree = np.isclose(peer[:, 1], batch.size[:SCIPY_TABLES], rtol=1e-3)
        print(
            f"Hermite({mean}, {dispersion}): {peer_each / each:,.0f} times SciPy "
            f"({each * 1e6:.1f} µs against {peer_each * 1e3:.1f} ms a table; "
            f"{seconds[0] - seconds[1]:.1f} s to compile). Sizes agree on {agree.sum()} of "
            f"{SCIPY_TABLES}; SciPy ends higher on {np.sum(gap > 1e-4)}, "
            f"lower on {np.sum(gap < -1e-4)}."
        )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    main()
