"""The plots of `crjax.plot`."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from crjax.api import assumed, checks
from crjax.api.fit import Fit, as_fit, expected_cells, table_fit
from crjax.api.inputs import DataLike
from crjax.api.size import Size, label
from crjax.data.counts import Counts
from crjax.display.axes import ACCENT, INK, QUIET, name_marks, name_rows, prepared, size_axis
from crjax.effort.accumulation import Accumulation
from crjax.errors import InputError, briefly
from crjax.render.records import Records
from crjax.simulation.results import Simulation
from crjax.stratified.result import Strata
from crjax.values import choice

_MOST_BARS, _MOST_NAMED = 25, 10
_ASSUMPTIONS = {
    "extra_ones": "Largest share of the units seen that may be spurious",
    "least_chance": "Smallest chance of being seen that a unit may have",
}


def ratios(
    data: DataLike, kernel: str = "poisson", *, ax: Axes | None = None, **known: float
) -> Axes:
    """Plot the ratios of neighbouring frequencies, each with one standard error.

    Three or more get their weighted line; any two would lie on one.
    """
    found, ax = checks.ratios(data, kernel, **known), prepared(ax)
    ax.errorbar(found.count, found.ratio, found.se, fmt="o", color=INK, elinewidth=0.8)
    if found.count.size > 2:
        ax.plot(found.count, found.intercept + found.slope * found.count, color=ACCENT)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Times seen", ylabel=f"{kernel.capitalize()} ratio", ylim=(0, None))
    return ax


def rootogram(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw a rootogram: observed bars hang from the fitted curve, and should end on the axis."""
    fitted, ax = expected_cells(fit), prepared(ax)
    labels, *units = fitted.table(_MOST_BARS)
    places, (observed, expected) = np.arange(len(labels)), np.sqrt(units)
    ax.bar(places, observed, bottom=expected - observed, color=INK, alpha=0.45, label="observed")
    # Histories have no order for a line to follow.
    style = "o" if fitted.names else "o-"
    ax.plot(places, expected, style, color=ACCENT, markersize=4, label="fitted")
    ax.axhline(0, color=QUIET, linewidth=0.8)
    step = 1 + len(labels) // 13 * (len(labels) > 32 or not fitted.names)
    is_crowded = bool(fitted.names) and sum(map(len, labels)) > 30
    ax.set_xticks(places[::-step], labels[::-step], rotation=90 * is_crowded)
    ax.set(
        xlabel=fitted.heading.capitalize() if fitted.names else "Times seen",
        ylabel="Square root of the frequency",
    )
    ax.use_sticky_edges = False
    ax.legend(frameon=False)
    return ax


