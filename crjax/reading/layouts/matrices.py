"""The abundance of each species in each sample."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from statistics import mean

from crjax.data.counts import Counts, with_design
from crjax.errors import InputError
from crjax.reading import cells, evidence, ids, names
from crjax.reading.column import Column, sum_among, titles
from crjax.reading.layouts.base import (
    DOUBTFUL,
    Tables,
    abundances_of,
    each,
    each_column,
    row_labels,
)
from crjax.reading.roles import Cast, Reading

# So many samples are weighed; and with fewer species than the other, one may be on its side.
_MOST_WEIGHED, _FEW_SPECIES = 12, 12


def by_column(cast: Cast) -> Iterator[Reading]:
    """Yield the readings with a row for each species, and a column for each sample."""
    if cast.sheet.are_samples and (samples := cast.given.get("abundances", cast.figures)):
        build = partial(_by_column, abundances=samples, unit=None)
        yield Reading(build, 10 * evidence.PLAIN, partial(_about_first_values, samples))
    for label, samples, weight, caveats in _matrices(cast, has_species_in_rows=True):
        yield Reading(partial(_by_column, abundances=samples, unit=label), weight, caveats)


def by_row(cast: Cast) -> Iterator[Reading]:
    """Yield the readings with a row for each sample, and a column for each species."""
    if width := _mothur_width(cast):
        *before, group = (c for c in cast.grid.columns if c.number < width.number)
        species = [column for column in cast.free if column.number > width.number]
        # A shared file may list every sample at each of several distances.
        level = before[0] if before and len(before[0].tally) > 1 else None
        unit, species = cast.options("unit", [group])[0], cast.given.get("abundances", species)
        build = partial(_by_row, abundances=species, unit=unit, level=level)
        yield Reading(build, 10 * evidence.PLAIN)
    for label, species, weight, caveats in _matrices(cast, has_species_in_rows=False):
        yield Reading(partial(_by_row, abundances=species, unit=label), weight, caveats)


def incidence_frequencies(cast: Cast) -> Iterator[Reading]:
    """Yield the readings in iNEXT's form, whose first row holds the numbers of sampling units."""
    for label, samples, weight, caveats in _matrices(cast, has_species_in_rows=True, fewest=1):
        first = "" if label is None else label.cells[0]
        is_said = names.says(first, "effort") or first == "T"
        if cast.choices.layout or all(c.values[0] == max(c.values) > 2 for c in samples):
            # Species may also be listed from the commonest down.
            is_sorted = samples[0].values == sorted(samples[0].values, reverse=True)
            is_odd = label is not None and first in ids.unlike_the_rest(label)
            is_alike = len(samples) > 1 and len({c.values[0] for c in samples}) == 1
            is_possible = is_alike or not (is_sorted or (label and not label.is_figures))
            weight += 6 if is_said else 0 if is_odd else DOUBTFUL if is_possible else -9
            build = partial(_by_column, abundances=samples, unit=label, has_trials=True)
            yield Reading(build, weight, caveats, "" if is_said else "layout")


def _matrices(
    cast: Cast, has_species_in_rows: bool, fewest: int = 2
) -> Iterator[tuple[Column | None, list[Column], float, partial]]:
    """Yield the rows' names with the abundances: all the figures, or the like ones."""
    said = evidence.of_species if has_species_in_rows else evidence.of_sites
    named = [c for c in cast.free if c not in cast.figures or _is_numbered_label(cast, c)]
    numbering = [column for column in cast.row_names if column.is_figures]
    named.sort(key=lambda c: (-said(c), not cast.is_distinct(c), c in numbering))
    label = (cast.options("unit", named[:1]) or [None])[0]
    figures = [c for c in cast.figures if c not in named and not c.says("total")]
    total = sum_among(figures) if cast.choices.totals else None
    figures = cast.given.get("abundances") or [c for c in figures if c is not total]
    if len(figures) < (1 if cast.choices.layout or cast.given.get("abundances") else fewest):
        return
    odd = {} if "abundances" in cast.given else _odd(figures, label, has_species_in_rows)
    usual = [column for column in figures if column not in odd]
    against = 8 * all(max(column.values) < 2 for column in usual)
    if len(usual) < min(fewest, len(figures)):
        usual, odd, against = figures, {}, 4
    columns, rows = [c.values for c in usual[:_MOST_WEIGHED]], cast.grid.length
    across = [[c.values[at] for c in usual] for at in range(min(rows, _MOST_WEIGHED))]
    own, other = (columns, across) if has_species_in_rows else (across, columns)
    richness = (mean(sum(map(bool, sample)) for sample in way) for way in (own, other))
    sizes = [evidence.of_size(species, _FEW_SPECIES) for species in richness]
    side = evidence.of_species_in_rows(label, usual) * (1 if has_species_in_rows else -1)
    longer = columns if rows >= len(usual) else across
    shapes = sorted(evidence.of_shape(Counter(values)) for values in longer)
    weight = evidence.PLAIN + (shapes[-1] + mean(shapes)) / 2 + max(sizes) - against
    weight += min(len(usual) - 2, 4)
    weight += max(min(side, 6), -6) + max(sizes[0] - max(sizes), -3.5)
    weight += 2 * (2 * sum(0 in column.values for column in usual) > len(usual))
    weight += evidence.NEVER * mean(column.fractions for column in usual)
    weight += 0 if "abundances" in cast.given else cast.against_repeats
    weight += -6 if label is None else 1.5 - 4 * (not cast.is_distinct(label))
    # The header of the rows' names has been heard.
    weight -= 0 if label is None else names.evidence(label.name, "unit")
    alike = partial(ids.look_alikes, label) if label and has_species_in_rows else partial(tuple)
    yield label, figures, weight + min(-sum(odd.values()), 0), alike
    if odd:
        yield label, usual, weight + min(sum(odd.values()), 0), partial(_left_out, [*odd], alike)
    if 0 < len(sure := [column for column, lean in odd.items() if lean > 0]) < len(odd):
        kept = [column for column in figures if column not in sure]
        yield label, kept, weight + 0.1, partial(_left_out, sure, alike)


