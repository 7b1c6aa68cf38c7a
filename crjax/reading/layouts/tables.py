"""Tables of frequencies: down the page, across it, and two by two."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, count, pairwise, product, takewhile
from statistics import mean

from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.errors import InputError
from crjax.reading import cells, evidence, sources
from crjax.reading.cells import Label
from crjax.reading.column import Column, combinations, joined, sum_among
from crjax.reading.evidence import EXPLAINED, PLAIN
from crjax.reading.layouts.base import Table, Tables, counts_of, each, each_column, figure
from crjax.reading.layouts.base import row_labels as labels_of
from crjax.reading.roles import Cast, Reading

_MOST_CLASSES, _MOST_COLUMNS = 5000, 12
# A pandas Series with nothing against it is a table, as a mapping is.
_OF_SERIES = 5.0


def down(cast: Cast) -> Iterator[Reading]:
    """Yield the readings with a column of counts beside a column of their frequencies."""
    numbers = [c for c in cast.free if c.is_figures and len(c.thin.tally) <= _MOST_CLASSES]
    tallies = [c for c in numbers if c not in cast.row_names or c.name]
    given = cast.given.get("frequencies")
    options = [given] if given else [[c] for c in cast.options("frequencies", tallies)]
    roles = [("count", c) for c in cast.options("count", numbers)]
    roles += [("recaptured", c) for c in cast.options("recaptured", numbers) if 0 in c.values]
    # Counts repeat only from one stratum to the next.
    strata = [] if len(numbers) > _MOST_COLUMNS else cast.free
    roles = [(role, c) for role, c in roles if c.is_distinct or strata or cast.given]
    for (role, classes), frequencies in product(roles, options):
        if classes not in frequencies:
            yield from _down(cast, role, classes, frequencies)
    if len(cast.grid.columns) == 1 < cast.grid.length <= _MOST_CLASSES and options:
        weight = of_frequencies(dict(enumerate(options[0][0].values, 1))) - 8
        weight -= 4 * options[0][0].says("unit")
        build, note = partial(_frequencies, frequencies=options[0]), "for the counts 1, 2 and so on"
        is_series = cast.sheet.is_series
        yield Reading(
            build, weight + _OF_SERIES * is_series, needs="" if is_series else "layout", note=note
        )


def _down(cast: Cast, role: str, classes: Column, frequencies: list[Column]) -> Iterator[Reading]:
    first, shift = frequencies[0], role == "recaptured"
    table: Counter[int] = Counter()
    for value, units in zip(classes.values, first.values, strict=True):
        table[value + shift] += units
    weight = of_frequencies(table) + evidence.NEVER * (first.fractions + classes.fractions)
    weight += _OF_SERIES * cast.sheet.is_series * (classes.number == 1)
    # An open class, or a mark for the unknown, is found only in a table.
    weight += 4 * ("?" in first.tally or classes.share(r"[\d.,]+") < 1)
    weight -= 6 * (max(classes.values) < 2 < len(classes.values))
    is_headed = classes.says("count") and first.says("frequencies")
    if weight < -6 and not (is_headed or cast.given or cast.choices.layout):
        return
    rest = [c for c in cast.figures if c is not classes and c not in frequencies][:_MOST_COLUMNS]
    weight += EXPLAINED * (classes.is_distinct and any(_follows(c, classes, first) for c in rest))
    weight += EXPLAINED * (sum_among([first, *rest]) is first)
    # Row numbers come before the counts.
    after = (c for c in cast.free if c.number > classes.number and c.is_figures and c is not first)
    weight -= 6 * (
        classes.is_serial and any({1, 2} <= {*c.values} and c.is_distinct for c in after)
    )
    strata = cast.dividing([classes], *frequencies) if weight > 0 or cast.given else None
    if strata is None:
        weight += evidence.NEVER * max(1 - (len(table) + 1) / len(classes.values), 0) * 1.5
    elif strata and 3 * len(classes.values) < len(table) * combinations(*(c.thin for c in strata)):
        weight -= 8
    is_said = not shift or classes.says("recaptured")
    weight -= 0 if is_said else 3
    build = partial(_frequencies, **{role: classes}, frequencies=frequencies, adds_up=bool(strata))
    own = [column for column in strata or [] if column in cast.free]
    needs = "layout" if own else "" if is_said else role
    note = "added up over the other columns" * bool(own)
    yield Reading(build, weight + shift * is_said, needs=needs, note=note)
    if own and not cast.group:
        yield Reading(partial(build, group=joined(own)), weight - 0.1, needs="group")
    if (
        strata == []
        and "frequencies" not in cast.given
        and (others := _beside_it(first, classes, rest))
    ):
        every = sorted([first, *others], key=lambda column: column.number)
        yield Reading(partial(build, frequencies=every), weight - 0.5, needs="frequencies")


def _beside_it(first: Column, classes: Column, rest: list[Column]) -> list[Column]:
    """List the other columns that could be groups' frequencies, unless this one is their sum."""
    if (total := sum_among([first, *rest])) is first:
        return []
    others = (
        c for c in rest if c is not total and not (c.fractions or _follows(c, classes, first))
    )
    return [
        c for c in others if of_frequencies(dict(zip(classes.values, c.values, strict=True))) > 2
    ]


