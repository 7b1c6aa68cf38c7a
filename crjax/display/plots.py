"""The plots of `crjax.plot`."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from crjax.api import checks
from crjax.api.inputs import DataLike
from crjax.api.result import Estimate, behind
from crjax.api.size import label
from crjax.data.counts import Counts
from crjax.errors import InputError
from crjax.render.columns import printable
from crjax.simulation.results import Simulation

_INK, _ACCENT, _QUIET = "#1f5a85", "#c2571a", "#777777"
_MOST_BARS = 25


def ratios(
    data: DataLike, kernel: str = "poisson", *, ax: Axes | None = None, **known: float
) -> Axes:
    """Ratios of neighbouring frequencies, with one standard error and the weighted line."""
    found, ax = checks.ratios(data, kernel, **known), _axes(ax)
    ax.errorbar(found.count, found.ratio, found.se, fmt="o", color=_INK, elinewidth=0.8)
    ax.plot(found.count, found.intercept + found.slope * found.count, color=_ACCENT)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Times seen", ylabel=f"{kernel.capitalize()} ratio", ylim=(0, None))
    return ax


def rootogram(fit: Estimate, *, ax: Axes | None = None) -> Axes:
    """Observed bars hang from the fitted curve, so a good fit leaves them all on the axis."""
    if not isinstance(fit.data, Counts):
        raise InputError("a rootogram needs a frequency table.")
    largest = max(
        [count for count, _ in fit.data.classes] + [fit.data.tail[0] if fit.data.tail else 2]
    )
    cells, ax = checks.check_fit(behind(fit), min(largest, _MOST_BARS)).cells, _axes(ax)
    places = np.arange(len(cells))
    observed, expected = np.sqrt(np.reshape([cell[1:] for cell in cells], (-1, 2)).T)
    ax.bar(places, observed, bottom=expected - observed, color=_INK, alpha=0.45, label="observed")
    ax.plot(places, expected, "o-", color=_ACCENT, markersize=4, label="fitted")
    ax.axhline(0, color=_QUIET, linewidth=0.8)
    step = 1 + len(cells) // 13
    ax.set_xticks(places[::-step], [cell.counts for cell in cells][::-step])
    ax.set(xlabel="Times seen", ylabel="Square root of the number of units")
    ax.use_sticky_edges = False
    ax.legend(frameon=False)
    return ax


def profile(fit: Estimate, *, ax: Axes | None = None) -> Axes:
    """The profile log-likelihood of the size. The interval is where it lies above the cut."""
    curve, ax = fit.profile_curve(), _axes(ax)
    ax.plot(curve.size, curve.loglik, color=_INK)
    ax.axhline(curve.cut, color=_ACCENT, linestyle="--", label=f"{100 * fit.level:g}% cut")
    ax.set(ylabel="Log-likelihood, less its peak", ylim=(3 * curve.cut, -curve.cut / 5))
    _size_axis(ax, curve.size[0], curve.size[-1])
    ax.legend(frameon=False, loc="lower center")
    return ax


def estimates(fits: Iterable[Estimate], *, ax: Axes | None = None) -> Axes:
    """Sizes with their intervals. An arrow stands for an interval with no upper limit."""
    fits, ax = list(fits), _axes(ax)
    least = min(fit.observed for fit in fits)
    figures = [x for fit in fits for x in (fit.observed, fit.size, fit.upper) if math.isfinite(x)]
    edge = 1.12 * max(figures)
    for place, fit in enumerate(fits):
        ax.plot([max(fit.lower, fit.observed), min(fit.upper, edge)], [place, place], color=_INK)
        ax.plot(fit.observed, place, "|", color=_QUIET, markersize=12)
        ax.plot(fit.size, place, "o", color=_INK)
        if math.isinf(fit.upper):
            ax.plot(edge, place, ">", color=_ACCENT)
        if math.isnan(fit.size):
            ax.annotate("no estimate", (fit.observed, place), (8, -3), textcoords="offset points")
    ax.set_yticks(range(len(fits)), [_literal(label(fit)) for fit in fits])
    ax.set_ylim(len(fits) - 0.4, -0.6)
    _size_axis(ax, least, edge)
    ax.set_xlabel("Total (the grey mark is the number seen)")
    return ax


def gradient(fit: Estimate, *, ax: Axes | None = None) -> Axes:
    """The gradient function of a Poisson mixture. Above 1, another group would fit better."""
    largest = fit.data.classes[-1][0] if isinstance(fit.data, Counts) and fit.data.classes else 2
    means = np.atleast_1d(fit.params.get("mean", 0))
    rates = np.linspace(0, math.sqrt(1.1 * max(largest, np.nanmax(np.append(means, 0)))), 256) ** 2
    height, ax = fit.gradient_function(rates), _axes(ax)
    ax.plot(rates, height, color=_INK)
    ax.axhline(1, color=_QUIET, linestyle="--")
    ax.plot(means, np.ones(means.size), "o", color=_ACCENT)
    ax.set(xlabel="Poisson rate", ylabel="Gradient function")
    return ax


def bias(results: Simulation, *, ax: Axes | None = None) -> Axes:
    """Relative bias in each cell of a study, with two Monte Carlo errors."""
    return _by_cell(results, "relative_bias", 0, _axes(ax))


def coverage(results: Simulation, *, ax: Axes | None = None) -> Axes:
    """Coverage in each cell of a study, with two Monte Carlo errors."""
    return _by_cell(results, "coverage", results.study["methods"][0]["level"], _axes(ax))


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
    ax.axvline(target, color=_QUIET, linestyle="--")
    ax.set_yticks(range(len(cells)), [_literal(f"{name}, N = {size:,}") for name, size in cells])
    ax.set(xlabel=metric.replace("_", " ").capitalize(), ylim=(len(cells) - 0.5, -0.5))
    ax.legend(marks, map(_literal, methods), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _size_axis(ax: Axes, least: float, most: float) -> None:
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


def _literal(text: str) -> str:
    """Matplotlib would take what lies between dollar signs for a formula."""
    return printable(text).replace("$", r"\$")
