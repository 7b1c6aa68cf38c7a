"""Completeness: the share of a population that its lists hold, together and one by one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crjax.data.kinds import HISTORIES, Data, as_kind, lists_in
from crjax.render.columns import number
from crjax.render.records import Records

ALL_LISTS = "all lists"


@np.errstate(all="ignore")
def completeness(
    units: np.ndarray,
    observed: int | np.ndarray,
    size: float | np.ndarray,
    lower: float | np.ndarray,
    upper: float | np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Give the share of a size that these units are, with its lower and upper limits."""
    share, *ends = (units / np.maximum(x, observed) for x in (size, upper, lower))
    return np.where(np.isinf(size), np.nan, share), *ends


def units_on_lists(data: Data | None) -> dict[str, float]:
    """Count the units that each list holds. Data that are not on lists have none."""
    if data is None or not lists_in(data):
        return {}
    histories: Any = as_kind(data, HISTORIES)
    return {
        name: sum(units for history, units in histories.units if history[at] == "1")
        for at, name in enumerate(histories.names)
    }


def by_list(fit: Any, on_lists: Mapping[str, float]) -> Records:
    """Give a row for all lists together, and one for each."""
    units = np.array([fit.observed, *on_lists.values()], float)
    figures = completeness(units, fit.observed, fit.size, fit.lower, fit.upper)
    named = dict(zip(("completeness", "lower", "upper"), figures, strict=True))
    return Records({"list": [ALL_LISTS, *on_lists], "observed": units} | named)


def in_words(rows: Records, method: str) -> str:
    """State the completeness of all lists together, and then of each."""
    together, *each = (
        f"{per_cent(x['completeness'])} ({per_cent(x['lower'])} to {per_cent(x['upper'])})"
        for x in rows
    )
    names = (f"list {x}" if x.isdecimal() else x for x in rows["list"][1:].tolist())
    alone = "; ".join(f"{name} {figures}" for name, figures in zip(names, each, strict=True))
    return f"Completeness by {method}: the lists together hold {together} of the total; {alone}."


def per_cent(share: float) -> str:
    """Write a share as a percentage, with a second decimal below 1%."""
    return number(share, ".2%" if 0 < share < 0.01 else ".1%")
