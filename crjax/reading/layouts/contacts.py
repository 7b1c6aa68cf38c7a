"""A log, with one row for each contact, or for each record of a list."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import compress, count, islice
from statistics import median

from crjax.data.counts import Counts, with_design
from crjax.data.histories import MOST_OCCASIONS, Histories
from crjax.reading import cells, evidence, ids, marks, names, sources
from crjax.reading.column import Column, combinations, joined
from crjax.reading.layouts.base import DOUBTFUL, abundances_of
from crjax.reading.occasions import sightings_of, spellings
from crjax.reading.roles import Cast, Reading
from crjax.render.columns import plural

_MOST_IDS, _MOST_LISTS = 3, 20
_UNITS_WEIGHED, _ROWS_WEIGHED = 2000, 15_000

_TIMES = (
    r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)"
    r"(\w*(ry|ch|il|e|y|st|er))?|spring|summer|autumn|fall|winter|first|second|third|fourth"
)


class _Log:
    """All the rows of some units, which show how the other columns go with the id."""

    def __init__(self, unit: Column, rest: list[Column]) -> None:
        self.whole, self.rest = unit, [c for c in rest if c is not unit and c not in unit.parts]
        self._places = None
        if unit.thin is not unit:
            chosen = set(unit.thin.cells[:: len(unit.thin.cells) // _UNITS_WEIGHED])
            rows = compress(count(), map(chosen.__contains__, unit.cells))
            self._places = list(islice(rows, _ROWS_WEIGHED))
        self.unit = self.part(unit)
        self.pairs = _pairs(self.unit.tally)
        self.own = {column: self.part(column) for column in self.rest}
        self.shared = {
            column: _pairs(Counter(zip(self.unit.cells, own.cells, strict=True)))
            for column, own in self.own.items()
        }
        self.varying = [column for column in self.rest if self.shared[column] < self.pairs]

    def part(self, column: Column) -> Column:
        return column if self._places is None else column.at(self._places)

    def apart(self, column: Column) -> float:
        """Weigh that no unit has a value of this column twice, as with lists and occasions."""
        own = self.own[column]
        expected = self.pairs * sum((n / len(own.cells)) ** 2 for n in own.tally.values())
        return max(min(expected - 2 * self.shared[column], 9), 0)

    def is_explained(self, column: Column) -> bool:
        """Tell whether a column numbers each unit's contacts, or holds its number of rows."""
        so_far, units, values = Counter[str](), self.unit.cells, self.own[column].values
        running = [so_far.update([name]) or so_far[name] for name in units[: len(values)]]
        return self.pairs > 0 and values in (running, [self.unit.tally[name] for name in units])


