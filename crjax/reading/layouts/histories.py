"""Capture histories, and tables of presence and absence, which are histories on their side."""

from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial

from crjax.data.histories import Histories
from crjax.errors import InputError
from crjax.reading import cells, ids, marks, names
from crjax.reading.column import Column, combinations, titles
from crjax.reading.layouts import matrices
from crjax.reading.layouts.base import Reading, Tables, each, one, some
from crjax.reading.layouts.units import repeated_labels
from crjax.reading.marks import Marks
from crjax.reading.parts import Parts

_MANY_LISTS = 6


def take(parts: Parts) -> Reading:
    lists = parts.lists or ([one(parts.strings, "lists")] if parts.strings else parts.marks)
    for column in some(lists, "zeros and ones"):
        if column.role == "trait" and not parts.lists:
            raise InputError(f"the column {column.title} may not be a list. Choose with --lists.")
    meaning = marks.of(lists if len(lists) > 1 else [])
    unit = None if parts.id in lists else parts.id
    groups = [c for c in parts.grid.columns if 1 < c.number <= 1 + parts.frequency_columns]
    frequencies = [parts.frequency] if parts.frequency else groups or _frequency_of(parts, lists)
    rest = [
        c for c in parts.grid.columns if c not in {*lists, *frequencies, unit, *parts.row_names}
    ]

    warnings = list(ids.look_alikes(unit) if unit else repeated_labels(parts, rest))
    words = f"lists in {titles(lists)}"
    if len(lists) > 1:
        warnings += meaning.warnings
        words += f", {meaning.inferred!r} for seen" if meaning.inferred else ""
        warnings += [] if parts.lists else _about_lists(parts, lists, meaning, frequencies, rest)
    words += f", frequencies in {titles(frequencies)}" if frequencies else ""
    return Reading(
        partial(_by_group, lists, frequencies, unit, meaning=meaning),
        words,
        {
            "lists": lists,
            "frequencies": frequencies,
            "ids": [None if parts.key in lists else parts.key],
        },
        unit,
        figures=[*(lists if len(lists) > 1 else []), *frequencies],
        warnings=warnings,
        are_groups=True,
    )


def take_incidence(parts: Parts) -> Reading:
    higher = [column for column in parts.figures if max(column.wholes.values(), default=0) > 1]
    if not parts.lists and len(higher) > max(2, len(parts.figures) / 3):
        return _take_abundances(parts)
    species = some(parts.lists or parts.marks, "zeros and ones")
    for column in parts.figures:
        if column not in species and not parts.lists and not _sums(species, column):
            raise InputError(
                f"the column {column.title} is not zeros and ones. Give --ignore-columns, or "
                "--layout sample-by-species for abundances."
            )
    meaning = marks.of(species)
    return Reading(
        partial(_incidence, species, meaning=meaning),
        f"species in {titles(species)}",
        {"species": species, "names of sites": [parts.key]},
        figures=species,
        warnings=meaning.warnings,
    )


def _take_abundances(parts: Parts) -> Reading:
    species, totals = matrices.counts_and_totals(parts, parts.figures)
    return Reading(
        partial(_present, species),
        f"species in {titles(species)}, present where the figure is above 0",
        {"species": species, "names of sites": [parts.key], "a total": totals},
        figures=species,
        warnings=list(matrices.about_other_measures(species, parts.key)),
    )


def goes_with_marks(parts: Parts, column: Column) -> bool:
    """Whether a column of numbers belongs with histories: as their frequency, sum or covariate."""
    is_covariate = bool(parts.key) and min(column.wholes.values(), default=10) >= 10
    return (
        column.role == "frequency"
        or (is_covariate and column.role is None and len(parts.marks) > 2)
        or _sums(parts.marks, column)
        or _may_weigh(parts, parts.marks, column)
    )


def rows_may_be_sites(parts: Parts) -> bool:
    if parts.id:
        return False
    is_named = any(column.is_distinct for column in parts.grid.having("sample"))
    return is_named or len(parts.marks) >= max(parts.grid.length, _MANY_LISTS)


def _sums(lists: list[Column], column: Column) -> bool:
    meanings = marks.of(lists).meanings
    rows = set(zip(column.cells, *(each.cells for each in lists), strict=True))
    ones = ((total, [meanings.get(cells.plain(mark)) for mark in row]) for total, *row in rows)
    return all(cells.plain(total).split(".")[0] == str(row.count("1")) for total, row in ones)


def _may_weigh(parts: Parts, lists: list[Column], column: Column) -> bool:
    """Whether each history is listed once, beside this column of its units."""
    if (
        parts.key not in (None, *lists)
        or combinations(*lists, *filter(None, [parts.by])) < parts.grid.length
    ):
        return False
    width = len(lists) if len(lists) > 1 else len(lists[0].cells[0])
    is_most = 2 * combinations(*lists) >= 2**width - 1
    return column.role in ("count", "total") or (column.role is None and is_most)