def profile(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the profile log-likelihood of the size. The interval is where it lies above the cut."""
    curve, ax = as_fit(fit).profile_curve(), prepared(ax)
    ax.plot(curve.size, curve.loglik, color=INK)
    ax.axhline(curve.cut, color=ACCENT, linestyle="--", label=f"{100 * fit.level:g}% cut")
    ax.set(ylabel="Log-likelihood, less its peak", ylim=(3 * curve.cut, -curve.cut / 5))
    size_axis(ax, curve.size[0], curve.size[-1])
    ax.legend(frameon=False, loc="lower center")
    return ax


class Bar(NamedTuple):
    """A size with its limits, and the number seen."""

    observed: float
    size: float
    lower: float
    upper: float


def estimates(fits: Iterable[Size] | Size | Strata | Records, *, ax: Axes | None = None) -> Axes:
    """Plot sizes with their intervals: of fits, of `strata`, or of a regression's strata.

    An arrow stands for an interval with no upper limit.
    """
    rows: list[Any] = [fits] if isinstance(fits, Size) else list(fits)
    if rows and all(isinstance(row, Size) for row in rows):
        return sizes(rows, list(map(label, rows)), ax=ax)
    keys = fits.keys if isinstance(fits, Strata) else ("stratum",)
    if not rows or not all(isinstance(x, dict) and x.keys() >= {*keys, *Bar._fields} for x in rows):
        raise InputError(f"expected fits or strata to plot, not {briefly(fits)}.")
    bars = [Bar(*map(row.get, Bar._fields)) for row in rows]
    return sizes(bars, [", ".join(map(row.get, keys)) for row in rows], ax=ax)


def sizes(fits: Sequence[Size | Bar], labels: Sequence[str], *, ax: Axes | None = None) -> Axes:
    """Draw a row for each size, with its interval and a mark at the number seen."""
    ax, least = prepared(ax), max(min(fit.observed for fit in fits), 1)
    figures = [x for fit in fits for x in (fit.observed, fit.size, fit.upper) if math.isfinite(x)]
    edge = 1.12 * max(figures)
    for place, fit in enumerate(fits):
        ax.plot([max(fit.lower, fit.observed), min(fit.upper, edge)], [place, place], color=INK)
        ax.plot(fit.observed, place, "|", color=QUIET, markersize=12)
        ax.plot(fit.size, place, "o", color=INK)
        if math.isinf(fit.upper):
            ax.plot(edge, place, ">", color=ACCENT)
        if math.isnan(fit.size):
            ax.annotate("no estimate", (fit.observed, place), (8, -3), textcoords="offset points")
    name_rows(ax, range(len(fits)), (textwrap.fill(x, 36, max_lines=2) for x in labels))
    ax.set_ylim(len(fits) - 0.4, -0.6)
    size_axis(ax, least, edge)
    ax.set_xlabel("Total (the grey mark is the number seen)")
    return ax


def assumptions(fit: Fit, name: str = "extra_ones", *, ax: Axes | None = None) -> Axes:
    """Plot `auto`'s figures against `extra_ones` or `least_chance`, where the data allow them.

    On lists, `"dependence"` shows those of `auto` or `log-linear` against the interaction of all
    the lists, which no data can show.
    """
    if name == "dependence":
        return _against_dependence(fit, ax)
    (values, found, is_at_odds, own), ax = (
        assumed.curve(table_fit(fit), name),
        prepared(ax),
    )
    values = np.where(is_at_odds, np.nan, values)
    interval = f"{100 * fit.level:g}% interval"
    ax.fill_between(values, found.lower, found.upper, color=INK, alpha=0.2, lw=0, label=interval)
    ax.plot(values, found.size, color=INK, label="total")
    ax.plot(values, np.asarray(found.at_least), "--", color=ACCENT, label="at least")
    ax.plot(own, fit.size, "o", color=INK, clip_on=False)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel=_ASSUMPTIONS[name], ylabel="Total")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1)
    return ax


def _against_dependence(fit: Fit, ax: Axes | None) -> Axes:
    (odds_ratios, found), ax = assumed.over_dependence(table_fit(fit)), prepared(ax)
    interval = f"{100 * fit.level:g}% interval"
    ax.fill_between(
        odds_ratios, found.lower, found.upper, color=INK, alpha=0.2, lw=0, label=interval
    )
    ax.plot(odds_ratios, found.size, color=INK, label="total")
    ax.axhline(fit.size, color=ACCENT, linestyle="--", label="as fitted")
    ax.set(xscale="log", xlabel="Odds ratio of the interaction of all the lists", ylabel="Total")
    ax.set_xticks(odds_ratios[::2], [f"{x:g}" for x in odds_ratios[::2]])
    ax.minorticks_off()
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1)
    return ax


def accumulation(curves: Accumulation, along: str = "effort", *, ax: Axes | None = None) -> Axes:
    """Plot the units found against `"effort"` or `"coverage"`, dashed beyond the effort spent."""
    along, ax = choice({"along": along}, "along", ("effort", "coverage")), prepared(ax)
    samples = np.full(curves.effort.size, "") if curves.sample is None else curves.sample
    lines = {}
    for order, name in enumerate(dict.fromkeys(samples.tolist())):
        own = np.flatnonzero(samples == name)
        own, colour = own[curves.effort[own].argsort()], f"C{order}" if name else INK
        effort, x, units = curves.effort[own], getattr(curves, along)[own], curves.units[own]
        ax.fill_between(x, curves.lower[own], curves.upper[own], color=colour, alpha=0.2, lw=0)
        (lines[name],) = ax.plot(x[effort <= 1], units[effort <= 1], color=colour)
        ax.plot(x, units, ".--", color=colour, linewidth=1, markersize=3)
        ax.plot(x[effort == 1], units[effort == 1], "o", color=colour)
    label = "Effort, as a multiple of that spent" if along == "effort" else "Coverage"
    ax.set(xlabel=label, ylabel="Different units found", ylim=(0, None))
    if 1 < len(lines) <= _MOST_NAMED:
        name_marks(ax, lines.values(), lines)
    return ax


def gradient(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the gradient function of a Poisson mixture. Above 1, another group would fit better."""
    data = table_fit(fit).data
    largest = data.classes[-1][0] if isinstance(data, Counts) and data.classes else 2
    means = np.atleast_1d(fit.params.get("mean", 0))
    rates = np.linspace(0, math.sqrt(1.1 * max(largest, np.nanmax(np.append(means, 0)))), 256) ** 2
    gradient, ax = fit.gradient_function(rates), prepared(ax)
    ax.plot(rates, gradient, color=INK)
    ax.axhline(1, color=QUIET, linestyle="--")
    ax.plot(means, np.ones(means.size), "o", color=ACCENT)
    ax.set(xlabel="Poisson rate", ylabel="Gradient function")
    return ax


def bias(results: Simulation, *, ax: Axes | None = None) -> Axes:
    """Plot the relative bias in each cell of a study, with two Monte Carlo errors."""
    return _by_cell(results, "relative_bias", 0, prepared(ax))


def coverage(results: Simulation, *, ax: Axes | None = None) -> Axes:
    """Plot the coverage in each cell of a study, with two Monte Carlo errors."""
    return _by_cell(results, "coverage", results.study["methods"][0]["level"], prepared(ax))


def _by_cell(results: Simulation, metric: str, target: float, ax: Axes) -> Axes:
    cells = list(dict.fromkeys((row["scenario"], row["size"]) for row in results.rows))
    methods, marks = list(dict.fromkeys(row["method"] for row in results.rows)), []
    for order, method in enumerate(methods):
        rows = [row for row in results.rows if row["method"] == method]
        shift = 0.6 * ((order + 0.5) / len(methods) - 0.5)
        places = [cells.index((row["scenario"], row["size"])) + shift for row in rows]
        errors = [2 * row[f"{metric}_mcse"] for row in rows]
        marker = "os^Dv<>"[order % 7]
        marks.append(ax.errorbar([row[metric] for row in rows], places, xerr=errors, fmt=marker))
    ax.axvline(target, color=QUIET, linestyle="--")
    labels = (textwrap.fill(f"{name}, N\u00a0=\u00a0{size:,}", 36) for name, size in cells)
    name_rows(ax, range(len(cells)), labels)
    ax.set(xlabel=metric.replace("_", " ").capitalize(), ylim=(len(cells) - 0.5, -0.5))
    name_marks(ax, marks, methods, loc="lower left", bbox_to_anchor=(0, 1))
    return ax
