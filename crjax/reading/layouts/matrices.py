"""The abundance of each species in each sample."""

from collections.abc import Iterator
from functools import partial

from crjax.data.counts import Counts
from crjax.reading import cells, ids, names
from crjax.reading.column import Column, sum_among, titles
from crjax.reading.layouts.base import Reading, Tables, abundances, each, row_labels, some
from crjax.reading.parts import Parts


def take_by_column(parts: Parts) -> Reading:
    """A column for each sample."""
    label, (samples, totals) = _label(parts, "species"), counts_and_totals(parts, parts.figures)
    return Reading(
        partial(_by_column, label, samples),
        f"counts in {titles(samples)}",
        {"counts": samples, "ids": [label], "a total": totals},
        figures=samples,
        warnings=ids.look_alikes(label) if label else (),
    )


def take_by_row(parts: Parts) -> Reading:
    """A row for each sample."""
    label, figures, level = _label(parts, "sample"), parts.figures, None
    if width := parts.mothur_width:
        *before, group = (c for c in parts.grid.columns if c.number < width.number)
        label = parts.unit or group
        figures = [column for column in parts.grid.columns if column.number > width.number]
        # A shared file may list every sample at each of several distances.
        level = before[0] if before and len(before[0].tally) > 1 else None
    species, totals = counts_and_totals(parts, figures)
    return Reading(
        partial(_by_row, label, level, species),
        f"counts in {titles(species)}",
        {"counts": species, "names of samples": [label, level], "a total": [*totals, width]},
        figures=species,
        warnings=list(about_other_measures(species, label)),
    )


def _label(parts: Parts, role: names.Role) -> Column | None:
    return parts.unit or next(iter(parts.grid.having(role) or parts.labels), None)


def counts_and_totals(parts: Parts, figures: list[Column]) -> tuple[list[Column], list[Column]]:
    totals = [column for column in figures if column.role == "total"]
    if not totals and parts.choices.totals and (summed := sum_among(figures)):
        totals = [summed]
    return some([column for column in figures if column not in totals], "numbers"), totals


def about_other_measures(species: list[Column], label: Column | None) -> Iterator[str]:
    """A site's year or depth would pass for one more species."""
    series = names.in_series([column.name for column in species])
    is_series = len(series) >= 0.75 * len(species)

    def stands_out(column: Column) -> bool:
        is_years = all(1900 <= value <= 2100 for value in column.numbers)
        is_before = label is not None and column.number < label.number
        is_named = column.role is not None and len(column.name) > 1
        return is_years or is_before or is_named or (is_series and column.name not in series)

    if odd := list(filter(stands_out, species)):
        yield (
            f"Column {titles(odd)} is unlike the others, and was counted as a species. If it is "
            "none, give --ignore-columns."
        )


def _by_column(species: Column | None, samples: list[Column]) -> Tables:
    if species is not None:
        ids.check_distinct(species, "Each species has one row")

    def table(column: Column) -> Counts:
        found = abundances(map(column.parsed(cells.whole).__getitem__, column.cells))
        column.check_total(sum(count * units for count, units in found.classes))
        return found

    return each("sample", (column.name or str(column.number) for column in samples), table, samples)


def _by_row(sample: Column | None, level: Column | None, species: list[Column]) -> Tables:
    rows = zip(*(map(c.parsed(cells.whole).__getitem__, c.cells) for c in species), strict=True)
    labels = row_labels(sample, species[0])
    if level is not None:
        labels = [f"{name} at {at}" for name, at in zip(labels, level.cells, strict=True)]
    return each("sample", labels, abundances, rows)
