"""The strata's tables on the same classes, and the one table of all their units."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from crjax.data.counts import Counts, with_design
from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories, numbered
from crjax.data.kinds import COUNTS, HISTORIES, as_kind, lists_in, trials_in
from crjax.data.spoilt import chance_spoilt, missed_shares, with_singles_added
from crjax.errors import located
from crjax.stratified.keys import Label
from crjax.stratified.odds import Sightings
from crjax.stratified.tables import Tables

# A few units with very many sightings say little of the unseen, so no unit counts for more.
_MOST_SIGHTINGS = 10


class Pooled(NamedTuple):
    """The table of all strata together, and each stratum's sightings."""

    table: Counts | Histories
    sightings: Sightings
    warnings: list[str]


def histories_of(tables: Tables) -> dict[Label, Histories]:
    """Give each stratum's histories, if all have them and mostly on the same lists."""
    if not all(map(lists_in, tables.held.values())):
        return {}
    found: Any = {label: as_kind(data, HISTORIES) for label, data in tables.held.items()}
    names = {own.names for own in found.values()}
    # Lists with no names can be matched only by their places.
    if len({own for own in names if own == numbered(len(own))}) > 1 and not tables.read_as:
        return {}
    return found if 2 * max(map(len, names)) > len({x for own in names for x in own}) else {}


def on_lists(tables: Tables) -> dict[str, Any]:
    """Count the units that each list holds in each stratum."""
    found = histories_of(tables)
    units = {name: np.zeros(len(tables.keys.labels)) for name in _list_names(found)}
    for at, label in enumerate(tables.keys.labels):
        if label in found:
            marks, frequency = _marks(found[label])
            for name, total in zip(found[label].names, frequency @ marks, strict=True):
                units[name][at] = total
    return units


def observed_in(tables: Tables) -> Any:
    """Count the units seen in each stratum."""
    held = map(tables.held.get, tables.keys.labels)
    return np.array([data.observed if data else 0 for data in held], float)


def without_spoilt(tables: Tables, missed_links: Any) -> Tables:
    """Take each stratum's spoilt records from its units seen once, at the middle of any range."""
    chance, histories = chance_spoilt(np.mean(missed_shares(missed_links))), histories_of(tables)

    def corrected(label: Label) -> Counts | Histories:
        if (own := histories.get(label)) is not None:
            marks, units = _marks(own)
            left = with_singles_added(units, marks, -chance * units @ marks)
            return Histories(dict(zip(dict(own.units), left, strict=True)), own.names)
        counts: Any = as_kind(tables.held[label], COUNTS)
        records = sum(count * units for count, units in _classes(counts))
        left = dict(counts.classes) | {1: max(counts[1] - chance * records, 0)}
        return with_design(Counts(left, tail=counts.tail), trials_in(tables.held[label]))

    return tables._replace(held={label: corrected(label) for label in tables.held})


def pooled(tables: Tables, trials: int | None = None) -> Pooled:
    """Add up the strata's tables. `trials` is the most sightings of a unit, if the user gave it."""
    if histories := histories_of(tables):
        table = _pooled_histories(histories)
        if table.lists <= MOST_LISTS_IN_CELLS:
            columns = np.column_stack(list(on_lists(tables).values()))
            arrays: Any = observed_in(tables), columns, *_marks(table), np.ones(())
            return Pooled(table, Sightings(*arrays), [])
        return _of_counts(tables, table.lists)._replace(table=table)
    known = [trials_in(data) for data in tables.held.values()]
    found = _of_counts(tables, trials or (max(known) if all(known) else None))  # pyright: ignore[reportArgumentType]
    if any(map(lists_in, tables.held.values())):
        words = "The strata are not on the same lists, so only each unit's count was used."
        return found._replace(warnings=[words])
    return found


def _list_names(histories: Mapping[Label, Histories]) -> list[str]:
    named = (own._remarks.lists or own.names for own in histories.values())
    in_order = dict.fromkeys(name for own in sorted(named, key=len, reverse=True) for name in own)
    held = {name for own in histories.values() for name in own.names}
    return [name for name in in_order if name in held]


def _pooled_histories(histories: Mapping[Label, Histories]) -> Histories:
    names, units = _list_names(histories), Counter[str]()
    for own in histories.values():
        for history, frequency in own.units:
            marks = dict(zip(own.names, history, strict=True))
            units["".join(marks.get(name, "0") for name in names)] += frequency  # pyright: ignore[reportArgumentType]
    return Histories(units, names)


def _marks(histories: Histories) -> tuple[np.ndarray, np.ndarray]:
    marks = [list(map(float, history)) for history, _ in histories.units]
    return np.array(marks), np.array([units for _, units in histories.units], float)


def _of_counts(tables: Tables, trials: int | None) -> Pooled:
    counts: dict[Label, Any] = {}
    for label, data in tables.held.items():
        with located(f"stratum {', '.join(label)!r}"):
            counts[label] = as_kind(data, COUNTS, "auto")
    open_from = min((own.tail[0] for own in counts.values() if own.tail), default=None)
    most = min(_MOST_SIGHTINGS, open_from or _MOST_SIGHTINGS)
    units, by_class = Counter[int](), np.zeros((len(tables.keys.labels), most))
    for at, label in enumerate(tables.keys.labels):
        for count, frequency in _classes(counts.get(label)):
            units[min(count, open_from or count)] += frequency  # pyright: ignore[reportArgumentType]
            by_class[at, min(count, most) - 1] += frequency
    tail = (open_from, units.pop(open_from)) if open_from else None
    times = np.arange(1.0, most + 1)[:, None]
    arrays = by_class.sum(axis=1), by_class @ times, times, by_class.sum(axis=0)
    sightings = Sightings._make([*arrays, np.array(max(trials or np.inf, 2), float)])
    return Pooled(with_design(Counts(units, tail=tail), trials), sightings, [])


def _classes(counts: Counts | None) -> Sequence[tuple[int, float]]:
    return [] if counts is None else [*counts.classes, *filter(None, [counts.tail])]
