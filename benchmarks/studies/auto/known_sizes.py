"""`auto` on real tables whose unseen units were counted too."""

import json
from pathlib import Path

import numpy as np

import crjax


def show() -> None:
    rows = []
    for known in json.loads(Path(__file__).with_suffix(".json").read_text()):
        size, counts = known["true_size"], crjax.Counts(known["counts"])
        data = crjax.Histories(known["histories"]) if "histories" in known else counts
        default, matched = (
            crjax.estimate(data, trials=known.get("trials"), extra_ones=x) for x in (None, 0)
        )
        chao, limit = crjax.estimate(counts, "chao"), crjax.estimate(counts, "chao", level=0.9)
        cells = [f"{x.size:,.0f} ({x.lower:,.0f} to {x.upper:,.0f})" for x in (default, matched)]
        print("", known["name"], f"{counts.observed:,.0f}", f"{size:,}", *cells, sep=" | ", end="")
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
