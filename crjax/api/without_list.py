"""The size without each list in turn."""

from collections import Counter
from typing import Any

from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories
from crjax.data.kinds import HISTORIES, as_kind, kind_of, lists_in
from crjax.data.provenance import with_remarks
from crjax.errors import InputError
from crjax.render.records import Records

_FIGURES = ("observed", "size", "lower", "upper", "status")


def without_each(fit: Any) -> tuple[Records, list[str]]:
    """Fit again without each list and the units that only it saw, and say what went wrong.

    With fewer than three lists, or more than have a cell for every history, there is no row.
    """
    data = fit.description.data
    names = fit.description.lists
    if data is not None and lists_in(data):
        names = kind_of(histories := as_kind(data, HISTORIES)).names(histories)
    rows, warnings = [], []
    for name in names if 3 <= len(names) <= MOST_LISTS_IN_CELLS else ():
        try:
            other = fit._without_list(name) if data is None else _of_table(fit, name)
        except InputError as error:
            warnings.append(f"without {name}, there is no fit: {error.cause}")
            continue
        rows.append({"list": name} | {figure: getattr(other, figure) for figure in _FIGURES})
        if other.status is not fit.status:
            own = (words for words in other.warnings if words not in fit.warnings)
            warnings += [f"without {name}, {words}" for words in own]
    return Records({key: [row[key] for row in rows] for key in ("list", *_FIGURES)}), warnings


def _of_table(fit: Any, name: str) -> Any:
    histories: Any = as_kind(fit.description.data, HISTORIES)
    at, units = histories.names.index(name), Counter[str]()
    for history, frequency in histories.units:
        units[history[:at] + history[at + 1 :]] += frequency
    del units["0" * (histories.lists - 1)]
    left = Histories(units, [x for x in histories.names if x != name])
    # Remembering all the lists lets terms keep their numbers, and drops those of this one.
    return fit.refit(
        with_remarks(left, lists=histories._remarks.lists or histories.names), trials=None
    )
