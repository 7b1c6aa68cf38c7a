"""A study's results as a table for people, with a row for each method or the methods across."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from crjax.errors import InputError, unknown_name
from crjax.render.columns import number
from crjax.render.exports import Shown
from crjax.simulation import factors, metrics

HEADINGS = {
    "relative_bias": "Rel. bias",
    "rrmse": "RRMSE",
    "median_bias": "Median bias",
    "coverage": "Coverage",
    "se_ratio": "SE/spread",
}
"""The metrics that are shown unless others are chosen."""
_IN_UNITS = ("mean", "rmse", "interval_length", "spread", "mean_se", "rms_se", "unseen_spread")

Rows = Sequence[Mapping[str, Any]]


def checked(chosen: Any) -> list[str]:
    """Give the metrics that were asked for, by one name or several."""
    listed = [chosen] if isinstance(chosen, str) else list(HEADINGS if chosen is None else chosen)
    known = [name for name in metrics.names() if f"{name}_mcse" in metrics.names()]
    for name in (name for name in listed if name not in known):
        raise unknown_name("metric", name, known)
    if not listed:
        raise InputError("name one metric or more.")
    return listed


def heading(metric: str) -> str:
    """Give a metric's heading in a table."""
    plain = metric.replace("_", " ").capitalize().replace("Rmse", "RMSE").replace("Rms", "RMS")
    return HEADINGS.get(metric, f"{plain} ".replace(" se ", " SE ").strip())


def long(rows: Rows, study: Mapping[str, Any], chosen: list[str], has_errors: bool) -> Shown:
    """Make a table with a row for each method, and a column for each metric."""
    described = factors.describing(study)
    names = list(next(iter(described.values())))
    lines = [(*map(_titled, names), "Size", "Method", *map(heading, chosen), "Not finite")]
    for row in rows:
        place = *map(factors.as_text, described[row["scenario"]].values()), f"{row['size']:,}"
        figures = (_figure(row, metric, has_errors) for metric in chosen)
        lines.append(
            (*place, row["method"], *figures, f"{row['replicates'] - row['finite'] or ''}")
        )
    return Shown(lines, "<" * len(names) + "><" + ">" * (len(chosen) + 1))


def wide(rows: Rows, study: Mapping[str, Any], chosen: list[str], has_errors: bool) -> Shown:
    """Put the methods across, with a block of rows for each metric."""
    described, methods = factors.describing(study), list(dict.fromkeys(x["method"] for x in rows))
    names, cells = list(next(iter(described.values()))), {}
    for row in rows:
        cells.setdefault((row["scenario"], row["size"]), {})[row["method"]] = row
    lines = [("Metric", *map(_titled, names), "Size", *methods)]
    for metric in chosen:
        for at, ((scenario, size), own) in enumerate(cells.items()):
            place = *map(factors.as_text, described[scenario].values()), f"{size:,}"
            figures = (_figure(own[x], metric, has_errors) if x in own else "" for x in methods)
            lines.append(("" if at else heading(metric), *place, *figures))
    return Shown(lines, "<" * (1 + len(names)) + ">" * (1 + len(methods)))


def _titled(name: str) -> str:
    return name.capitalize() if name in ("scenario", "model") else name


def _figure(row: Mapping[str, Any], metric: str, has_error: bool) -> str:
    form = ",.1f" if metric in _IN_UNITS else ".4f"
    value, error = row[metric], row[f"{metric}_mcse"]
    is_shown = has_error and math.isfinite(value + error)
    return number(value, form, "inf") + (f" ({number(error, form)})" if is_shown else "")
