"""One row for each unit, with its count."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from crjax.data.counts import Counts
from crjax.data.provenance import with_remarks
from crjax.reading import cells, evidence, ids, names
from crjax.reading.column import Column, combinations
from crjax.reading.layouts.base import counts_of
from crjax.reading.roles import Cast, Reading

_MOST_CLASSES = 30


def counted(cast: Cast) -> Iterator[Reading]:
    """Yield the readings with one unit and its count in each row."""
    for count, unit, group, weight in _rows(cast):
        # In a long table of sites, a species with 0 is absent, and no part of a validation sample.
        is_long = unit is not None and bool(group or cast.group) and not unit.is_distinct
        roles: dict[str, Any] = {"count": count, "unit": unit, "group": group}
        build = partial(_units, **roles, drops_zeros=is_long)
        weight -= (3 + 3 * cast.choices.is_for_estimate) * (0 in count.values and not is_long)
        is_sure = not group or (group.says("sample") and evidence.of_species(unit) > 0)
        yield Reading(build, weight, partial(_caveats, unit, count), "" if is_sure else "group")
    for again in cast.options("recaptured", [c for c in cast.figures if 0 in c.values]):
        unit, weight = cast.key(again)
        table = Counter(value + 1 for value in again.values)
        weight += evidence.PLAIN + evidence.of_table(table) - 4 - 4 * (len(table) < 3)
        weight += cast.against_repeats
        build, is_said = partial(_units, recaptured=again, unit=unit), again.says("recaptured")
        caveats, note = partial(_caveats, unit, again), "so that each count is one more"
        yield Reading(build, weight + is_said, caveats, "" if is_said else "recaptured", note)


def checklist(cast: Cast) -> Iterator[Reading]:
    """Yield the readings as a checklist, in which a count of 0 is a species that was not found."""
    for count, unit, group, weight in _rows(cast):
        if not group and (0 in count.values or cast.choices.layout):
            build, is_said = partial(_units, count=count, unit=unit), evidence.of_species(unit) > 0
            caveats, needs = partial(_caveats, unit, count), "" if is_said else "layout"
            yield Reading(
                partial(build, drops_zeros=True), weight - 6.5 * (not is_said), caveats, needs
            )


def _rows(cast: Cast) -> Iterator[tuple[Column, Column | None, Column | None, float]]:
    """Yield each choice of the count, the id and any group, with its evidence."""
    for count in cast.options("count", cast.figures or cast.row_names):
        weight = evidence.PLAIN + evidence.of_counts(count)
        unit, of_key = cast.key(count)
        # Beside ids, "n" and "total" are the count.
        is_hinted = names.evidence(count.name, "frequencies") > 0 or count.says("quantity")
        weight += names.HINT * (is_hinted and names.evidence(count.name, "count") <= 0)
        # Beside species, other figures are other samples. With no header, an id comes first.
        is_one_of_many = len(cast.figures) > 1 and evidence.of_species(unit) > 0
        weight -= 5 * (is_one_of_many and not count.says("count", "frequencies", "quantity"))
        is_table = any(c.says("frequencies") for c in cast.figures if c is not count)
        weight -= 4 * count.says("record") + 4 * (count.says("unit") and len(count.cells) < 20)
        weight -= 7 * cast.are_numbered_ids(count)
        weight += evidence.EXPLAINED * any(_is_share(other, count) for other in cast.figures[:30])
        weight += 0 if is_hinted or count.says("count") else cast.against_repeats
        weight -= 5 * (is_table and len(count.cells) < 20)
        weight += 2.5 * (count.number > 1 and not cast.grid.has_header)
        yield count, unit, None, weight + of_key - 2 * (count.is_distinct and len(count.cells) > 2)
        if weight < 0 or cast.group or (unit is not None and unit.is_distinct and of_key > 1.5):
            continue
        labels = [c for c in cast.free if c is not count and not (c.is_dates or c.is_distinct)]
        for name in cast.options("unit", [c for c in labels if evidence.of_ids(c) > 0])[:3]:
            for site in [c for c in labels if c is not name and len(c.tally) <= 1000][:4]:
                is_key = combinations(name.thin, site.thin) == len(name.thin.cells)
                if is_key and not name.is_distinct:
                    said = evidence.of_species(name) + evidence.of_sites(site)
                    yield count, name, site, weight + min(said, 10) - 3


def _is_share(column: Column, count: Column) -> bool:
    """Whether it gives each count as a share of their sum, in a table too long to be of classes."""
    if len(count.cells) <= _MOST_CLASSES or column.fractions < 0.5 or count.fractions:
        return False
    try:
        shares = [float(cell.replace(",", ".")) for cell in column.thin.cells[:_MOST_CLASSES]]
    except ValueError:
        return False
    ratios = [share / max(value, 1) for share, value in zip(shares, count.values, strict=False)]
    return len({*count.values[:_MOST_CLASSES]}) > 3 and 0 < max(ratios) < min(1.1 * min(ratios), 1)


def _units(
    unit: Column | None,
    count: Column | None = None,
    recaptured: Column | None = None,
    drops_zeros: bool = False,
) -> Counts:
    if unit is not None:
        ids.check_distinct(unit, "If each row is part of a unit's count, give --quantity-column")
    column, table = count or recaptured, Counter[cells.Label]()
    assert column is not None
    for cell, label in column.parsed(cells.label).items():
        if label.count or not drops_zeros:
            table[label] += column.tally[cell]
    if not any(label.is_open for label in table):
        column.check_total(sum(label.count * units for label, units in table.items()))
    found, first = counts_of(table, shift=count is None), cells.roughly(column.cells[0])
    is_largest = count is not None and first == max(label.count for label in table)
    return with_remarks(found, first_count=first) if is_largest else found


def _caveats(unit: Column | None, count: Column) -> Iterator[str]:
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