def of_frequencies(table: dict[int, int]) -> float:
    """Weigh a frequency table: its first counts are all listed, and large ones rare."""
    run = sum(1 for _ in takewhile(table.__contains__, count(1)))
    ones = sum(table[y] == 1 for y in range(1, run + 1))
    alone = (n for y, n in table.items() if y > 7 and not {y - 1, y + 1} & table.keys())
    odd = max(ones - 2, 0) + sum(min(units - 1, 2) for units in alone if units)
    first = [table[y] for y in range(1, run + 1)]
    odd += 2 * sum(b > a + 3 * a**0.5 + 4 for a, b in pairwise(first[3:]))
    odd += 6 * (max(table.values()) <= 1) + 4 * (run > 4 and 3 * first[-1] > max(first) > 20)
    is_falling = table.get(1, 0) > 2 * table.get(3, 0) > 4 * table.get(5, 0)
    return PLAIN + evidence.of_table(table) + 1.5 * min(run, 4) - 2 + 2 * is_falling - min(odd, 10)


def _follows(column: Column, classes: Column, frequency: Column) -> bool:
    """Whether it gives the frequencies as running totals or percentages, or times the counts."""
    rows = sorted(zip(classes.values, frequency.values, column.values, strict=True))
    counts, units, own = map(list, zip(*rows, strict=True))
    running = [[*accumulate(units)], [*accumulate(units[::-1])][::-1]]
    if len(rows) < 3 or own in (*running, [y * n for y, n in zip(counts, units, strict=True)]):
        return len(rows) > 2 and min(counts) <= 2
    total = sum(units)
    return abs(total - 100) > 3 and any(
        all(abs(share - 100 * n / max(total, 1)) <= 1 for share, n in zip(own, each, strict=True))
        for each in (units, *running)
    )


def _frequencies(
    frequencies: list[Column],
    count: Column | None = None,
    recaptured: Column | None = None,
    adds_up: bool = False,
) -> Counts | Tables:
    rows = frequencies[0].rows
    classes = count or recaptured or Column("", 0, [str(y + 1) for y in range(len(rows))], rows)
    # A last row with no count is a total that does not add up.
    length = len(rows) - (not classes.cells[-1] and len(rows) > 1)
    labels = classes.at(range(length)).parsed(cells.label)

    def counts(frequency: Column) -> Counts:
        table: dict[Label, int | None] = {}
        total = frequency.total or "".join(frequency.cells[length:])
        frequency = frequency.at(range(length))
        for place, label in enumerate(map(labels.__getitem__, classes.cells[:length])):
            if label in table and not adds_up:
                raise classes.fault(place, f"lists the count {classes.cells[place]} twice")
            units = figure(frequency, place, may_lack=label.count == 0 and not recaptured)
            table[label] = None if units is None else units + (table.get(label) or 0)
        found = counts_of(table, shift=recaptured is not None)
        replace(frequency, total=total).check_total(found.observed + (found.zeros or 0))
        return found

    return counts(frequencies[0]) if len(frequencies) == 1 else each_column(frequencies, counts)


def across(cast: Cast) -> Iterator[Reading]:
    """Yield the readings with the counts as headers, above rows of frequencies."""
    has_header = cast.grid.has_header
    headed = [c for c in cast.free if cells.is_label(c.name)] if has_header else cast.figures
    columns = cast.given.get("frequencies", headed)
    if len(columns) < 2 - bool(cast.choices.layout):
        return
    counts = [cells.roughly(c.name) if c.name else y for y, c in enumerate(columns, 1)]
    rows = list(zip(*(column.values[:20] for column in columns), strict=True))
    weight = mean(of_frequencies(dict(zip(counts, row, strict=True))) for row in rows)
    weight += {"f": 12, "F": 6}.get(columns[-1].name[:1], 0) + 2 * (len(rows) == 1)
    weight -= 6 * (not has_header) + min(len(rows) - 1, 3)
    build = _beside(cast, partial(_across, frequencies=columns))
    yield Reading(build, weight, needs="" if has_header else "layout")


