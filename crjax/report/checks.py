"""Ratios and tests as text."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from crjax.report.columns import bullets, paragraph, table

if TYPE_CHECKING:
    from crjax.api.checks import Check, Ratios


def summary(
    ratios: Sequence["Ratios"], fits: Mapping[str, "Check"], tests: Mapping[str, "Check"]
) -> str:
    parts = [_ratios(ratios), *(_fit(name, check) for name, check in fits.items())]
    rows = [("Likelihood-ratio test for", "Statistic", "p")]
    rows += [(name, _figure(t.statistic), _figure(t.p_value)) for name, t in tests.items()]
    parts.append(table(rows, "<>>"))
    warnings = [
        warning for check in (*fits.values(), *tests.values()) for warning in check.warnings
    ]
    if warnings:
        parts.append(bullets("Warnings:", dict.fromkeys(warnings)))
    return "\n\n".join(parts)


def _ratios(ratios: Sequence["Ratios"]) -> str:
    rows = [("Counts", *(f"{line.kernel} ratio" for line in ratios))]
    for place, count in enumerate(ratios[0].count):
        rows.append((f"f{count + 1}/f{count}", *(_figure(r.ratio[place]) for r in ratios)))
    rows.append(("line at 0", *(_figure(line.intercept) for line in ratios)))
    rows.append(("slope", *(_figure(line.slope) for line in ratios)))
    reading = (
        "Level ratios support their distribution, rising ones point to rates that vary more, "
        "and a low first ratio to extra ones."
    )
    return f"{table(rows, '<' + '>' * len(ratios))}\n{paragraph(reading)}"


def _fit(name: str, check: "Check") -> str:
    rows = [("Count", "Observed", "Expected")]
    rows += [(c.counts, f"{c.observed:,.0f}", f"{c.expected:,.2f}") for c in check.cells]
    figures = f"{_figure(check.statistic)} on {_figure(check.df)} df, p = {_figure(check.p_value)}"
    return f"{name}: chi-square {figures}\n{table(rows, '<>>')}".rstrip()


def _figure(value: object) -> str:
    assert isinstance(value, float)
    return "-" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
