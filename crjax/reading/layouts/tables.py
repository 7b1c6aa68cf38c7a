"""Frequency tables, down the page or across it."""

from collections.abc import Collection
from functools import partial

from crjax.data.counts import Counts
from crjax.errors import InputError
from crjax.reading import cells
from crjax.reading.cells import Label
from crjax.reading.column import Column, combinations, sum_among, titles
from crjax.reading.layouts.base import Reading, Tables, counts_of, each, one, row_labels, some
from crjax.reading.parts import Parts


def take_frequencies(parts: Parts) -> Reading:
    count, frequency = _count_and_frequency(parts)
    rest = [column for column in parts.grid.columns if column not in (count, frequency)]
    beside = [column for column in (parts.by, *parts.ignored) if column]
    # Rows that differ only in a column that was left out add up over it.
    adds_up = bool(parts.ignored) and combinations(count, *beside) == parts.grid.length
    strata = [
        c for c in rest if not c.is_distinct and len(c.tally) > 1 and c not in parts.row_names
    ]
    if strata and not parts.is_distinct(count) and not adds_up:
        raise InputError(
            f"the counts in column {count.title} repeat, beside {titles(strata)}. "
            "Give --by for a table for each group, or --ignore-columns to add the groups up."
        )
    others = [c for _, c in parts.tables if c in rest and c.numbers != frequency.numbers]
    warnings = []
    if others and not parts.frequency and sum_among([*others, frequency]) is not frequency:
        warnings.append(
            f"Column {titles(others)} could hold frequencies too, and was left out. Choose with "
            "--frequency-column."
        )
    return Reading(
        partial(_frequencies, count, frequency, adds_up=adds_up),
        f"counts in column {count.title}, frequencies in {frequency.title}",
        {"counts": [count], "frequencies": [frequency]},
        figures=[frequency],
        warnings=warnings,
    )


def take_wide(parts: Parts) -> Reading:
    grid = parts.grid
    columns = some(parts.headed_by_count if grid.has_header else parts.figures, "counts")
    before = [column for column in grid.columns if column.number < columns[0].number]
    label = parts.unit or next((c for c in before[::-1] if c in parts.labels), None)
    label = label or (before[-1] if before else None)
    after = [c for c in grid.columns if c not in (*before, *columns, label)]
    sums = [c for c in after if c.role in ("total", "frequency") or c is sum_among([*columns, c])]
    for column in after:
        if column not in sums and column.holds(cells.is_figure):
            raise InputError(
                f"the header {column.title} is not a count such as f3 or 6+. Rename it, or give "
                "--ignore-columns."
            )
    total = sums[-1] if sums else None
    return Reading(
        partial(_wide, label, columns, total),
        f"frequencies in {titles(columns)}",
        {"frequencies": columns, "names of samples": [label], "a total": [total]},
        figures=columns,
    )


def _count_and_frequency(parts: Parts) -> tuple[Column, Column]:
    count, frequency = parts.count, parts.frequency
    counts = [
        c for c in parts.grid.having("count") if c is not frequency and parts.named_tallies(c)
    ]
    count = count or (one(counts, "count") if counts else None)
    if frequency is None and count and (tallies := parts.named_tallies(count)):
        frequency = one(tallies, "frequency")
    if pairs := [(c, f) for c, f in parts.tables if count in (None, c) and frequency in (None, f)]:
        falling = [column for _, column in pairs]
        return pairs[0][0], sum_among(falling) or one(falling, "frequency")
    rest = [c for c in parts.figures if c not in (count, frequency)]
    if len(rest) + bool(count) + bool(frequency) == 1:
        rest = [c for c in parts.grid.columns if c not in (count, frequency)]
    if count is None:
        count = rest.pop(0) if len(rest) == 2 and not frequency else one(rest, "count")
    return count, frequency or one(rest, "frequency")


def _frequencies(count: Column, frequency: Column, adds_up: bool) -> Counts:
    if not count.cells[-1] and not frequency.total and len(count.cells) > 1:
        # A total with no word beside it, which does not add up.
        total = frequency.cells[-1]
        count, frequency = (c.at(range(len(count.cells) - 1)) for c in (count, frequency))
        frequency.total = total
    labels, table = count.parsed(cells.label), {}
    for place, (key, cell) in enumerate(zip(count.cells, frequency.cells, strict=True)):
        if labels[key] in table and not adds_up:
            raise count.fault(place, f"lists the count {key} twice")
        units = _units(labels[key], cell, frequency.tally, frequency, place)
        table[labels[key]] = None if units is None else units + (table.get(labels[key]) or 0)
    counts = counts_of(table)
    frequency.check_total(counts.observed + (counts.zeros or 0))
    return counts


def _wide(labels: Column | None, columns: list[Column], total: Column | None) -> Counts | Tables:
    counts = [cells.label(c.name) if c.name else Label(y) for y, c in enumerate(columns, 1)]
    if len(set(counts)) < len(counts):
        raise InputError("the header lists a count twice.")

    def table(place: int) -> Counts:
        row = [column.cells[place] for column in columns]
        used = max((index for index, cell in enumerate(row, 1) if cell), default=0)
        held = zip(counts[:used], row, columns, strict=False)
        found = counts_of({y: _units(y, cell, row, column, place) for y, cell, column in held})
        if total is not None:
            total.total = total.cells[place]
            total.check_total(found.observed + (found.zeros or 0))
        return found

    names = row_labels(labels, columns[0])
    return table(0) if len(names) == 1 else each("sample", names, table, range(len(names)))


def _units(
    label: Label, cell: str, among: Collection[str], column: Column, place: int
) -> int | None:
    """None where the frequency of 0 is marked as unknown."""
    if label.count == 0 and cells.plain(cell) in cells.UNKNOWN:
        return None
    try:
        return cells.whole(cell, among)
    except InputError as error:
        raise column.fault(place, str(error)) from None
