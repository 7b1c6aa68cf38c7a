"""Building a reading's table, or one for each value of a column."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from crjax.data.catches import Catches
from crjax.data.counts import Counts
from crjax.data.histories import Histories, without_empty_lists
from crjax.data.provenance import Order
from crjax.data.samples import Grouping, Samples
from crjax.errors import InputError, NobodySeen
from crjax.reading import ids, names
from crjax.reading.choices import ROLES
from crjax.reading.column import Column, combinations, joined
from crjax.reading.layouts import LAYOUTS
from crjax.reading.layouts.base import Table, Tables, each
from crjax.reading.occasions import names_in
from crjax.reading.roles import Cast, Reading
from crjax.render.columns import first_few

_MOST_GROUPS = 100_000
_LABELS = {"unit", "source", "occasion", "group"}


class Built(NamedTuple):
    """The table or tables that a reading gives, with their warnings."""

    tables: Table | Samples
    warnings: list[str]

    @property
    def each(self) -> list[Table]:
        return list(self.tables.values()) if isinstance(self.tables, Samples) else [self.tables]

    @property
    def observed(self) -> float:
        return sum(table.observed for table in self.each)

    @property
    def orders(self) -> list[Order]:
        """The different orders in which its tables of catches were taken."""
        held = (table._remarks.order for table in self.each if isinstance(table, Catches))
        return list(dict.fromkeys(filter(None, held)))


def build(reading: Reading, cast: Cast) -> Built:
    """Build a reading's table, or one for each group if the user named a column of groups."""
    held, layout = reading.build.keywords | reading.held, LAYOUTS[reading.layout]
    if cast.choices.blank_is_zero:
        if not (figures := reading.held.keys() - _LABELS):
            raise InputError(f"--blank-is-zero has no use in {layout.description}. Leave it out.")
        held |= {role: _mapped(Column.with_zeros, held[role]) for role in figures}
    by, warnings = held.pop("group", None) or cast.group, []
    for role in reading.held.keys() & {"source", "occasion"}:
        warnings += _about_labels(held[role], role)
    labels, of_groups = {}, []
    if by is None:
        tables, are_groups = reading.build.func(**held), layout.adds_up
    else:
        unit = _in_period(held.get("unit"), by) if cast.choices.has_period else held.get("unit")
        places = _places(by)
        are_groups = reading.layout != "incidence" and _divides(by, unit, reading)
        are_groups &= not any(names.about_copies(x.name, x.cells) for x in by.parts or [by])
        tables = _by_group(reading.build.func, held, places)
        labels = {
            name: tuple(part.cells[rows[0]] for part in by.parts or [by])
            for name, rows in places.items()
        }
        warnings, of_groups = warnings + _about_labels(by, "group"), _without_idle_lists(tables)
    if not isinstance(tables, dict):
        if cast.choices.is_for_estimate and isinstance(tables, Counts) and tables.zeros:
            raise InputError(
                f"the table has {tables.zeros:,} units with a count of 0, and the units never seen "
                "are what is to be estimated. If these are recaptures, give --recaptured-column; "
                "if it is a validation sample, give it as that."
            )
        return Built(tables, warnings)
    if not (found := {name: table for name, table in tables.items() if table is not None}):
        raise NobodySeen("the table is empty: no unit was seen.")
    if empty := [repr(name) for name in tables if name not in found]:
        of_groups += [
            f"Nothing was seen in {first_few(empty, 10)}, so there is no estimate for it."
        ]
    columns = tuple(part.name or f"column {part.number}" for part in by.parts or [by]) if by else ()
    grouping = Grouping(columns, labels, tuple(of_groups)) if by else None
    return Built(Samples(found, are_groups=are_groups, _grouping=grouping), warnings + of_groups)


def _about_labels(column: Column, role: str) -> list[str]:
    """Warn about the names of lists, occasions or groups."""
    labels = column.tally if role == "group" else names_in(column, role == "occasion")
    return [*ids.alike_groups(column.name, labels, ROLES[role].noun), *column.about_labels()]


def _places(by: Column) -> dict[str, list[int]]:
    """Find the rows of each group."""
    try:
        by.check_labels("group")
    except InputError as error:
        raise InputError(
            f"{error.cause} Leaving such rows out would bias the size. To fill them in, use "
            '`crjax strata` with --missing impute (missing="impute").'
        ) from None
    if len(by.tally) > _MOST_GROUPS:
        raise InputError(f"column {by.title} makes more than {_MOST_GROUPS:,} groups.")
    places: dict[str, list[int]] = defaultdict(list)
    for place, cell in enumerate(by.cells):
        places[cell].append(place)
    return places


def _by_group(build: Any, held: dict[str, Any], places: dict[str, list[int]]) -> Tables:
    def table(rows: Sequence[int]) -> Table:
        found = build(
            **{k: _mapped(lambda column: column.for_group(rows), v) for k, v in held.items()}
        )
        if not isinstance(found, dict):
            return found
        if len(found) > 1:
            raise InputError(f"it holds {len(found)} samples, where it needs one table.")
        return next(iter(found.values()))

    return each("group", places, table, places.values())


def _mapped(change: Any, held: object) -> Any:
    if isinstance(held, list):
        return [change(column) for column in held]
    return change(held) if isinstance(held, Column) else held


def _without_idle_lists(tables: Tables) -> list[str]:
    """Drop, with a warning, each list that has no record in a group, and so no chance."""
    said = []
    for group, table in tables.items():
        if isinstance(table, Histories) and (kept := without_empty_lists(table)).lists > 1:
            idle = ", ".join(repr(name) for name in table.names if name not in kept.names)
            said, tables[group] = said + [f"{idle} in {group!r}"] * bool(idle), kept
    words = f"A list with no record in a group was left out there: {first_few(said, 10, '; ')}."
    return [words] if said else []


def _in_period(unit: Column | None, by: Column) -> Column | None:
    """Make a unit another one in each period. With periods alone, no two groups can share one."""
    return joined([*(unit.parts or [unit]), by.parts[-1]]) if unit and by.parts else None


def _divides(by: Column, unit: Column | None, reading: Reading) -> bool:
    """Whether the groups divide one population, so that their sizes add up."""
    if unit is None:
        return True
    # Sites share species, seen or not.
    if combinations(unit, by) == len(unit.tally):
        return not (unit.says("species") and by.says("sample"))
    if reading.layout in ("units", "checklist") or unit.says("species"):
        return False
    first: dict[str, str] = {}
    place, name, group = next(
        (place, name, group)
        for place, (name, group) in enumerate(zip(unit.cells, by.cells, strict=True))
        if first.setdefault(name, group) != group
    )
    raise unit.fault(
        place,
        f"has {name!r} in the group {group!r} and in {first[name]!r}, so the total would count it "
        "twice. If each group numbers its own units, name both columns in --id-column. "
        "If the groups are periods, use `crjax strata` with --period",
    )
