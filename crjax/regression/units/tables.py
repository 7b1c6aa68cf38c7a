"""The table of a regression's units, which leaves out their covariates."""

from typing import Any

import numpy as np

from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.regression.units.design import Design


def table_of(design: Design, rows: Any = slice(None)) -> Counts | Histories:
    """Give the counts or the histories of the units in these rows."""
    cells, of_unit = np.unique(design.count[rows], return_inverse=True)
    frequency = np.bincount(of_unit, design.weight[rows])
    units = dict(zip(cells.tolist(), frequency.tolist(), strict=True))
    if not (lists := design.left.lists):
        return Counts(units)
    return Histories({f"{cell:0{len(lists)}b}": x for cell, x in units.items()}, names=lists)
