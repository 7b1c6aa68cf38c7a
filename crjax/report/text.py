"""Estimates as a table that someone who is not a statistician can read."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from crjax.report.columns import bullets, paragraph, table
from crjax.status import Status

if TYPE_CHECKING:
    from crjax.api.result import Estimate

# Models whose AIC is within this of the best are commonly held to have some support.
_SUPPORTED_AIC = 4


def summary(estimates: Sequence["Estimate"]) -> str:
    first = estimates[0]
    gaps = _aic_gaps(estimates)
    heading = ("Method", "Total", "Never seen", f"{100 * first.level:g}% interval for total")
    rows = [(*heading, "Misfit", "Status")]
    rows += [_row(fit, gap) for fit, gap in zip(estimates, gaps, strict=True)]
    parts = [
        f"{_number(first.observed)} units were seen. How many are there in all?",
        table(rows, "<>>>><"),
        *_reading(estimates, gaps),
        bullets("What each method assumes:", (f"{f.method}: {f.assumes}" for f in estimates)),
    ]
    if warnings := [warning for fit in estimates for warning in fit.warnings]:
        parts.append(bullets("Warnings:", warnings))
    return "\n\n".join(parts)


def _row(fit: "Estimate", gap: float | None) -> tuple[str, ...]:
    label = f"{fit.method} ({fit.variant})" if fit.variant else fit.method
    interval = "-" if math.isnan(fit.lower) else f"{_number(fit.lower)} to {_number(fit.upper)}"
    status = "ok, see warning" if fit.status is Status.OK and fit.warnings else str(fit.status)
    misfit = "" if gap is None else f"{gap:,.1f}"
    return label, _number(fit.size), _number(fit.size - fit.observed), interval, misfit, status


def _aic_gaps(estimates: Sequence["Estimate"]) -> list[float | None]:
    """Each AIC less the best, where there are at least two."""
    scored = [fit for fit in estimates if fit.aic is not None]
    if len(scored) < 2:
        return [None] * len(estimates)
    best = min(fit.aic or 0 for fit in scored)
    return [None if fit.aic is None else fit.aic - best for fit in estimates]


def _reading(estimates: Sequence["Estimate"], gaps: list[float | None]) -> list[str]:
    if len(estimates) == 1:
        return []
    words = "Each interval holds only if its method's assumption does."
    supported = [
        fit.size
        for fit, gap in zip(estimates, gaps, strict=True)
        if gap is not None and gap <= _SUPPORTED_AIC
    ]
    if supported:
        words += " Misfit is AIC above the best model's: lower is better."
        finite = [size for size in supported if math.isfinite(size)]
        subject = f" The models that fit (misfit up to {_SUPPORTED_AIC})"
        if len({round(size) for size in finite}) > 1:
            words += f"{subject} give totals from {_number(min(finite))} to {_number(max(finite))}"
            words += "." if finite == supported else ", or no finite total."
    return [paragraph(words)]


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return "no limit" if math.isinf(value) else f"{round(value):,}"
