"""A study's main metrics as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from crjax.report.columns import paragraph, table
from crjax.report.exports import Shown

_COLUMNS = {
    "relative_bias": "Rel. bias",
    "rrmse": "RRMSE",
    "median_bias": "Median bias",
    "coverage": "Coverage",
    "se_ratio": "SE/spread",
}


def summary(rows: Sequence[Mapping[str, Any]]) -> str:
    lines, alignments, notes = shown(rows)
    heading = f"{rows[0]['replicates']:,} replicates each."
    return "\n\n".join([heading, table(lines, alignments), *map(paragraph, notes)])


def shown(rows: Sequence[Mapping[str, Any]]) -> Shown:
    lines = [("Scenario", "Size", "Method", *_COLUMNS.values(), "Not finite")]
    for row in rows:
        figures = ("-" if math.isnan(row[name]) else f"{row[name]:.4f}" for name in _COLUMNS)
        lost = row["replicates"] - row["finite"]
        lines.append(
            (row["scenario"], f"{row['size']:,}", row["method"], *figures, f"{lost or ''}")
        )
    parts = []
    if any(row["finite"] < row["replicates"] for row in rows):
        parts.append(
            "Bias, RRMSE and SE/spread leave out the replicates with no finite estimate. The "
            "median counts the infinite ones, and coverage counts a failure as a miss."
        )
    if opened := {row["scenario"] for row in rows if row["open_class"]}:
        parts.append(f"The highest counts form an open class in: {'; '.join(sorted(opened))}.")
    if any(row["lowered"] for row in rows):
        parts.append(
            "A rare unit beyond a table's last class was put in it: see the column lowered."
        )
    return Shown(lines, "<><>>>>>>", parts)