def _pairs(tally: Counter) -> int:
    return sum(n * (n - 1) // 2 for n in tally.values() if n > 1)


def propose(cast: Cast) -> Iterator[Reading]:
    """Yield the readings as a log, for each column or pair of columns that could be the id."""
    labels = [column for column in cast.free if not column.is_dates]
    weights = {column: _of_unit(column) for column in cast.options("unit", labels)}
    ranked = sorted(weights, key=lambda c: -weights[c] - names.evidence(c.name, "unit"))
    rest = [c for c in cast.free if c not in cast.row_names][:30]
    logs = [
        _Log(unit, rest) for unit in ranked[:_MOST_IDS] if weights[unit] > weights[ranked[0]] - 12
    ]
    has_dates, has_key = any(c.is_dates for c in rest), cast.key()[1] > 1.5
    for log in logs:
        unit, weight = log.whole, weights[log.whole] + 1.5 * has_dates - 1.5 * has_key
        # A column that never differs within another id is a trait of that one.
        weight -= 6 * any(x.pairs > 2 and x.shared.get(unit) == x.pairs < log.pairs for x in logs)
        weight += evidence.EXPLAINED * any(c.is_figures and log.is_explained(c) for c in log.rest)
        weight += cast.are_numbered_ids(unit) * max(1.5 - evidence.of_ids(unit), 0)
        # With no header, a number is shown to be an id by an occasion that it never has twice.
        if unit.is_figures and not cast.grid.has_header:
            weight += max((log.apart(c) for c in log.varying if log.apart(c) > 4), default=0)
        is_counted = any(c.says("count") and evidence.of_counts(c) > -3 for c in log.rest)
        weight -= 2.5 * (is_counted and not unit.says("unit", "species"))
        yield from _with_roles(cast, log, weight, has_dates)
        for other in log.varying if "unit" not in cast.given else []:
            if (sign := _of_second_id(log, other)) is not None:
                both = joined(sorted([unit, other], key=lambda column: column.number))
                own = _of_unit(both) - evidence.of_ids(both) - weights[unit] + evidence.of_ids(unit)
                own += weight + sign + names.evidence(unit.name, "unit")
                build = partial(_contacts, unit=both)
                yield Reading(build, own, partial(ids.check, both), "" if sign > 2 else "unit")


def _of_unit(column: Column) -> float:
    if column.is_distinct:
        return evidence.NEVER + evidence.of_ids(column) + 6 * column.says("unit", "species")
    weight = evidence.PLAIN + evidence.of_table(Counter(column.tally.values()))
    weight -= 3 * (len(column.tally) < 4)
    weight += max(math.log(len(column.tally) / len(column.cells)), -6 if column.is_figures else -2)
    return weight + evidence.of_ids(column) + evidence.EXPLAINED * _is_numbered_on_sight(column)


def _is_numbered_on_sight(column: Column) -> bool:
    """Whether each new value is the next number, as when animals are numbered as they are caught.

    Sorted counts and sorted days run in the same way, but have many rows for a value.
    """
    held, rows = column.tally, list(column.tally.values())
    if len(held) < 15 or 8 * len(held) < len(column.cells) or rows[0] > 5 * median(rows) + 5:
        return False
    is_said = column.says("occasion", "sequence", "sample", "count", "trait")
    return not is_said and all(cell == str(at) for at, cell in enumerate(islice(held, 500), 1))


def _of_second_id(log: _Log, other: Column) -> float | None:
    """Weigh a column as a second part of the id: a surname, or a site with its own numbers."""
    if other.says("surname"):
        return 4
    if other.is_dates or other.is_distinct or len(other.tally) < 2:
        return None
    numbers = defaultdict(set)
    for name, site in zip(log.unit.cells, log.own[other].cells, strict=True):
        numbers[site].add(int((re.findall(r"\d{1,9}", name) or [0])[-1]))
    is_each_numbered = all(
        len(held) > max(0.8 * (max(held) - min(held)), 4) for held in numbers.values()
    )
    if is_each_numbered and not other.says("source", "occasion") and not log.apart(other):
        return DOUBTFUL
    return -7 if not other.is_figures and len(other.tally) > 4 else None


def _with_roles(cast: Cast, log: _Log, weight: float, has_dates: bool) -> Iterator[Reading]:
    """Yield the log as it stands, and with a column for the list or the number found."""
    unit, is_told = log.whole, bool(cast.choices.layout or cast.given.keys() - {"unit", "group"})
    given = {
        role: cast.options(role, [])[0] for role in cast.given if role not in ("unit", "group")
    }
    occasions = [
        c for c in log.rest if c.is_dates or c.says("occasion", "source") or log.apart(c) > 1
    ]
    occasions.sort(
        key=lambda c: (not c.says("source"), not c.is_dates, not c.says("occasion"), -log.apart(c))
    )
    occasions = [c for c in occasions if c in log.varying or c.is_dates]
    # A list's name has its own rival reading, so the warning about repeats goes by the dates.
    when, timed = next(iter(occasions), None), [c for c in occasions if not c.says("source")]
    species = next((column for column in (unit, *log.rest) if column.says("species")), None)
    # Unasked, a column that is mostly blank is more likely a list's than a log's.
    if "unit" not in cast.given and 3 * sum(map(cells.is_blank, unit.cells[:60])) > 60:
        species = None
    build = partial(_contacts, unit=unit, **given, when=when, species=species)
    plain = Reading(build, weight, partial(_caveats, log, next(iter(timed), None), build))
    plain.needs = "unit" if unit.is_distinct and any(c.is_figures for c in log.rest) else ""
    if when and not given and 1 < len(when.tally) <= MOST_OCCASIONS:
        plain.note = f"and {when.title} only for a method that needs lists or occasions"
    elif lists := [c for c in log.rest if not given and _of_source(log, c, has_dates) is not None]:
        plain.note = f"and each row as a sighting (if {lists[0].title} names lists, "
        plain.note += "give it as --list-column)"
    yield plain
    weighers = {"source": partial(_of_source, has_dates=has_dates), "quantity": _of_quantity}
    for role, weigh in weighers.items():
        for column in log.rest if role not in given else []:
            if (own := weigh(log, column)) is not None:
                own = min(own, DOUBTFUL) if is_told else own
                own += weight - names.evidence(column.name, role)
                needs, caveats = role * (role == "quantity"), partial(_about_ids, unit, species)
                yield Reading(partial(build, **{role: column}), own, caveats, needs)


def _of_source(log: _Log, column: Column, has_dates: bool) -> float | None:
    is_said = (
        column.says("source") or column.share(r"(?i)(list|source|register|df)[ _]?\w{1,5}") == 1
    )
    is_varying = column in log.varying and 1 < len(column.tally) <= _MOST_LISTS
    if column.is_dates or not is_varying or (marks.known(column) and not is_said):
        return None
    # Numbers, and names in a series, are more often occasions.
    is_series = names.in_series(list(column.tally)) == column.tally.keys()
    if column.is_figures or is_series or column.share(_TIMES) > 0.7:
        return log.apart(column) + (3 if not has_dates else DOUBTFUL) if is_said else None
    weight = log.apart(column) + DOUBTFUL - 1.5 * has_dates * (not is_said)
    weight += (log.apart(column) if has_dates else 6) * is_said
    is_place = column.says("occasion", "sample")
    is_of_sites = is_place and (log.whole.says("species") or column.share(r"\w") == 1)
    if is_of_sites or log.whole.share(evidence.LATIN) > 0.7:
        return min(weight - 2, DOUBTFUL)
    has_quantity = not is_said and any(_of_quantity(log, other) == 0 for other in log.rest)
    return min(weight - 2 * is_place, 1 if has_quantity else weight)


def _of_quantity(log: _Log, column: Column) -> float | None:
    """Weigh that a column says how many were found in each row, or whether any was."""
    is_said = column.says("count", "frequencies", "quantity", "total") or column.name.lower() == "n"
    if not log.pairs or (column not in log.varying and not (is_said and column.is_figures)):
        return None
    if len(marks.different(column)) == 2 and (marks.known(column) or not column.is_figures):
        # Where every unit has as many rows as the next, the rows cannot be what was counted.
        is_sure = len(set(log.unit.tally.values())) == 1 or column.says("quantity")
        return 0 if is_sure else DOUBTFUL if marks.known(column) and column in log.varying else None
    if not column.is_figures or column.fractions or set(column.values) == {1}:
        return None
    if log.is_explained(column) or (log.apart(column) > 1 and not is_said):
        return None
    likeness = evidence.of_shape(Counter(column.values))
    is_sure = likeness > -1 and 3 * sum(value <= 1 for value in column.values) > len(column.values)
    if is_sure or (likeness > -6 and (is_said or log.whole.says("species"))):
        return 0
    is_possible = likeness > -6 and not column.says("occasion", "trait")
    return (
        DOUBTFUL if is_possible or (is_said and column in log.varying and likeness > -12) else None
    )


def _contacts(
    unit: Column,
    source: Column | None = None,
    occasion: Column | None = None,
    quantity: Column | None = None,
    when: Column | None = None,
    species: Column | None = None,
) -> Counts | Histories:
    """Build counts or histories from a log. Under `when`, each row still counts.

    A row with neither an id nor a `species`, such as a camera's empty frame, is no sighting.
    """
    named_rows = _rows_with_a_unit(unit, species)
    ids.check_present(unit if named_rows is None else unit.at(named_rows))
    amounts = _amounts(quantity, named_rows, len(unit.cells))
    if (named := source or occasion) is None:
        sums = unit.tally if amounts is None else Counter[str]()
        for name, amount in zip(unit.cells, amounts or [], strict=False):
            sums[name] += amount
        if quantity is not None or when is None or not 1 < len(when.tally) <= MOST_OCCASIONS:
            return abundances_of(sums.values())
        return with_design(abundances_of(sums.values()), None, sightings_of(unit, when, amounts))
    named.check_labels("list" if source else "occasion")
    if source is not None:
        return sightings_of(unit, source, amounts, are_occasions=False).histories()
    pairs = zip(unit.cells, map(spellings(named).__getitem__, named.cells), strict=True)
    met = set(pairs if amounts is None else compress(pairs, amounts))
    found = abundances_of(Counter(name for name, _ in met).values())
    is_usable = 1 < len(named.tally) <= MOST_OCCASIONS
    return with_design(found, None, sightings_of(unit, named, amounts) if is_usable else None)


def _rows_with_a_unit(unit: Column, species: Column | None) -> list[int] | None:
    if species is None or not (
        blanks := unit.tally.keys() & {"", *filter(cells.is_blank, unit.words)}
    ):
        return None
    rows = enumerate(zip(unit.cells, species.cells, strict=True))
    return [at for at, (name, kind) in rows if name not in blanks or not cells.is_blank(kind)]


def _amounts(quantity: Column | None, kept: list[int] | None, rows: int) -> list[int] | None:
    """Give the sightings in each row, or None if each is one. Only the `kept` rows have any."""
    if kept is None:
        return quantity and _quantities(quantity)
    found = [1] * len(kept) if quantity is None else _quantities(quantity.at(kept))
    amounts = dict(zip(kept, found, strict=True))
    return [amounts.get(at, 0) for at in range(rows)]


def _quantities(quantity: Column) -> list[int]:
    """Read a column of numbers found, or of marks for detected and not."""
    if not quantity.wholes and (meaning := marks.known(quantity)):
        values = {cell: int(mark) for cell, mark in quantity.parsed(meaning.parse).items()}
    else:
        values = quantity.parsed(cells.whole)
    amounts = list(map(values.__getitem__, quantity.cells))
    quantity.check_total(sum(amounts))
    return amounts


def _about_ids(unit: Column, species: Column | None) -> Iterator[str]:
    if species is not None and (kept := _rows_with_a_unit(unit, species)) is not None:
        if rows := len(unit.cells) - len(kept):
            yield (
                f"Column {species.title} names no species in {rows:,} row{plural(rows)}. Such "
                "rows were left out, as empty frames should be. If any is a sighting, fill it in."
            )
        unit = unit.at(kept)
    yield from ids.check(unit)


def _names_several(source: Column | None) -> bool:
    return source is not None and sources.parted(source.tally) is not None


def _caveats(log: _Log, when: Column | None, build: partial) -> Iterator[str]:
    unit, roles = log.whole, build.keywords
    counts_rows = not roles.keys() & {"source", "occasion", "quantity"}
    yield from _about_ids(unit, roles["species"])
    if unit.is_distinct and "quantity" not in roles and not _names_several(roles.get("source")):
        yield f"No id in column {unit.title} repeats, so every unit was taken as seen once."
    same = [when] if when else log.varying
    if not counts_rows or not same or unit.says("species") or unit.is_distinct:
        return
    if again := len(unit.cells) - combinations(unit, *same):
        subject = f"the same {when.title}" if when else "the same cells"
        yield (
            f"{again:,} row{'s have' if again > 1 else ' has'} the same id and {subject} as "
            "another. Each was counted as a sighting. To count a unit once for each occasion, give "
            "--occasion-column; if all are sightings, give --ignore-columns."
        )
