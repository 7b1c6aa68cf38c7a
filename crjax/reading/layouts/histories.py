"""Capture histories, and tables of presence and absence, which are histories on their side."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from crjax.data.histories import Histories
from crjax.data.provenance import with_remarks
from crjax.errors import InputError
from crjax.reading import evidence, ids, marks, names, ordering, sources
from crjax.reading.column import Column, combinations, titles
from crjax.reading.evidence import EXPLAINED, NEVER, PLAIN
from crjax.reading.layouts.base import DOUBTFUL, Tables, each, figure
from crjax.reading.layouts.lists import Lists
from crjax.reading.marks import Marks, history_of
from crjax.reading.roles import Cast, Reading

_MANY_LISTS, _MOST_NAMED = 6, 20


def propose(cast: Cast) -> Iterator[Reading]:
    """Yield the readings as histories: in one column of strings, or in a column for each list."""
    yield from _of_strings(cast)
    if len((found := Lists(cast)).best) < 2:
        return
    readings = list(_of_marks(cast, found))
    yield from readings
    best = max(readings, key=lambda reading: reading.score)
    for column, lean in sorted(found.leans.items(), key=lambda pair: abs(pair[1]))[:4]:
        other = [c for c in found.marks if (c in found.best) != (c is column)]
        weight = best.evidence + (-lean if column in found.best else lean)
        if len(other) > 1:
            yield replace(best, build=partial(best.build, marks=other), evidence=weight)


def _of_marks(cast: Cast, found: Lists) -> Iterator[Reading]:
    lists, rows, expected = found.best, found.histories(), found.unseen(found.best)
    styles, times = [found.marks[c].style for c in lists], [row.count("1") for row in rows]
    weight = (
        min(expected, 6) - 8 * (max(times) < 2 and len(rows) > 8) - 6 * ({*styles} == {"labels"})
    )
    if is_numbers := styles.count("numbers") > len(lists) / 2:
        weight -= 4 + 10 * sum(value > 1 for c in lists for value in c.values) / max(sum(times), 1)
    weight -= 5 * (evidence.of_species(cast.key()[0]) > 0 and bool({*styles} & {"numbers", "ids"}))
    weight += 3 * (len(lists) > 2 and not is_numbers and _are_in_series(lists))
    meanings = {column.number: each for column, each in found.marks.items()}
    are_given = "marks" in cast.choices.columns
    build = partial(_histories, marks=lists, meanings=meanings, are_given=are_given)
    for reading in _weighed(cast, build, rows, weight):
        # A table of patterns may have a row, with no frequency, for those never seen.
        units = [column.values for column in reading.roles.get("frequencies", [])][:1]
        empty = sum(not seen and all(n) for seen, *n in zip(times, *units, strict=True))
        reading.evidence += NEVER * min(1, 2 * empty / max(expected, 1))
        reading.needs = reading.needs or "marks" * is_numbers
        reading.note = next((style for style in styles if style.endswith("seen")), "")
        yield reading


def _of_strings(cast: Cast) -> Iterator[Reading]:
    """Yield readings of histories in one column, even with zeros lost, or spelt in words."""
    given = cast.given.get("marks", [])
    for column in [] if len(given) > 1 else given or cast.free[:20]:
        lengths = set(map(len, column.sample)) or {0}
        is_padded = len(lengths) == 1 and any(cell[0] == "0" for cell in column.sample)
        is_likely = max(lengths) > 2 - is_padded and (is_padded or len(column.tally) > 3)
        is_said = column.says("marks") and max(lengths) > 1
        is_words = not column.is_figures and column.share("[01 ]+") < 0.5
        spelt = sources.spelt(column.tally) if is_words and len(column.tally) < 64 else None
        if is_words and not spelt and (listed := _listed(cast, column)):
            yield from _of_listed(cast, column, listed)
            continue
        if spelt or given or (column.share("[01 ]+") > 0.9 and (is_likely or is_said)):
            rows = [spelt[0][cell] if spelt else cell for cell in column.thin.cells]
            build = partial(_histories, marks=[column], spelt=spelt)
            yield from _weighed(cast, build, rows, 9 * bool(spelt or is_likely))


def _listed(cast: Cast, column: Column) -> sources.Named | None:
    is_given = "marks" in cast.given
    if not is_given and (column.is_dates or 2 * len(column.tally) > len(column.cells) > 30):
        return None
    found = sources.listed(column.tally, is_expected=is_given)
    return found if found and (is_given or len(found.lists or []) <= _MOST_NAMED) else None


def _of_listed(cast: Cast, column: Column, listed: sources.Named) -> Iterator[Reading]:
    """Yield readings of cells that name several lists.

    Drugs are listed alike, so a header must say so.
    """
    is_counted = any(other.says("count") for other in cast.figures)
    is_said = column.says("source", "sources") and not is_counted
    rows = [listed.histories[cell] for cell in column.thin.cells]
    build = partial(_histories, marks=[column], spelt=listed)
    for reading in _weighed(cast, build, rows, 9 if is_said else -4):
        reading.needs = reading.needs or ("" if is_said else "marks")
        yield reading


def _are_in_series(lists: list[Column]) -> bool:
    return len(names.in_series([column.name for column in lists if column.name])) == len(lists)


def _weighed(cast: Cast, build: partial, rows: list[str], weight: float) -> Iterator[Reading]:
    """Yield a reading with one unit in each row, and one for each column of frequencies."""
    lists, given, weight = build.keywords["marks"], cast.given.get("frequencies"), weight + PLAIN
    given = given or [c for c in cast.free if 1 < c.number <= 1 + cast.sheet.groups]
    unit, of_key = cast.key(*lists, *given)
    caveats = partial(_caveats, unit, build.keywords.get("meanings", {}))
    if given:
        yield Reading(partial(build, frequencies=given, unit=unit), weight + 2 * PLAIN, caveats)
        return
    patterns, times = Column("", 0, rows, ()), [row.count("1") for row in rows]
    figures = [column for column in cast.figures if column not in lists and not column.fractions]
    sums = [
        c for c in figures if c.values == times and len({*times}) > 1 and not patterns.is_distinct
    ]
    figures = [column for column in cast.options("frequencies", figures) if column not in sums]
    # Marks beside a count may be traits, of which every unit happens to have one.
    counts = [
        c for c in figures if min(c.values) == 1 and evidence.of_shape(Counter(c.values)) > -3
    ]
    own = max((3.5 + 4 * c.says("count") for c in counts if len(lists) > 1), default=0)
    # Visits are no numbers of units, and beside them a series of marks is a question's answers.
    is_counted = any(c.says("count") and names.evidence(c.name, "frequencies") <= 0 for c in counts)
    weight -= 6 * (is_counted and len(lists) > 1 and _are_in_series(lists))
    own = weight + of_key + evidence.of_size(len(rows)) + EXPLAINED * bool(sums) - own
    yield Reading(partial(build, unit=unit), own, caveats)
    weights = {
        column: weight + _of_frequencies(cast, column, patterns, lists) for column in figures
    }
    for column, own in weights.items():
        is_numbered = (key := None if unit is column else unit) in (None, *cast.row_names)
        own += of_key * is_numbered - 3 * (not is_numbered and not column.says("frequencies"))
        yield Reading(partial(build, frequencies=[column], unit=key), own, caveats)
    if len(several := [c for c, own in weights.items() if own > weight and c is not unit]) > 1:
        own = min(weights[column] for column in several) - 1
        yield Reading(partial(build, frequencies=several, unit=None), own, caveats, "frequencies")


def _of_frequencies(cast: Cast, column: Column, patterns: Column, lists: list[Column]) -> float:
    """Weigh that a column holds frequencies, as it does if each history is listed once."""
    rows, strata = len(patterns.cells), cast.dividing([patterns], column, *lists)
    is_small = 5 * sum(value <= 3 for value in column.values) > rows
    is_said = names.evidence(column.name, "frequencies") > 0
    is_heard = is_said and (is_small or strata is not None)
    weight = evidence.of_size(sum(column.values)) - 4 * (not is_heard)
    weight -= 6 * (column.says("count") and not is_said and strata is None)
    is_long = rows > 30 if strata is None else rows > 100 and column.is_distinct
    weight -= 4 * (is_long and not is_small)
    if strata is None:
        return weight
    shares = [place.count("1") / rows for place in zip(*patterns.cells, strict=False)]
    each = rows / (combinations(*(c.thin for c in strata)) if strata else 1)
    repeats = rows * each / 2 * math.prod(p**2 + (1 - p) ** 2 for p in shares)
    filled = each / (2 ** min(len(shares), 60) - 1)
    weight += (min(repeats, 8) + 4 * (filled > 0.6)) * (filled > 0.3 or not strata)
    return weight + 3 * (is_small and not strata)


def incidence(cast: Cast) -> Iterator[Reading]:
    """Yield the readings as presence and absence at sites, which look like histories."""
    found, label = Lists(cast), cast.key(*(c for c in cast.figures if len(c.tally) <= 2))[0]
    figures = [c for c in cast.given.get("marks", cast.figures) if not c.says("total")]
    higher = [column for column in figures if column.is_figures and max(column.values) > 1]
    higher = [column for column in higher if column is not label]
    meanings = {c: found.marks[c] for c in found.best} | dict.fromkeys(higher, marks.PRESENT)
    if len(species := [c for c in cast.grid.columns if c in meanings]) < 2:
        return
    side, rows = evidence.of_species_in_rows(label, species), cast.grid.length
    is_long = len(species) <= _MANY_LISTS or rows >= 3 * len(species)
    is_wide = len(species) >= rows and not (label and label.says("unit"))
    lean = 3 if side < -5 * is_long else -9 if side > 0 or is_long else 0 if is_wide else DOUBTFUL
    if not higher or cast.choices.layout:
        rivals = _of_marks(cast, found) if len(found.best) > 1 else []
        weight = max([PLAIN * (side < 0), *(reading.score for reading in rivals)]) + lean
        weight -= 0 if label is None else names.evidence(label.name, "unit")
        own = {column.number: each for column, each in meanings.items()}
        build = partial(_incidence, marks=species, meanings=own, unit=label)
        yield Reading(build, weight, needs="layout")


def _caveats(unit: Column | None, meanings: Mapping[int, Marks]) -> Iterator[str]:
    yield from ids.look_alikes(unit) if unit else []
    yield from {each.caveat for each in meanings.values() if each.caveat}


def _histories(
    marks: list[Column],
    unit: Column | None,
    frequencies: list[Column] | None = None,
    meanings: Mapping[int, Marks] | None = None,
    spelt: sources.Named | None = None,
    are_given: bool = False,
) -> Histories | Tables:
    """Build histories from one column of strings such as 0110, or from columns of marks."""
    if unit is not None:
        ids.check_distinct(unit, "Each unit has one history")
    parsed = [
        spelt[0] if spelt else c.parsed(meanings[c.number].parse if meanings else history_of)
        for c in marks
    ]
    if len({len(history) for history in parsed[0].values()}) > 1:
        raise InputError(
            f"the histories in column {marks[0].title} differ in length. A spreadsheet may "
            "have dropped their leading zeros: keep them as text."
        )
    coded = (map(own.__getitem__, c.cells) for own, c in zip(parsed, marks, strict=True))
    rows, given = list(map("".join, zip(*coded, strict=True))), [c.name for c in marks]
    lists = spelt[1] if spelt else given if len({*given} - {""}) == len(marks) > 1 else None
    order = None
    if spelt or len(marks) > 1:
        order = ordering.of_headers(lists or given, "lists", "--lists", are_given)

    def table(frequency: Column) -> Histories:
        pairs, tally = list(zip(rows, frequency.cells, strict=True)), Counter[str]()
        places = {pair: place for place, pair in enumerate(pairs)}
        for (history, cell), times in Counter(pairs).items():
            units = figure(frequency, places[history, cell], may_lack="1" not in history)
            tally[history] += times * (units or 0)
        frequency.check_total(tally.total())
        return with_remarks(Histories(tally, lists), order=order)

    if frequencies and len(frequencies) > 1:
        return each("group", (column.name for column in frequencies), table, frequencies)
    if not frequencies and (empty := "0" * len(rows[0])) in rows:
        raise InputError(
            f"row {marks[0].rows[rows.index(empty)]} has no mark in {titles(marks)}, and the units "
            "never seen are what is to be estimated. If it is on another list, name them all in "
            "--lists; if on none, delete it."
        )
    if frequencies:
        return table(frequencies[0])
    return with_remarks(Histories(Counter(rows), lists), order=order)


def _incidence(
    marks: list[Column], meanings: Mapping[int, Marks], unit: Column | None
) -> Histories:
    found = ("".join(map(c.parsed(meanings[c.number].parse).__getitem__, c.cells)) for c in marks)
    return Histories(Counter(history for history in found if "1" in history))
