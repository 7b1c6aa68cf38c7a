"""The plots of a simulation study: any metric over its factors, and the zip plot."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crjax.display.axes import ACCENT, INK, QUIET, label, name_marks, prepared
from crjax.errors import InputError, briefly, unknown_name
from crjax.simulation import factors, tables
from crjax.simulation.results import Simulation

_MOST_PANELS, _PANELS_ACROSS, _MOST_INTERVALS = 16, 4, 1000
_PANEL_INCHES = 2.7
_MARKERS = "os^Dv<>"

Point = dict[str, Any]


def study(
    results: Simulation,
    metric: str = "relative_bias",
    *,
    x: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a metric against one factor, with a line for each method and two Monte Carlo errors.

    Each combination of the other factors has a panel. It returns the first, whose `figure` has all.

    Args:
        results: what `simulate` gave.
        metric: a column of `to_frame`, or "rejected" for the study's tests.
        x: a setting that varies, or "size"; left out, the numeric one with the most values.
        ax: the place to draw in, which several panels share out.
    """
    is_test = metric == "rejected"
    rows = list(_as_study(results).tests()) if is_test else results.rows
    metric = metric if is_test else tables.checked([metric])[0]
    described, line = factors.describing(results.study), "test" if is_test else "method"
    places = [described[row["scenario"]] | {"size": row["size"]} for row in rows]
    x = _across(places, x)
    varying = [k for k in places[0] if k != x and len({str(place[k]) for place in places}) > 1]
    panels: dict[str, list[tuple[Any, Point]]] = {}
    for place, row in zip(places, rows, strict=True):
        panels.setdefault(_title(place, varying), []).append((place[x], row))

    names, marks = list(dict.fromkeys(row[line] for row in rows)), {}
    axes = _panels(ax, len(panels), share="y")
    for own, (title, points) in zip(axes, panels.items(), strict=True):
        values = list(dict.fromkeys(value for value, _ in points))
        is_numeric = all(isinstance(value, int | float) for value in values)
        for order, name in enumerate(names):
            held = [
                (v if is_numeric else values.index(v), row)
                for v, row in points
                if row[line] == name
            ]
            if held := sorted(held, key=lambda point: point[0]):
                at, heights = [v for v, _ in held], [row[metric] for _, row in held]
                errors = [2 * row[f"{metric}_mcse"] for _, row in held]
                style = {"marker": _MARKERS[order % 7], "color": f"C{order}", "markersize": 4}
                if np.isfinite(heights).any():
                    marks[name] = own.errorbar(
                        at, heights, errors, linestyle="-" if is_numeric else "", **style
                    )
        if not is_numeric:
            texts = (textwrap.fill(factors.as_text(value), 18) for value in values)
            own.set_xticks(range(len(values)), [*map(label, texts)], fontsize="small")
        elif len(values) <= 5:
            own.set_xticks(values, [*map(factors.as_text, values)])
        if (target := _target(results, metric)) is not None:
            own.axhline(target, color=QUIET, linestyle="--", linewidth=0.8)
        own.set_title(label(title), fontsize="medium")
        own.set_xlabel(label(x))
    for own in axes[:: _columns(len(axes))]:
        own.set_ylabel("Share rejected" if is_test else tables.heading(metric))
    held = [name for name in names if name in marks]
    beside = axes[min(_columns(len(axes)), len(axes)) - 1]
    name_marks(beside, map(marks.get, held), held, loc="upper left", bbox_to_anchor=(1, 1))
    return axes[0]


