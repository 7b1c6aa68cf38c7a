"""From the columns of each layout to the data that they hold."""

from collections import Counter
from collections.abc import Collection, Iterable

from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.reading import cells
from crjax.data.reading.cells import Label
from crjax.data.reading.grid import Column
from crjax.data.samples import Samples
from crjax.errors import InputError, located


def frequencies(count: Column, frequency: Column) -> Counts:
    if not count.cells[-1] and not frequency.total:
        # A total with no word beside it.
        frequency.total = frequency.cells[-1]
        count, frequency = (
            Column(c.name, c.number, c.cells[:-1], c.rows, c.total) for c in (count, frequency)
        )
    labels, table = count.parsed(cells.label), {}
    for place, (key, cell) in enumerate(zip(count.cells, frequency.cells, strict=True)):
        if labels[key] in table:
            raise count.fault(place, f"lists the count {key} twice")
        table[labels[key]] = _units(labels[key], cell, frequency.tally, frequency, place)
    counts = _counts(table)
    frequency.check_total(counts.observed + (counts.zeros or 0))
    return counts


def wide(labels: Column | None, columns: list[Column], total: Column | None) -> Counts | Samples:
    """A column for each count, and a row for each sample."""
    counts = [cells.label(c.name) if c.name else Label(y) for y, c in enumerate(columns, 1)]
    if len(set(counts)) < len(counts):
        raise InputError("the header lists a count twice.")
    tables = []
    for place, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
        used = max((index for index, cell in enumerate(row, 1) if cell), default=0)
        parts = zip(counts[:used], row, columns, strict=False)
        tables.append(
            _counts({y: _units(y, cell, row, column, place) for y, cell, column in parts})
        )
        if total is not None:
            total.total = total.cells[place]
            total.check_total(tables[-1].observed + (tables[-1].zeros or 0))
    return tables[0] if len(tables) == 1 else _samples(_labels(labels, columns[0]), tables)


def units(count: Column, unit: Column | None) -> Counts:
    if unit is not None:
        _check_distinct(unit, "Give the layout contacts if each row is one contact")
    table: Counter[Label] = Counter()
    for cell, label in count.parsed(cells.label).items():
        table[label] += count.tally[cell]
    if not any(label.is_open for label in table):
        count.check_total(sum(label.count * units for label, units in table.items()))
    return _counts(table)


def contacts(unit: Column) -> Counts:
    for cell in unit.tally.keys() & {
        "",
        "NA",
        "N/A",
        "n/a",
        "NaN",
        "nan",
        "NULL",
        "null",
        "?",
        "#N/A",
        "-",
    }:
        raise unit.fault(unit.cells.index(cell), "has no id. Leave out the contacts that have none")
    return Counts(Counter(unit.tally.values()))


def histories(lists: list[Column], frequency: Column | None, unit: Column | None) -> Histories:
    """One column of strings such as 0110, or a column of marks for each list."""
    if unit is not None:
        _check_distinct(unit, "Each unit has one history")
    if len(lists) == 1:
        marks = [lists[0].parsed(_history)]
        if len({len(history) for history in marks[0].values()}) > 1:
            raise InputError(
                f"the histories in column {lists[0].title} differ in length. A spreadsheet may "
                "have dropped their leading zeros: keep them as text."
            )
    else:
        marks = [column.parsed(_mark) for column in lists]
    weights = {"1": 1} if frequency is None else frequency.parsed(_known_or_none)
    beside = ["1"] * len(lists[0].cells) if frequency is None else frequency.cells
    table: Counter[str] = Counter()
    for (weight, *row), times in Counter(
        zip(beside, *(c.cells for c in lists), strict=True)
    ).items():
        history = "".join(meanings[cell] for meanings, cell in zip(marks, row, strict=True))
        if (known := weights[weight]) is not None:
            table[history] += times * known
        elif "1" in history and frequency is not None:
            raise frequency.fault(beside.index(weight), "is missing")
    found = Histories(table)
    if frequency is not None:
        frequency.check_total(found.observed)
    return found


def species_by_sample(species: Column | None, samples: list[Column]) -> Samples:
    if species is not None:
        _check_distinct(species, "Each species has one row")
    tables = []
    for column in samples:
        counts = map(column.parsed(cells.whole).__getitem__, column.cells)
        with located(f"sample {column.title}"):
            tables.append(_abundances(counts))
        column.check_total(sum(count * units for count, units in tables[-1].classes))
    return _samples([column.name or str(column.number) for column in samples], tables)


def sample_by_species(sample: Column | None, species: list[Column]) -> Samples:
    rows = zip(*(map(c.parsed(cells.whole).__getitem__, c.cells) for c in species), strict=True)
    labels, tables = _labels(sample, species[0]), []
    for label, row in zip(labels, rows, strict=True):
        with located(f"sample {label!r}"):
            tables.append(_abundances(row))
    return _samples(labels, tables)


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


def _counts(table: dict[Label, int | None] | Counter[Label]) -> Counts:
    known = {label: units for label, units in table.items() if units is not None}
    tails = [(label.count, units) for label, units in known.items() if label.is_open]
    if len(tails) > 1:
        raise InputError("a table can have only one open class.")
    closed = {label.count: units for label, units in known.items() if not label.is_open}
    return Counts(closed, tail=tails[0] if tails else None)


def _abundances(counts: Iterable[int]) -> Counts:
    return Counts(Counter(filter(None, counts)))


def _labels(column: Column | None, any_column: Column) -> list[str]:
    return [f"row {row}" for row in any_column.rows] if column is None else column.cells


def _samples(labels: list[str], tables: list[Counts]) -> Samples:
    for label, times in Counter(labels).items():
        if times > 1:
            raise InputError(f"the sample {label!r} is listed twice.")
    return Samples(dict(zip(labels, tables, strict=True)))


def _check_distinct(column: Column, advice: str) -> None:
    if not column.is_distinct:
        cell = column.tally.most_common(1)[0][0]
        second = column.cells.index(cell, column.cells.index(cell) + 1)
        raise column.fault(second, f"repeats {cell!r}. {advice}")


def _mark(cell: str, _: Collection[str]) -> str:
    if cells.plain(cell) not in cells.MARKS:
        raise InputError(f"must be 0 or 1, not {cell!r}")
    return cells.MARKS[cells.plain(cell)]


def _history(cell: str, _: Collection[str]) -> str:
    if (text := cells.plain(cell).replace(" ", "")).strip("01") or not text:
        raise InputError(f"must be a history such as 0110, not {cell!r}")
    return text


def _known_or_none(cell: str, column: Collection[str]) -> int | None:
    return None if cells.plain(cell) in cells.UNKNOWN - cells.DASHES else cells.whole(cell, column)