def patterns(cast: Cast) -> Iterator[Reading]:
    """Yield the reading with histories as headers, above rows of frequencies."""
    columns = cast.given.get("frequencies") or [c for c in cast.figures if not c.says("total")]
    found = sources.spelt([column.name for column in columns]) if len(columns) > 2 else None
    if found is None:
        columns = [c for c in columns if len(c.name) > 1 and not c.name.strip("01")]
        found = {column.name: column.name for column in columns}, None
    if len(columns) > 2 and len(set(map(len, found[0].values()))) == 1:
        yield Reading(
            _beside(cast, partial(_across, frequencies=columns, patterns=found)), 3 * PLAIN
        )


def _beside(cast: Cast, build: partial) -> partial:
    """Add to a builder the column that names the rows, and any that adds them up."""
    columns = build.keywords["frequencies"]
    before = [c for c in cast.free if c.number < columns[0].number]
    names = [c for c in before if not c.is_figures] or before
    after = [c for c in cast.figures if c not in (*before, *columns)]
    sums = [c for c in after if c.says("total", "frequencies") or c.name.lower() == "n"]
    sums += [c for c in after if c is sum_among([*columns, c])]
    stray = [column for column in after if column not in sums]
    unit = (cast.options("unit", names[-1:]) or [None])[0]
    return partial(build, unit=unit, total=sums[-1] if sums else None, stray=stray)


def _across(
    frequencies: list[Column],
    unit: Column | None,
    total: Column | None,
    stray: list[Column],
    patterns: tuple[dict[str, str], list[str] | None] | None = None,
) -> Table | Tables:
    for column in stray:
        raise InputError(
            f"the header {column.title} is not a count such as f3 or 6+, or a history such as 011. "
            "Rename it, or give --ignore-columns if it holds no units."
        )
    keys = [
        patterns[0][c.name] if patterns else cells.label(c.name) if c.name else Label(y)
        for y, c in enumerate(frequencies, 1)
    ]
    if len(set(keys)) < len(keys):
        raise InputError("the header lists a count or a history twice.")

    def table(place: int) -> Table:
        row = [column.cells[place] for column in frequencies]
        used = max((at for at, cell in enumerate(row, 1) if cell or patterns), default=0)
        held = {
            key: figure(column, place, key == Label(0) or set(key) == {"0"}, row)
            for key, column in zip(keys[:used], frequencies, strict=False)
        }
        known = {key: units for key, units in held.items() if units is not None}
        if total is not None:
            replace(total, total=total.cells[place]).check_total(sum(known.values()))
        return Histories(known, patterns[1]) if patterns else counts_of(known)  # pyright: ignore[reportArgumentType]

    names = labels_of(unit, frequencies[0])
    return table(0) if len(names) == 1 else each("sample", names, table, range(len(names)))


def two_by_two(cast: Cast) -> Iterator[Reading]:
    """Yield the reading as a two-by-two table with one unknown cell."""
    first, *rest = cast.grid.columns
    columns = cast.given.get("frequencies") or [c for c in rest if c in cast.figures][:2]
    if cast.grid.length == len(columns) == 2 and all(c.says("total") for c in rest[2:]):
        held = [cells.plain(cell) for column in columns for cell in column.cells]
        unknown = [at for at, cell in enumerate(held) if cell in cells.UNKNOWN | {"0", "x"}]
        if len(unknown) == 1:
            is_sure, note = held[unknown[0]] != "0", "and the rows as the first list"
            build = partial(_two_by_two, frequencies=columns, unit=first, unknown=unknown[0])
            yield Reading(
                build, PLAIN * (1 + 2 * is_sure), needs="" if is_sure else "layout", note=note
            )


def _two_by_two(frequencies: list[Column], unit: Column, unknown: int) -> Histories:
    """Build two lists' histories.

    The unknown cell is off both, so the other row and column are on them.
    """
    off_column, off_row = divmod(unknown, 2)
    return Histories(
        {
            f"{row != off_row:d}{column != off_column:d}": figure(frequencies[column], row, False)
            for column, row in product((0, 1), repeat=2)
            if (column, row) != (off_column, off_row)
        }
    )
