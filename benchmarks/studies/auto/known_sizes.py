"""`auto` on real tables whose unseen units were counted too."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import crjax


class Known(NamedTuple):
    name: str
    size: float
    counts: crjax.Counts
    trials: int | None = None
    histories: crjax.Histories | None = None


def published() -> Iterator[Known]:
    for known in json.loads(Path(__file__).with_suffix(".json").read_text()):
        histories = crjax.Histories(known["histories"]) if "histories" in known else None
        counts = crjax.Counts(known["counts"])
        yield Known(known["name"], known["true_size"], counts, known.get("trials"), histories)


def bundled() -> Iterator[Known]:
    load = crjax.datasets.load
    errors = load("software-inspection")
    yield Known("software-inspection", errors.true_size, errors.data, trials=22)
    for name, zeros in (("polyps-low-fibre", 285), ("polyps-high-fibre", 381)):
        yield Known(name, load(name).data.observed + zeros, load(name).data)
    for name in ("chiang-mai", "izmir-syphilis"):
        sample = load(name).validation
        seen = crjax.Counts(dict(sample.classes))
        yield Known(f"{name}, validation sample", sample.observed + sample.zeros, seen)


def show() -> None:
    _show(published())
    _show(bundled())


def _show(tables: Iterable[Known]) -> None:
    rows = []
    for name, size, counts, trials, histories in tables:
        data = counts if histories is None else histories
        default, matched = (crjax.estimate(data, trials=trials, extra_ones=x) for x in (None, 0))
        chao, limit = crjax.estimate(counts, "chao"), crjax.estimate(counts, "chao", level=0.9)
        cells = [f"{x.size:,.0f} ({x.lower:,.0f} to {x.upper:,.0f})" for x in (default, matched)]
        print("", name, f"{counts.observed:,.0f}", f"{size:,.0f}", *cells, sep=" | ", end="")
        print(f" | {chao.size:,.0f} |")
        fits = (default, default.at_least), (matched, matched.at_least), (chao, limit.lower)
        unseen = size - counts.observed or np.nan
        rows.append(
            [
                (
                    abs(np.log(x.size / size)),
                    x.lower <= size <= x.upper,
                    (least - x.observed) / unseen,
                )
                for x, least in fits
            ]
        )
    for name, (error, covers, share) in zip(
        ("auto", "extra_ones=0", "chao"), np.transpose(rows, (1, 2, 0)), strict=True
    ):
        print(
            f"{name}: mean abs log error {error.mean():.3f}; covers {covers.sum():.0f} of "
            f"{covers.size}; its one-sided limit finds {np.nanmedian(share):.0%} of the unseen, "
            f"and holds in {np.sum(~(share > 1))}"
        )
