"""A regression's strata with their tables and joint draws, from which `crjax.strata` works."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from crjax.data.kinds import Data
from crjax.models.streams import Seed
from crjax.regression import draws
from crjax.regression.result import Regression, units_fit
from crjax.regression.units.design import table_of
from crjax.regression.units.groups import strata_in


def described(
    fit: Regression, columns: Sequence[str], draws_for: Callable[[int], int], seed: Seed
) -> tuple[dict[tuple[str, ...], Data], dict[tuple[str, ...], dict[str, Any]]]:
    """Give each stratum's table, and its figures with as many draws as `draws_for` the strata."""
    own = units_fit(fit)
    groups = strata_in(own.design, columns)
    drawn = draws.of_strata(own, groups.of_unit, draws_for(len(groups.names)), seed)
    order = np.argsort(groups.of_unit, kind="stable")
    rows = np.split(order, np.flatnonzero(np.diff(groups.of_unit[order])) + 1)
    held = np.flatnonzero(np.bincount(groups.of_unit, own.design.weight))
    tables, figures = {}, {}
    for at, row in zip(held, fit.strata(*columns), strict=True):
        label = groups.labels[at]
        tables[label] = table_of(own.design, rows[at])
        figures[label] = {name: x for name, x in row.items() if name not in ("stratum", "se")}
        figures[label]["draws"] = drawn[:, at]
    return tables, figures
