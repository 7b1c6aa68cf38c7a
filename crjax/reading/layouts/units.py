"""One row for each unit, with its count."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from crjax.data.counts import Counts
from crjax.errors import InputError
from crjax.reading import cells, ids
from crjax.reading.column import Column, combinations
from crjax.reading.layouts.base import Reading, counts_of, one
from crjax.reading.parts import Parts, looks_like_counts

# Above this, a column with more than one value for every two rows is no trait.
_FEW_LABELS = 8


def take(parts: Parts) -> Reading:
    # With no names, an id comes before its count.
    unnamed = parts.figures[1:] if len(parts.figures) == 2 else parts.figures
    count = parts.count or (None if parts.named_counts else unnamed_count(parts))
    count = count or one(parts.named_counts or unnamed, "count")
    unit = None if parts.key is count else parts.key
    rest = [c for c in parts.grid.columns if c not in (count, unit, *parts.row_names)]
    warnings = [*_about_ids(unit, count), *repeated_labels(parts, rest)]
    if unit is None and parts.choices.layout is None:
        _refuse_frequencies(parts, count, rest)
    if not parts.count:
        warnings += _about_other_counts(count, rest)
    # In a long table of sites, a species with 0 is absent, and no part of a validation sample.
    is_long = unit is not None and parts.by is not None and not unit.is_distinct
    return Reading(
        partial(_units, count, unit, drops_zeros=is_long),
        f"counts in column {count.title}",
        {"counts": [count], "ids": [unit]},
        unit,
        figures=[count],
        warnings=warnings,
    )


def unnamed_count(parts: Parts) -> Column | None:
    """The one column of small numbers, beside others that are far from counts, as ages are."""

    def is_far(column: Column) -> bool:
        return column.role == "trait" or min(column.wholes.values(), default=10) >= 10

    found = [column for column in parts.figures if not is_far(column)]
    return found[0] if len(found) == 1 and looks_like_counts(found[0]) else None


def repeated_labels(parts: Parts, rest: list[Column]) -> Iterator[str]:
    """A warning if a column that was not taken as the id has too many values for a trait."""
    for column in [] if parts.key else rest:
        is_ids = not (column.is_figures or column.is_dates) or column.role in ("id", "species")
        different = len(column.tally)
        if is_ids and max(parts.grid.length / 4, _FEW_LABELS) < different < parts.grid.length:
            cell = next(cell for cell, _ in column.tally.most_common(2) if cell)
            if column.tally[cell] > 1:
                yield (
                    f"Column {column.title} could be the id, and it repeats {cell!r}. Each row was "
                    "taken as a different unit. Settle it with --id-column or --ignore-columns."
                )


def _units(count: Column, unit: Column | None, drops_zeros: bool) -> Counts:
    if unit is not None:
        ids.check_distinct(
            unit,
            "Give --quantity-column to add up its rows, or --layout contacts if each row is one "
            "contact",
        )
    table: Counter[cells.Label] = Counter()
    for cell, label in count.parsed(cells.label).items():
        if label.count or not drops_zeros:
            table[label] += count.tally[cell]
    if not any(label.is_open for label in table):
        count.check_total(sum(label.count * units for label, units in table.items()))
    return counts_of(table)


def _about_ids(unit: Column | None, count: Column) -> Iterator[str]:
    if unit is None:
        return
    yield from ids.look_alikes(unit)
    largest = max(count.wholes, key=count.wholes.__getitem__, default=None)
    if largest is not None and count.tally[largest] == 1 and len(count.cells) > 3:
        place = count.cells.index(largest)
        if not unit.cells[place] or unit.cells[place] in ids.unlike_the_rest(unit):
            yield (
                f"Row {count.rows[place]} has the largest count, {largest}, and its id "
                f"{unit.cells[place]!r} is unlike the rest. If it is a total, it does not add up: "
                "delete it, and look for a missing row."
            )


def _about_other_counts(count: Column, rest: list[Column]) -> Iterator[str]:
    for column in rest:
        if column.role in ("frequency", "quantity") and len(column.wholes) > 1:
            yield (
                f"Column {column.title} was left out, and the counts taken from {count.title}. "
                "Settle it with --count-column, --frequency-column or --ignore-columns."
            )


def _refuse_frequencies(parts: Parts, count: Column, rest: list[Column]) -> None:
    """Rows that differ in their count or their traits may each stand for many units."""
    for column in rest:
        if column.role not in (None, "total", "quantity") or len(column.wholes) < 3:
            continue
        traits = [c for c in (*rest, parts.by) if c and c is not column and not c.is_distinct]
        traits = [c for c in traits if not c.is_figures or len(c.tally) <= _FEW_LABELS]
        if combinations(count, *traits) < parts.grid.length or not count.wholes:
            continue
        pairs = sorted(zip(count.numbers, column.numbers, strict=True))
        low, high = (
            sum(n for _, n in half)
            for half in (pairs[: len(pairs) // 2], pairs[-(len(pairs) // 2) :])
        )
        if low >= 1.5 * high:
            raise InputError(
                f"column {column.title} may hold the number of units in each row. If so, give "
                "--frequency-column; if not, give --layout units."
            )
