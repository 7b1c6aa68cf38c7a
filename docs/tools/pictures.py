"""The manual's pictures. Those of the evidence are from docs/data, which the benchmarks wrote."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import crjax
from crjax.display.axes import ACCENT, INK, QUIET, prepared

DOCS = Path(__file__).parents[1]
CHIANG_MAI = crjax.datasets.load("chiang-mai")


def estimates(figure: Figure) -> None:
    ax = crjax.plot.estimates(crjax.compare(CHIANG_MAI), ax=figure.subplots())
    ax.set_title("Heroin users in Chiang Mai, with 95% intervals", fontsize=10)


def checks(figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    crjax.plot.ratios(CHIANG_MAI, ax=left)
    crjax.plot.rootogram(crjax.estimate(CHIANG_MAI, "geometric"), ax=right)


def assumptions(figure: Figure) -> None:
    crjax.plot.assumptions(crjax.estimate(CHIANG_MAI), "least_chance", ax=figure.subplots())


def overlaps(figure: Figure) -> None:
    crjax.plot.overlaps(crjax.datasets.load("casale-diabetes"), ax=figure.subplots())


def accumulation(figure: Figure) -> None:
    curve = crjax.accumulation(crjax.datasets.load("malayan-butterflies"))
    crjax.plot.accumulation(curve, ax=figure.subplots())


def real_tables(figure: Figure) -> None:
    tables = pd.read_csv(DOCS / "data/real-tables.csv")
    tables = tables.iloc[np.argsort(tables["seen"] / tables["true"], kind="stable")]
    grid = figure.subplots(
        2, 2, sharey=True, width_ratios=tables["shape"].value_counts().sort_index()
    )
    for row, method in zip(grid, ("auto", "Chao"), strict=True):
        for ax, (shape, some) in zip(row, tables.groupby("shape"), strict=True):
            size, lower, upper = (
                some[f"{method.lower()}_{x}"] / some["true"] for x in ("size", "lower", "upper")
            )
            covers, places = (lower <= 1) & (upper >= 1), np.arange(len(some))
            colours = np.where(covers, INK, ACCENT)
            prepared(ax).vlines(places, lower, upper, colours, linewidth=1)
            ax.scatter(places, size, 6, colours)
            ax.axhline(1, color=QUIET, linewidth=0.8)
            data = "one list" if shape == "counts" else "several lists"
            ax.set_title(f"{method}, {data}: {covers.sum()} of {covers.size}", fontsize=10)
            ax.set(yscale="log", xticks=[], ylim=(0.06, 16))
            ax.set_yticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
    figure.supylabel("Estimate over the true size", fontsize=10)
    figure.supxlabel("Tables, from the least to the most completely seen", fontsize=10)


def coverage(figure: Figure) -> None:
    cells = pd.concat(pd.read_csv(DOCS / f"data/{name}.csv") for name in ("papers", "unlisted"))
    ax, curves = (
        prepared(figure.subplots()),
        {
            "auto": ("coverage", INK, "-"),
            "auto, with an independent 25% validation sample": ("coverage_independent", INK, "--"),
            "Chao, bias-corrected": ("chao_coverage", ACCENT, "-"),
        },
    )
    for label, (column, colour, style) in curves.items():
        ax.plot(np.sort(cells[column]), style, color=colour, label=label)
    ax.axhline(0.95, color=QUIET, linewidth=0.8)
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.set(
        xlabel="Cells, from each method's worst to its best", ylabel="Coverage of the 95% interval"
    )
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))


def speed(figure: Figure) -> None:
    section = (DOCS / "performance.md").read_text("utf-8").partition("## Against the peers")[2]
    rows = re.findall(
        r"^\|(.*?)\|.*?\| (.*?) \| (\d[\d,.]*), ", section.partition("\n## ")[0], re.M
    )
    fits = pd.Series([fit.strip() or None for fit, _, _ in rows]).ffill()
    names = [f"{fit}: {peer}" for fit, (_, peer, _) in zip(fits, rows, strict=True)]
    ratios, ax = (
        np.array([float(x.replace(",", "")) for *_, x in rows]),
        prepared(figure.subplots()),
    )
    colours = np.where(ratios > 1, INK, ACCENT)
    ax.barh(names, ratios - 1, 0.6, left=1, color=colours)
    ax.axvline(1, color=QUIET, linewidth=0.8)
    ax.set(xscale="log", xlim=(0.3, 30_000), xlabel="The peer's time for a fit, over crjax's")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.invert_yaxis()


PICTURES: dict[str, tuple[Callable[[Figure], None], float]] = {
    draw.__name__.replace("_", "-"): (draw, height)
    for draw, height in [
        *[(estimates, 3.8), (checks, 2.8), (assumptions, 3), (overlaps, 3), (accumulation, 2.8)],
        *[(real_tables, 4.2), (coverage, 3.6), (speed, 2.6)],
    ]
}


def save(name: str, folder: Path = DOCS / "pictures") -> Path:
    draw, height = PICTURES[name]
    draw(figure := Figure((6.4, height), layout="constrained"))
    figure.savefig(path := folder / f"{name}.png", dpi=160, metadata={"Software": None})
    return path
