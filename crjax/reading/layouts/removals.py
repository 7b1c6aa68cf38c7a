"""The catches of removal passes: a row for each pass, or a column for each and a row for a site."""

from collections.abc import Iterator
from functools import partial

from crjax.data.catches import Catches
from crjax.errors import InputError
from crjax.reading import decimals, evidence, names
from crjax.reading.column import Column, titles
from crjax.reading.layouts.base import Tables, each, figure, row_labels
from crjax.reading.roles import Cast, Reading

_MOST_UNNUMBERED = 12


def propose(cast: Cast) -> Iterator[Reading]:
    """Its values are those of a frequency table, so only its headers can tell it."""
    columns = [column for column in cast.free if len(column.tally) > 2 or max(column.values) > 1]
    passes = [c for c in cast.free if c.says("pass") and c.is_figures]
    is_numbered = any(c.says("occasion") and c.is_serial for c in columns)
    figures = [
        c for c in cast.figures if not (c.says("spent", "effort") or _numbers_passes(c, cast))
    ]
    efforts = [c for c in cast.free if c.says("spent") and c.is_figures]
    is_numbered |= bool(efforts) and len(cast.free) == 2
    is_catch = is_numbered and len(figures) <= 2 and any(c.says("caught") for c in figures)
    has_recaptures = any(column.says("recaptured") for column in columns)
    is_said = ({*passes} & {*columns} or is_catch) and not has_recaptures
    if not (cast.choices.layout or "effort" in cast.given or is_said):
        return
    has_ids = any(c.says("unit") and len(c.tally) > 10 for c in columns)
    weight, needs = (5, "layout") if has_ids else (20, "")
    wide = [c for c in passes if not c.says("spent")]
    wide = wide if len(wide) > 1 and not any(_numbers_passes(c, cast) for c in wide) else []
    if wide := cast.given.get("frequencies", [] if "caught" in cast.given else wide):
        labels = [c for c in cast.free if c not in wide and not c.is_figures and c.is_distinct]
        unit = (cast.options("unit", labels) or [None])[0]
        spent = [c for c in cast.free if c.says("spent")]
        build = partial(_across, frequencies=wide, unit=unit)
        yield Reading(build, weight, partial(_caveats, spent, True), needs)
        return
    numbers = next((c for c in cast.free if _numbers_passes(c, cast)), None)
    is_sure = bool(passes or cast.choices.layout or cast.given.keys() - {"group"})
    needs = "layout" if numbers is None and cast.grid.length > _MOST_UNNUMBERED else needs
    for caught in cast.options("caught", figures):
        is_catch = caught.says("caught", "pass", "count") or names.evidence(
            caught.name, "frequencies"
        )
        for effort in cast.options("effort", efforts) or [None]:
            build = partial(_down, caught=caught, effort=effort, numbers=numbers)
            own = weight + evidence.PLAIN * bool(is_catch) - 4 * bool(caught.fractions)
            others = [] if effort else [c for c in figures if c is not caught]
            yield Reading(build, own, partial(_caveats, others, is_sure), needs)


def _numbers_passes(column: Column, cast: Cast) -> bool:
    values = set(column.values)
    is_counted = len(values) > 1 and values == set(range(1, len(values) + 1))
    is_named = column.says("pass", "occasion") and not any(map(str.isdigit, column.name))
    return is_named and is_counted and not column.says("caught")


def _caveats(unused: list[Column], is_sure: bool) -> Iterator[str]:
    if not is_sure:
        yield (
            "The catches were taken as removals, of which none was put back. If some were, give "
            "the recaptures too."
        )
    if varying := [column for column in unused if len(column.tally) > 1]:
        yield (
            f"Every pass was taken to have the same effort. If {titles(varying)} is the effort, "
            "give each pass a row, and name that column in --effort-column."
        )


def _down(caught: Column, effort: Column | None, numbers: Column | None) -> Catches:
    rows = list(range(len(caught.cells)))
    if numbers is not None:
        if not numbers.is_distinct:
            raise InputError(
                f"the passes in column {numbers.title} repeat. For several sites, give --by."
            )
        rows.sort(key=lambda at: figure(numbers, at, False) or 0)
    catches = [figure(caught, at, False) or 0 for at in rows]
    if effort is None:
        return Catches.removed(catches)
    for at in (at for at in rows if not decimals.is_decimal(effort.cells[at])):
        raise effort.fault(at, f"must be a number, not {effort.cells[at]!r}")
    values = decimals.values(list(effort.tally))
    return Catches.removed(catches, [values[effort.cells[at]] for at in rows])


def _across(frequencies: list[Column], unit: Column | None) -> Catches | Tables:
    """A site may have had fewer passes than the others."""

    def of_row(at: int) -> Catches:
        held = [figure(column, at, True) for column in frequencies]
        passes = len(held) - next((k for k, x in enumerate(held[::-1]) if x is not None), 0)
        return Catches.removed([figure(column, at, False) or 0 for column in frequencies[:passes]])

    labels = row_labels(unit, frequencies[0])
    return each("site", labels, of_row, range(len(labels))) if labels[1:] else of_row(0)