def _frequency_of(parts: Parts, lists: list[Column]) -> list[Column]:
    beside = [c for c in parts.figures if c not in lists and c.role != "trait" and any(c.cells)]
    if len(lists) > 1:
        beside = [c for c in beside if c.role == "frequency" or not _sums(lists, c)]
    named = [c for c in beside if c.role in ("frequency", "count", "total") or not c.name]
    if len(beside) == 1 and _may_weigh(parts, lists, beside[0]) and not parts.lists:
        named = beside
    if named:
        return [one(named, "frequency")]
    has_ids = parts.key not in (None, *lists)
    for column in beside:
        is_covariate = has_ids and (len(lists) == 1 or goes_with_marks(parts, column))
        if not is_covariate and (not parts.lists or _may_weigh(parts, lists, column)):
            raise InputError(
                f"the column {column.title} is not zeros and ones. If it holds frequencies, give "
                "--frequency-column; if not, give --lists or --ignore-columns."
            )
    return []


def _about_lists(
    parts: Parts, lists: list[Column], meaning: Marks, frequencies: list[Column], rest: list[Column]
) -> Iterator[str]:
    rows = zip(*(column.cells for column in (*frequencies[:1], *lists)), strict=True)
    held = (row[-len(lists) :] for row in set(rows) if not frequencies or row[0] != "0")
    seen = ([meaning.meanings.get(cells.plain(mark)) for mark in row] for row in held)
    alone = {row.index("1") for row in seen if row.count("1") == 1}
    series = names.in_series([column.name for column in lists])
    # Every unit is on some list, so a trait is never the only mark in its row.
    traits = [c for at, c in enumerate(lists) if at not in alone and c.name not in series]
    if traits and len(lists) > 2:
        yield (
            f"No unit is in {titles(traits, ' or ')} alone, so it may be a trait and not a list. "
            "It was counted as a list. Name the lists with --lists."
        )
    if ticked := [c for c in rest if marks.is_ticked(c) or (marks.known(c) and len(c.tally) > 1)]:
        yield f"Column {titles(ticked)} may be a list, and was left out. Name them with --lists."
    is_wide = len(lists) > _MANY_LISTS and parts.grid.length < (1 if parts.id else 3) * len(lists)
    if is_wide and not (parts.choices.layout or frequencies or parts.grid.having("species")):
        yield (
            "Each row was taken as a unit. If the rows are sites and the columns species, give "
            "--layout incidence; if not, --layout histories."
        )


def _by_group(
    lists: list[Column], frequencies: list[Column], unit: Column | None, meaning: Marks
) -> Histories | Tables:
    if unit is not None:
        ids.check_distinct(unit, "Each unit has one history")
    build = partial(_histories, lists, meaning)
    if len(frequencies) > 1:
        return each("group", (column.name for column in frequencies), build, frequencies)
    return build(frequencies[0] if frequencies else None)


def _histories(lists: list[Column], meaning: Marks, frequency: Column | None) -> Histories:
    """One column of strings such as 0110, or a column of marks for each list."""
    parsed = [column.parsed(_history if len(lists) == 1 else meaning.parse) for column in lists]
    if len({len(history) for history in parsed[0].values()}) > 1:
        raise InputError(
            f"the histories in column {lists[0].title} differ in length. A spreadsheet may "
            "have dropped their leading zeros: keep them as text."
        )
    weights = {"1": 1} if frequency is None else frequency.parsed(_known_or_none)
    beside = ["1"] * len(lists[0].cells) if frequency is None else frequency.cells
    table: Counter[str] = Counter()
    rows = Counter(zip(beside, *(column.cells for column in lists), strict=True))
    for (weight, *row), times in rows.items():
        history = "".join(meanings[cell] for meanings, cell in zip(parsed, row, strict=True))
        if (known := weights[weight]) is not None:
            table[history] += times * known
        elif "1" in history and frequency is not None:
            raise frequency.fault(
                beside.index(weight), "is missing. For none, give --blank-is-zero"
            )
    given = [column.name.strip() for column in lists]
    found = Histories(table, given if len({*given} - {""}) == len(lists) > 1 else None)
    if frequency is not None:
        frequency.check_total(found.observed)
    return found


def _incidence(species: list[Column], meaning: Marks) -> Histories:
    found = ("".join(map(c.parsed(meaning.parse).__getitem__, c.cells)) for c in species)
    return Histories(Counter(history for history in found if "1" in history))


def _present(species: list[Column]) -> Histories:
    found = ([int(x > 0) for x in map(c.parsed(cells.whole).__getitem__, c.cells)] for c in species)
    return Histories([history for history in found if any(history)])


def _history(cell: str, _: Collection[str]) -> str:
    if (text := cells.plain(cell).replace(" ", "")).strip("01") or not text:
        raise InputError(f"must be a history such as 0110, not {cell!r}")
    return text


def _known_or_none(cell: str, column: Collection[str]) -> int | None:
    return None if cells.plain(cell) in cells.UNKNOWN - cells.DASHES else cells.whole(cell, column)
