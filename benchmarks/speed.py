"""Each batched job beside its peers, on the same tables."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import crjax
from benchmarks import peers, scipy_fits, tables
from benchmarks.timing import Timed, timed
from crjax.runtime.programs import run
from crjax.simulation.drawn import draw
from crjax.simulation.study import parse_study

TABLES, SIZE, FEW = 100_000, 1000, 200
SCENARIOS = [(2, 1.4), (1, 1.2)]


def drawn(mean: float, dispersion: float) -> tables.Tables:
    return tables.trimmed(tables.draw(tables.hermite(mean, dispersion), SIZE, TABLES, seed=1))


def fitted(rows: tables.Tables, method: str, **options: Any) -> Timed:
    found = timed(lambda: crjax.estimate_batch(rows, method, **options), len(rows))
    print(
        f"  {' '.join(map(str, [method, *options.values()]))}: {found.wall * 1e6:.2f} µs a table, "
        f"{found.cpu * 1e6:.2f} µs of CPU, {found.compiling:.1f} s to compile",
        flush=True,
    )
    return found


def against(name: str, ours: Timed, peer: Callable[[tables.Tables], peers.Fits], rows: Any) -> None:
    try:
        theirs = peer(rows)
    except peers.NotInstalledError as missing:
        print(f"    {name}: skipped, for want of {missing}")
        return
    size, loglik = ours.result.size[: len(rows)], ours.result.loglik[: len(rows)]
    both_run_off = np.isinf(size) & (theirs.size > 100 * SIZE)
    agree = np.isclose(theirs.size, size, rtol=2e-3) | both_run_off
    words = f"the same size on {agree.sum():,} of {len(rows):,}"
    if theirs.loglik is not None:
        gap = theirs.loglik - loglik
        words += f"; it ends lower on {np.sum(gap < -1e-4)}, higher on {np.sum(gap > 1e-4)}"
    print(
        f"    {name}: {theirs.seconds / ours.cpu:,.2f} times crjax's CPU time, "
        f"{theirs.seconds / ours.wall:,.2f} times its time by the clock; {words}",
        flush=True,
    )


def drawing(mean: float, dispersion: float) -> Timed:
    scenario = {"model": "hermite", "mean": mean, "dispersion": dispersion}
    (cell,) = parse_study({"scenarios": [scenario], "sizes": [SIZE], "methods": ["chao"]}).cells
    index, stacked = np.arange(TABLES), jax.tree.map(lambda x: x[None], cell.population)
    return timed(lambda: jax.block_until_ready(run(draw, "many", stacked, index)), TABLES)


def main() -> None:
    print(f"On {jax.local_devices()[0].device_kind}, with JAX {jax.__version__}.")
    for scenario in SCENARIOS:
        print(f"Hermite{scenario}, N = {SIZE:,}")
        rows = drawn(*scenario)
        hermite = fitted(rows, "hermite")
        against("C", hermite, peers.hermite_in_c, rows)
        against("SciPy", hermite, partial(peers.one_by_one, scipy_fits.hermite), rows[:FEW])
        against("EM", hermite, partial(peers.one_by_one, peers.hermite_by_em), rows[:FEW])
        for model in ("poisson", "geometric"):
            ours = fitted(rows, model)
            against("VGAM", ours, partial(peers.vgam, model), rows[:FEW])
            against("statsmodels", ours, partial(peers.statsmodels, model), rows[:FEW])
        costs = {
            "ZTOI geometric": fitted(rows, "ztoi-geometric"),
            "drawing a table": drawing(*scenario),
        }
        for name, cost in costs.items():
            print(f"  {name} costs {cost.cpu / hermite.cpu:.2f} Hermite fits")


if __name__ == "__main__":
    main()