def zipper(
    results: Simulation,
    *,
    scenario: str | None = None,
    size: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the zip plot of Morris, White and Crowther (2019), for a study with `keep_replicates`.

    Each method has a panel of its intervals in one cell, ranked by how nearly they miss the true
    size. Those that do miss are marked, and should begin at the dashes. It returns the first panel.

    Args:
        results: what `simulate` gave.
        scenario: the name of the cell's scenario; left out, the first.
        size: the cell's population size; left out, the first.
        ax: the place to draw in, which the panels share out.
    """
    fits = _as_study(results).replicates()
    for column, value in {"scenario": scenario, "true_size": size}.items():
        if value is not None and value not in (known := fits[column].unique().tolist()):
            raise unknown_name(column.removeprefix("true_"), value, [*map(str, known)])
        fits = fits[fits[column] == (fits[column].iloc[0] if value is None else value)]
    true, name = fits["true_size"].iloc[0], fits["scenario"].iloc[0]
    methods = [x for x in fits.groupby("method", sort=False) if x[1]["lower"].notna().any()]
    if not methods:
        raise InputError("no method has intervals in this cell.")
    axes = _panels(ax, len(methods), share="xy")
    ends = fits[["lower", "upper"]].to_numpy()
    low, high = np.quantile(np.append(ends[np.isfinite(ends)], true), [0.002, 0.995])
    low, high = min(low, true) - 0.03 * (high - low), max(high, true) + 0.03 * (high - low)
    for own, (method, held) in zip(axes, methods, strict=True):
        _zip(own, held, true, high)
        own.axhline(
            100 * results.study["methods"][0]["level"], color="black", linestyle="--", linewidth=0.8
        )
        own.set_title(label(textwrap.fill(method, 28)), fontsize="medium")
        own.set(xlim=(low, high), ylim=(0, 100), xlabel="Interval for the size")
        own.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    for own in axes[:: _columns(len(axes))]:
        own.set_ylabel("Centile of nearness to a miss")
    if ax is None:
        axes[0].figure.suptitle(label(f"{name}, N = {true:,}"), fontsize="medium")
    return axes[0]


def _zip(ax: Axes, fits: Any, true: float, highest: float) -> None:
    """Draw one method's intervals, ranked by how nearly they miss.

    Limits may be lopsided, so nearness is the share of the way from the estimate to a limit. A
    replicate with no interval counts as a miss, and leaves a gap at the top.
    """
    size, lower, upper = (fits[name].to_numpy() for name in ("size", "lower", "upper"))
    with np.errstate(all="ignore"):
        nearness = (true - size) / (np.where(true > size, upper, lower) - size)
    covers = (lower <= true) & (true <= upper)
    nearness = np.where(covers, np.nan_to_num(nearness, nan=1), 1 + np.nan_to_num(np.abs(nearness)))
    order = np.argsort(np.where(np.isnan(lower), np.nan, nearness))
    ranks = np.unique(np.linspace(0, order.size - 1, _MOST_INTERVALS).round().astype(int))
    shown, colours = order[ranks], np.where(covers[order[ranks]], INK, ACCENT).tolist()
    heights = 100 * (ranks + 0.5) / order.size
    ax.hlines(
        heights, lower[shown], upper[shown].clip(max=highest), colours, linewidth=0.4, alpha=0.7
    )
    ax.axvline(true, color="black", linewidth=0.8)


def _as_study(results: object) -> Simulation:
    if not isinstance(results, Simulation):
        raise InputError(f"expected what simulate gives, not {briefly(results)}.")
    return results


def _across(places: Sequence[Point], asked: str | None) -> str:
    if asked is not None and asked not in places[0]:
        raise unknown_name("factor", asked, places[0])

    def merit(name: str) -> tuple[bool, bool, int]:
        values = {place[name] for place in places}
        return len(values) > 1, all(isinstance(v, int | float) for v in values), len(values)

    return asked or max(places[0], key=merit)


def _title(place: Mapping[str, Any], names: Sequence[str]) -> str:
    parts = (
        factors.as_text(place[k])
        if k in ("scenario", "model")
        else f"{k} = {factors.as_text(place[k])}"
        for k in names
        if place[k] is not None
    )
    return textwrap.fill(", ".join(parts), 30)


def _target(results: Simulation, metric: str) -> float | None:
    level = results.study["methods"][0]["level"]
    targets = {"relative_bias": 0, "median_bias": 0, "se_ratio": 1, "coverage": level}
    return (targets | {"rejected": 1 - level}).get(metric)


def _columns(panels: int) -> int:
    return math.ceil(panels / math.ceil(panels / _PANELS_ACROSS))


def _panels(ax: Axes | None, count: int, share: str) -> list[Axes]:
    """Share out one `Axes`, or a new figure of the right size, among so many."""
    if count > _MOST_PANELS:
        raise InputError(f"this would take {count} panels. Plot a part of `to_frame()` yourself.")
    is_new, first = ax is None, prepared(ax)
    across = _columns(count)
    down, figure, place = math.ceil(count / across), first.figure, first.get_subplotspec()
    if is_new:
        figure.set_size_inches(_PANEL_INCHES * across + 2, _PANEL_INCHES * down + 0.7)  # pyright: ignore[reportAttributeAccessIssue]
    if count == 1:
        return [first]
    if place is None:
        raise InputError("several panels need an Axes that is a subplot.")
    grid = place.subgridspec(down, across)
    first.set_subplotspec(grid[0])
    shared = {f"share{axis}": first for axis in share}
    others = [prepared(figure.add_subplot(grid[at], **shared)) for at in range(1, count)]
    for at, own in enumerate(others, 1):
        own.tick_params(labelleft=at % across == 0)
    return [first, *others]
