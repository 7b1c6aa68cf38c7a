"""The plot of strata over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from crjax.display import fonts
from crjax.display.axes import ACCENT, INK, QUIET, label, name_marks, prepared
from crjax.errors import InputError
from crjax.stratified.contrasts import check_measure
from crjax.stratified.result import Strata, joint_of

MOST_GROUPS = 6
_COLOURS = INK, ACCENT, "#3b8552", "#85518f", "#a38a1c", "#333333"
_MOST_TICKS = 10


def trend(strata: Strata, of: str = "size", *, ax: Axes | None = None) -> Axes:
    """Plot each group's "size", "rate" or "completeness" over the periods, above the raw counts.

    For the sum of the groups, plot `strata.totals()`. An arrow stands for no upper limit.
    """
    check_measure(joint := joint_of(strata), of)
    if (times := joint.keys.times) is None:
        raise InputError("these strata have no periods. Name their column as the period.")
    groups = [", ".join(own[:-1]) for own in joint.keys.labels[:: len(times)]]
    if len(groups) > MOST_GROUPS:
        raise InputError(f"{len(groups):,} groups are too many to draw. Plot their totals().")
    names = (of, "lower", "upper") if of == "size" else (of, f"{of}_lower", f"{of}_upper")
    raw = joint.observed * (strata.per / strata["population"] if of == "rate" else 1)
    series = np.reshape([*(strata[name] for name in names), raw], (4, len(groups), -1))
    series = series[:3] if of == "completeness" else series
    ax, top = prepared(ax), 1.08 * series[np.isfinite(series)].max(initial=1e-9)
    marks: list[Any] = []
    for (estimate, lower, upper, *seen), colour in zip(
        series.swapaxes(0, 1), _COLOURS, strict=False
    ):
        ax.fill_between(times, lower, upper.clip(max=top), color=colour, alpha=0.15, linewidth=0)
        ax.plot(times, np.where(np.isinf(upper), top, np.nan), "^", color=colour, clip_on=False)
        marks += ax.plot(times, estimate, "o-", color=colour, markersize=4)
        for counts in seen:
            ax.plot(times, counts, ":", color=colour)
    legend = [name or f"estimate, with its {100 * strata.level:g}% interval" for name in groups]
    if of != "completeness":
        marks, legend = [*marks, Line2D([], [], linestyle=":", color=QUIET)], [*legend, "seen"]
    name_marks(ax, marks, legend, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    _name_periods(ax, times, joint.keys.levels[-1], joint.keys.columns[-1])
    ax.set(
        ylabel=f"Rate per {strata.per:,.15g}" if of == "rate" else of.capitalize(), ylim=(0, top)
    )
    written = StrMethodFormatter("{x:,.12g}")
    ax.yaxis.set_major_formatter(PercentFormatter(1) if of == "completeness" else written)
    return ax


def _name_periods(ax: Axes, times: tuple[float, ...], periods: tuple[str, ...], key: str) -> None:
    step = -(-len(times) // _MOST_TICKS)
    *shown, heading = map(label, [*periods[::step], key])
    fontfamily, is_crowded = fonts.covering([*shown, heading]), sum(map(len, shown)) > 45
    ax.set_xticks(times[::step], shown, fontfamily=fontfamily, rotation=45 * is_crowded)
    ax.set_xlabel(heading, fontfamily=fontfamily)
