"""Log-linear fits beside a statsmodels Poisson GLM for each: `python -m benchmarks.lists`."""

import os
import warnings

import numpy as np
import statsmodels.api as sm

import crjax
from benchmarks.timing import Timed, timed
from crjax.data.cells import all_histories
from crjax.data.packing import pack
from crjax.models.log_linear import terms

_SAMPLED = 60


def by_statsmodels(tables: np.ndarray, models: list[list[terms.Term]]) -> Timed:
    marks = all_histories(tables.shape[1].bit_length())
    designs = [
        np.column_stack([np.ones(len(marks)), marks, *(marks[:, x].all(axis=1) for x in model)])
        for model in models
    ]

    def job() -> None:
        for table, design in zip(tables, designs, strict=True):
            sm.GLM(table, design, sm.families.Poisson()).fit().bse.sum()

    with warnings.catch_warnings(action="ignore"):
        return timed(job, len(tables), runs=2)


def show(job: str, own: Timed, peer: Timed, fits: int) -> None:
    print(
        f"{job}: {1e6 * own.cpu:,.1f} µs a fit, {peer.cpu / own.cpu:,.0f} times statsmodels "
        f"({1e3 * peer.cpu:.1f} ms); {fits * own.wall:.2f} s, and {own.compiling:.1f} s to compile",
        flush=True,
    )


def main() -> None:
    os.environ["CRJAX_CACHE"] = ""
    random = np.random.default_rng(0)
    cells = pack([crjax.datasets.load("casale-diabetes").data]).frequency[0]
    tables = random.poisson(cells, (100_000, cells.size)).astype(float)
    for written in ("none", "1:3 + 2:4 + 3:4"):
        own = timed(lambda x=written: crjax.estimate_batch(tables, "log-linear", terms=x), 100_000)
        model = terms.parse(written, "1234")
        peer = by_statsmodels(tables[:_SAMPLED], [model] * _SAMPLED)
        show(f"four lists, terms {written}", own, peer, len(tables))

    six = crjax.datasets.load("uk-modern-slavery").data
    merged = [(f"{h[:2]}{max(h[2], h[5])}{h[3:5]}", units) for h, units in six.units]
    five = crjax.Histories([history for history, units in merged for _ in range(int(units))])
    every = terms.hierarchical(5)
    own = timed(lambda: crjax.estimate(five, "log-linear", terms="bic"), len(every), runs=2)
    known, drawn = terms.below_all(5), random.permutation(every)[:_SAMPLED]
    models = [[known[at] for at in np.flatnonzero(model)] for model in drawn]
    peer = by_statsmodels(pack([five] * _SAMPLED).frequency, models)
    show("all models of five lists", own, peer, len(every))

    own = timed(
        lambda: crjax.estimate(six, "log-linear", terms="stepwise", replicates=1000), runs=1
    )
    print(f"stepwise bootstrap: {own.cpu:.1f} s of CPU, and {own.compiling:.1f} s to compile")


if __name__ == "__main__":
    main()
