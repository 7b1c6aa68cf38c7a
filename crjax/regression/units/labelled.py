"""A column with value labels, as Stata, SPSS and R keep them: a factor, or else numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crjax.reading import cells, decimals
from crjax.render.columns import first_few


class Decoded(NamedTuple):
    """The value of each different cell, and a warning if the labels left room for doubt."""

    values: Any
    warning: str = ""


def decoded(distinct: Sequence[str], name: str, as_labels: bool) -> Decoded:
    """Decode a column as a factor if most of its values have labels, and otherwise as numbers.

    A factor's levels are in the order of their codes.
    """
    held = [cell for cell in distinct if cell and cell == cells.undeclared(cell)]
    codes = {cell: _code(cell) for cell in held}
    labelled = [x for x in held if isinstance(x, cells.Labelled) and not _repeats_its_code(x)]
    named = [cell for cell in labelled if not cells.is_unknown(cell)]
    bare = [cell for cell in held if not isinstance(cell, cells.Labelled)]
    are_numbers = not any(isinstance(code, str) for code in codes.values())
    if are_numbers and not as_labels and len(named) <= len(held) - len(labelled):
        known = {cell: code for cell, code in codes.items() if not cells.is_unknown(cell)}
        listed = first_few([f"{codes[cell]:g} ({str(cell)!r})" for cell in named], 3)
        warning = (
            f"column {name!r} was taken as numbers, {listed} among them, as its other values have "
            f"no labels. If they are groups, write C({name}) in the formula."
        )
        return Decoded(
            np.array([known.get(x, np.nan) for x in distinct], float), warning * bool(named)
        )
    levels = sorted(held, key=lambda cell: (isinstance(codes[cell], str), codes[cell]))
    values = [str(cell) if cell in codes else None for cell in distinct]
    listed = first_few([*map(str, bare)], 3)
    warning = f"column {name!r} was taken as groups, though it has no label for {listed}."
    factor = pd.Categorical(values, [*map(str, levels)], ordered=True)
    return Decoded(factor, warning * bool(bare and not as_labels))


def _code(cell: str) -> float | str:
    code = cell.code if isinstance(cell, cells.Labelled) else getattr(cell, "value", cell)
    if isinstance(code, int | float):
        return code
    is_number = not isinstance(cell, cells.Labelled) and decimals.is_decimal(cell)
    return decimals.values([cell])[cell] if is_number else str(code)


def _repeats_its_code(cell: cells.Labelled) -> bool:
    """Whether the label only spells out the number, as `twice` does for 2."""
    return cells.is_label(cell) and cells.label(cell) == cells.Label(cell.code)
