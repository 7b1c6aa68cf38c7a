"""Reading each row's history from the left of a formula, as in `police + clinic ~ age`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from crjax.data.histories import numbered
from crjax.errors import InputError
from crjax.reading import cells, marks
from crjax.reading.column import Column
from crjax.reading.formats.frames import as_cells
from crjax.regression.lists.families import MOST_LISTS
from crjax.regression.units.design import Response
from crjax.regression.units.register import Register

Marks = Float[np.ndarray, "units lists"]
"""1, 0, or NaN where a mark is missing."""


def sides(formula: str) -> tuple[list[str], str]:
    """Split a formula into the names on its left, and its right side with the tilde."""
    found = re.fullmatch(r"((?:`[^`]*`|[^~`])*)(~.*)", formula, re.DOTALL)
    left = re.sub(r"^\s*cbind\s*\((.*)\)\s*$", r"\1", found[1] if found else "", flags=re.DOTALL)
    names = [x.strip().strip("`") for x in re.findall(r"(?:`[^`]*`|[^+,`])+", left)]
    if found is None or not all(names):
        raise InputError(f"cannot read the formula {formula!r}, which is as in 'a + b + c ~ age'.")
    return names, found[2]


def response(names: list[str], register: Register) -> Response:
    """Read each row's history. A missing mark counts as `absent` until the strata are known."""
    if not names:
        raise InputError("the formula needs the lists on its left, as in 'a + b + c ~ age'.")
    held = [register.raw(name) for name in names]
    headers = [str(column.name) for column in held]
    found = _of_strings(held[0], register) if len(held) == 1 else _of_marks(held, register)
    lists = checked(numbered(found.shape[1]) if len(held) == 1 else headers)
    count = (found == 1) @ (1 << np.arange(len(lists))[::-1])
    register.refuse(count == 0, "the unit", "is on none of these lists, so it was not seen")
    return Response(count, headers, None, lists, np.isnan(found))


def checked(lists: Sequence[str]) -> tuple[str, ...]:
    """Refuse lists that repeat, or that are too few or too many."""
    if len(set(lists)) < len(lists):
        raise InputError("the formula names a list twice.")
    if not 2 <= len(lists) <= MOST_LISTS:
        raise InputError(
            f"with covariates, histories are on 2 to {MOST_LISTS} lists or occasions, not on "
            f"{len(lists):,}. Name each list, as in 'a + b + c ~ age', or a column of histories."
        )
    return tuple(lists)


def _of_strings(column: pd.Series, register: Register) -> Marks:
    """Read a column of histories.

    As in MARK, a dot is an occasion that could not have seen the unit.
    """
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = ["".join(cell.split()) for cell in as_cells(distinct.tolist())]
    is_bad = np.array([not text or bool(text.strip("01.")) for text in texts])
    register.refuse(is_bad[codes], f"column {column.name!r}", "is no history such as 0110")
    if len(set(map(len, texts))) > 1 or column.dtype.kind == "f":
        raise InputError(
            f"the histories in column {column.name!r} differ in length, or are numbers. Their "
            "leading zeros may have been dropped: keep them as text."
        )
    meanings = {"0": 0, "1": 1, ".": np.nan}
    return np.array([[meanings[mark] for mark in text] for text in texts], float)[codes]


def _of_marks(held: list[pd.Series], register: Register) -> Marks:
    is_plain = [x.dtype.kind in "biuf" and x.isin([0, 1]).all() for x in held]
    if all(is_plain):
        return np.column_stack([column.to_numpy(float) for column in held])
    rows: Any = register.rows
    columns = [Column(str(x.name), at, as_cells(x.tolist()), rows) for at, x in enumerate(held, 1)]
    meanings = dict.fromkeys(columns, marks.USUAL) | marks.of(columns, [])
    register.warnings += sorted({each.caveat for each in meanings.values() if each.caveat})

    def parsed(column: Column) -> Any:
        def mark(cell: str, _: object) -> float:
            is_missing = (
                meanings[column].meaning(cell) is None and cells.plain(cell) in cells.BLANKS
            )
            return np.nan if is_missing else float(meanings[column].parse(cell))

        return list(map(column.parsed(mark).__getitem__, column.cells))

    return np.column_stack(list(map(parsed, columns)))
