"""Plots of several lists."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crjax.api import inputs
from crjax.api.fit import Fit, as_fit
from crjax.api.inputs import DataLike
from crjax.data.cells import as_arrays
from crjax.data.kinds import HISTORIES, as_kind
from crjax.display.axes import ACCENT, INK, QUIET, name_marks, name_rows, prepared, size_axis
from crjax.errors import InputError
from crjax.render.columns import number

MOST_LISTS_DRAWN = 20
_MOST_OVERLAPS, _LONGEST_NAME = 31, 24
_MARKERS = "osD^v<>P"


def overlaps(data: DataLike, *, ax: Axes | None = None) -> Axes:
    """Draw an UpSet plot: the units of the commonest histories, above dots for their lists."""
    held = inputs.for_method(data, HISTORIES)
    histories = as_kind(held, HISTORIES, "this plot")
    (marks, units), names = as_arrays(histories), HISTORIES.names(histories)  # pyright: ignore[reportArgumentType]
    if len(names) > MOST_LISTS_DRAWN:
        raise InputError(f"overlaps can be drawn for at most {MOST_LISTS_DRAWN} lists.")
    shown, ax = np.argsort(-units, kind="stable")[:_MOST_OVERLAPS], prepared(ax)
    bars = ax.bar(np.arange(shown.size), units[shown], color=INK)
    turned = 90 if shown.size > 12 else 0
    ax.bar_label(bars, list(map(number, units[shown])), fontsize=7, rotation=turned, padding=2)

    step = units.max() * min(0.14, 1.4 / len(names))
    rows = -step * np.arange(1, len(names) + 1)
    for place, is_on in enumerate(marks[shown]):
        ax.plot(np.full(rows.size, place), rows, "o", color="#dddddd", markersize=5)
        ax.plot(np.full(is_on.sum(), place), rows[is_on], "o-", color=ACCENT, markersize=5)
    sizes = zip(names, units @ marks, strict=True)
    labels = [f"{name[:_LONGEST_NAME]} ({number(size)})" for name, size in sizes]
    name_rows(ax, rows, labels, fontsize=8)
    ax.tick_params(length=0)
    ax.set(xticks=[], xlim=(-0.7, shown.size - 0.3), ylim=(rows[-1] - step, 1.2 * units.max()))
    ax.spines[["left", "bottom"]].set_visible(False)
    if rest := len(units) - shown.size:
        ax.set_xlabel(f"{rest:,} rarer histories are not shown")
    return ax


def models(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the size against BIC for each log-linear model of `fit.models()` that has an estimate.

    Up to eight are all named; of more, the best four.
    """
    listed = as_fit(fit).models()
    has_size = np.isfinite(listed["size"])
    size, bic, ax = listed["size"][has_size], listed["bic"][has_size], prepared(ax)
    if not size.size:
        ax.annotate("No model has an estimate", (0.5, 0.5), xycoords="axes fraction", ha="center")
        return ax
    ax.plot(size, bic - bic.min(), ".", color=INK, alpha=1 if size.size < 200 else 0.3)
    best = np.argsort(bic, kind="stable")[: 4 if bic.size > len(_MARKERS) else None]
    marks = []
    for order, at in enumerate(best):
        style = {"color": f"C{order + 1}", "zorder": 9 - order / 9}
        marks += ax.plot(size[at], bic[at] - bic.min(), _MARKERS[order], **style)
    terms = ("no interaction" if x == "none" else x for x in listed["terms"][has_size][best])
    names = (textwrap.fill(x, 70, max_lines=2, placeholder=" …") for x in terms)
    name_marks(ax, marks, names, loc="lower left", bbox_to_anchor=(0, 1), fontsize=8)
    ax.axvline(fit.observed, color=QUIET, linestyle=":")
    ax.set_yscale("symlog", linthresh=10)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    if np.ptp(bic) < 30:
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set(ylabel="BIC above the best", ylim=(-1, None))
    size_axis(ax, fit.observed, size.max())
    ax.set_xlabel("Total (the dotted line is the number seen)")
    return ax