def _is_numbered_label(cast: Cast, column: Column) -> bool:
    is_said = column.says("unit", "record", "species", "sample")
    return is_said and cast.is_distinct(column) and (column.number == 1 or min(column.values) > 9)


def _odd(figures: list[Column], label: Column | None, are_samples: bool) -> dict[Column, float]:
    """Weigh that each column is a measure of the row, such as its depth or its body mass."""
    series = names.in_series([column.name for column in figures])
    lows, highs = (sorted(f(c.values) for c in figures) for f in (min, max))
    found = {}
    for column in figures:
        low = min(column.values)
        is_far = low >= 10 > 4 * lows[0] if are_samples else low > 2 * highs[max(len(highs) - 3, 0)]
        is_far = is_far and (are_samples or not re.fullmatch(evidence.LATIN, column.name))
        is_said = column.says("trait", "occasion", "record") and len(column.name) > 1
        is_years = low >= 1900 and max(column.values) <= 2100
        is_out = len(series) >= 0.75 * len(figures) and column.name not in series
        is_before = label is not None and column.number < label.number
        signs = [is_far, is_far and are_samples, is_years, is_said, is_out, is_before]
        if (total := sum(signs) + 2 * (column.fractions > 0.3)) > (is_said and are_samples):
            found[column] = DOUBTFUL if total == 1 else 5
    return found


def _left_out(odd: list[Column], others: partial) -> Iterator[str]:
    yield from others()
    yield (
        f"Column {titles(odd)} is unlike the others, and was left out. If it holds abundances, "
        "name them all in --abundance-columns; if not, give --ignore-columns."
    )


def _about_first_values(samples: list[Column]) -> Iterator[str]:
    """Warn if each first value may be a number of sampling units, as iNEXT stores it."""
    if all(column.values[0] == max(column.values) > 2 for column in samples):
        yield (
            "The first row has each sample's largest value, and was taken as a species. If it "
            "holds the numbers of sampling units, give --layout incidence-frequencies."
        )


def _mothur_width(cast: Cast) -> Column | None:
    """Find the third column of mothur's shared file, which says how many columns follow."""
    columns = cast.grid.columns
    for place in (2, 1):
        after = len(columns) - place - 1
        if after > 1 and cast.grid.has_header and columns[place].tally.keys() == {str(after)}:
            is_named = cells.plain(columns[place].name).startswith("num")
            return columns[place] if is_named or (place == 2 and after > 9) else None
    return None


def _by_column(abundances: list[Column], unit: Column | None, has_trials: bool = False) -> Tables:
    if unit is not None:
        ids.check_distinct(unit, "Each species has one row")

    def table(column: Column) -> Counts:
        values = list(map(column.parsed(cells.whole).__getitem__, column.cells))
        column.check_total(sum(values[has_trials:]))
        if has_trials and values[0] < max(values):
            raise InputError(
                f"a species is in more sampling units than the first row's {values[0]}."
            )
        return with_design(abundances_of(values[has_trials:]), values[0] if has_trials else None)

    return each_column(abundances, table)


def _by_row(abundances: list[Column], unit: Column | None, level: Column | None = None) -> Tables:
    rows = zip(*(map(c.parsed(cells.whole).__getitem__, c.cells) for c in abundances), strict=True)
    labels = row_labels(unit, abundances[0])
    if level is not None:
        labels = [f"{name} at {at}" for name, at in zip(labels, level.cells, strict=True)]
    return each("sample", labels, abundances_of, rows)
