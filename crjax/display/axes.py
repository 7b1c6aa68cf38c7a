"""The colours, axes and labelling that all the plots share."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from crjax.display import fonts
from crjax.render.columns import printable

INK, ACCENT, QUIET = "#1f5a85", "#c2571a", "#777777"


def prepared(ax: Axes | None) -> Axes:
    """Give the `Axes` to draw on, or a new one, in the style of all the plots."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def size_axis(ax: Axes, least: float, most: float) -> None:
    """Label the x axis as a total, on a log scale if it spans more than a factor of ten."""
    if most > 10 * least:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(
            LogLocator(subs=(1, 3) if most < 300 * least else (1,), numticks=5)
        )
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set_xlabel("Total")


def name_rows(ax: Axes, places: Iterable[float], names: Iterable[str], **style: Any) -> None:
    """Label the rows of a plot with users' names, in a font that has their letters."""
    labels = list(map(label, names))
    ax.set_yticks(list(places), labels, fontfamily=fonts.covering(labels), **style)


def name_marks(ax: Axes, marks: Iterable[Any], names: Iterable[str], **place: Any) -> None:
    """Add a legend with users' names, in a font that has their letters."""
    labels = list(map(label, names))
    legend = ax.legend(list(marks), labels, frameon=False, **place)
    families = fonts.covering(labels)
    for text in legend.get_texts():
        text.set_fontfamily(families)


def label(text: str) -> str:
    """Keep a user's text as text: Matplotlib takes what lies between dollar signs for a formula."""
    return "\n".join(map(printable, text.split("\n"))).replace("$", r"\$")
