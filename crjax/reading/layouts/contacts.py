"""A log, with one row for each contact."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import compress, groupby

from crjax.data.counts import Counts
from crjax.errors import InputError
from crjax.reading import cells, ids, marks
from crjax.reading.column import Column, combinations
from crjax.reading.layouts.base import Reading, abundances, one
from crjax.reading.parts import Parts

_SAMPLED_ROWS = 20_000


def take(parts: Parts) -> Reading:
    occasion, quantity = parts.occasion, parts.quantity
    free = [c for c in parts.grid.columns if c not in (occasion, quantity, *parts.row_names)]
    unit = parts.id or one(
        parts.grid.having("id") or list(filter(could_be_ids, free)) or free, "id"
    )
    rest = [column for column in free if column is not unit and any(column.cells)]
    # A column that never differs within a unit is a trait, and cannot change the answer.
    varying = [column for column in rest if _varies(unit, column)]

    warnings = ids.check(unit)
    if not parts.unit:
        warnings += _about_other_ids(unit, rest, varying)
    for column in [] if quantity else rest:
        warnings += _about_quantity(parts, unit, column, column in varying)
    if not occasion and not quantity:
        warnings += _about_occasions(unit, rest, varying)
    words = f"ids in column {unit.title}"
    words += f", each counted once for each {occasion.title}" if occasion else ""
    words += f", quantities in {quantity.title}" if quantity else ""
    return Reading(
        partial(_contacts, unit, occasion, quantity),
        words,
        {"ids": [unit], "occasions": [occasion], "quantities": [quantity]},
        unit,
        figures=[quantity],
        warnings=warnings,
    )


def could_be_ids(column: Column) -> bool:
    """Labels, of which some repeat and some do not."""
    if column.is_figures or column.is_dates or column.role in ("trait", "occasion"):
        return False
    return len(column.tally) > 3 and not column.is_distinct and min(column.tally.values()) <= 2


def _contacts(unit: Column, occasion: Column | None, quantity: Column | None) -> Counts:
    amounts = None if quantity is None else _amounts(quantity)
    if occasion is not None:
        for cell in occasion.tally:
            if cells.plain(cell) in cells.MISSING_LABELS:
                raise occasion.fault(occasion.cells.index(cell), "has no occasion")
        pairs = zip(unit.cells, occasion.cells, strict=True)
        met = set(pairs if amounts is None else compress(pairs, amounts))
        return abundances(Counter(name for name, _ in met).values())
    if amounts is None:
        return abundances(unit.tally.values())
    sums: Counter[str] = Counter()
    for name, amount in zip(unit.cells, amounts, strict=True):
        sums[name] += amount
    return abundances(sums.values())


def _amounts(quantity: Column) -> list[int]:
    """Numbers, or marks for detected and not."""
    if not quantity.wholes and (marks.known(quantity) or marks.is_ticked(quantity)):
        values = {k: int(v) for k, v in quantity.parsed(marks.of([quantity]).parse).items()}
    else:
        values = quantity.parsed(cells.whole)
    amounts = list(map(values.__getitem__, quantity.cells))
    quantity.check_total(sum(amounts))
    return amounts


def _varies(unit: Column, column: Column) -> bool:
    if column.is_dates:
        return True
    for rows in (_SAMPLED_ROWS, None):
        names, held = unit.cells[:rows], column.cells[:rows]
        last = dict(zip(names, held, strict=True))
        if list(map(last.__getitem__, names)) != held:
            return True
    return False


def _about_other_ids(unit: Column, rest: list[Column], varying: list[Column]) -> Iterator[str]:
    for column in rest:
        if column.is_dates or column.role in ("trait", "occasion", "sample", "count", "quantity"):
            continue
        if column.is_distinct or not (column in varying or unit.is_distinct):
            continue
        ratio = len(column.tally) / len(unit.tally)
        if column.is_figures and column.role != "id":
            is_code = all(len(cell) > 3 for cell in column.sample)
            could_be = bool(column.wholes) and (ratio > 2 or (is_code and ratio > 0.5))
        else:
            could_be = len(column.tally) > 3 and ratio > (0.1 if unit.is_distinct else 0.7)
        if could_be:
            yield (
                f"Column {unit.title} was taken as the id, with {len(unit.tally):,} different "
                f"values, but {column.title} could be, with {len(column.tally):,}. Choose with "
                "--id-column."
            )


def _about_quantity(parts: Parts, unit: Column, column: Column, varies: bool) -> Iterator[str]:
    """A column that says how many were found, or whether any was, makes rows unequal."""
    is_named = column.role in ("count", "frequency", "quantity", "total")
    if not is_named and (column.role is not None or not varies):
        return
    held = marks.different(column)
    if len(held) == 2 and (marks.known(column) or "" in held or not column.is_figures):
        meaning = "whether the unit was detected"
        # Where every unit has as many rows as the next, the rows cannot be what was counted.
        is_sure = max(unit.tally.values()) == min(unit.tally.values()) > 1
        if not (is_sure or marks.known(column)):
            return
    elif column.is_figures and _could_be_amounts(unit, column, is_named):
        meaning = "how many were found"
        ones = sum(column.tally[cell] for cell, value in column.wholes.items() if value <= 1)
        is_sure = unit.role == "species" or ones * len(column.tally) > 1.5 * len(column.cells)
    else:
        return
    doubt = (
        f"olumn {column.title} may say {meaning}, so that a row is not always one sighting. Give "
        "--quantity-column to add it up, or --ignore-columns to count the rows."
    )
    if (is_named or is_sure) and parts.choices.layout is None:
        raise InputError(f"c{doubt}")
    yield f"C{doubt}"


def _could_be_amounts(unit: Column, column: Column, is_named: bool) -> bool:
    values = set(column.wholes.values())
    if not values or values == {1} or (min(values) > 5 and not is_named):
        return False
    # Neither the number of the unit's contact, nor its number of rows.
    so_far: Counter[str] = Counter()
    numbers = zip(unit.cells[:_SAMPLED_ROWS], column.numbers, strict=False)
    if all(so_far.update([name]) or so_far[name] == number for name, number in numbers):
        return False
    if list(map(unit.tally.__getitem__, unit.cells)) == column.numbers:
        return False
    return is_named or not _is_like_occasions(unit, column)


def _is_like_occasions(unit: Column, column: Column) -> bool:
    """The log is in its order, or hardly any unit has one of its values twice."""
    if column.is_dates or column.role == "occasion":
        return True
    if column.is_distinct or len(column.tally) < 2:
        return False
    if sum(1 for _ in groupby(column.cells)) <= len(column.tally) + len(column.cells) / 10:
        return True
    repeats = len(unit.cells) - len(unit.tally)
    return 10 * (len(unit.cells) - combinations(unit, column)) < repeats >= 10


def _about_occasions(unit: Column, rest: list[Column], varying: list[Column]) -> Iterator[str]:
    if unit.role == "species" or unit.is_distinct or not varying:
        return
    occasions = [column for column in varying if _is_like_occasions(unit, column)]
    occasions.sort(key=lambda column: (column.is_dates, column.role == "occasion"), reverse=True)
    if again := len(unit.cells) - combinations(unit, *(occasions[:1] or varying)):
        subject = f"the same {occasions[0].title}" if occasions else "the same cells"
        yield (
            f"{again:,} row{'s have' if again > 1 else ' has'} the same id and {subject} as "
            "another. Each was counted as a sighting. To count a unit once for each occasion, give "
            "--occasion-column; if all are sightings, give --ignore-columns."
        )
