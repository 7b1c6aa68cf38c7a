"""The catches of removal passes: a row for each pass, or a column for each and a row for a site."""

from collections.abc import Iterator
from functools import partial

from crjax.data.catches import Catches
from crjax.data.provenance import with_remarks
from crjax.errors import InputError
from crjax.reading import decimals, evidence, names, ordering, sequences
from crjax.reading.column import Column, combinations, titles
from crjax.reading.layouts.base import Tables, each, figure, row_labels
from crjax.reading.roles import Cast, Reading

_MOST_UNNUMBERED = 12
_PASS = r"(?i)(\w+ )?(pass|removal|sweep|haul)[ _.#-]*(\d+|[a-z]+)?"


def propose(cast: Cast) -> Iterator[Reading]:
    """Yield the readings as removals, which only their headers can tell from a frequency table."""
    columns = [c for c in cast.free if not c.is_figures or len(c.tally) > 2 or max(c.values) > 1]
    passes = [c for c in cast.free if c.says("pass") and c.is_figures]
    passes += [c for c in cast.free if not c.is_figures and _numbers_passes(c, cast)]
    is_numbered = any(c.says("occasion") and c.is_serial for c in columns)
    figures = [
        c for c in cast.figures if not (c.says("spent", "effort") or _numbers_passes(c, cast))
    ]
    efforts = [c for c in cast.free if c.says("spent") and c.is_figures]
    is_numbered |= bool(efforts) and len(cast.free) == 2
    is_catch = is_numbered and len(figures) <= 2 and any(c.says("caught") for c in figures)
    has_recaptures = any(c.says("recaptured") and c.is_figures for c in columns)
    is_said = ({*passes} & {*columns} or is_catch) and not has_recaptures
    if not (cast.choices.layout or cast.given.keys() & {"effort", "passes"} or is_said):
        return
    has_ids = any(c.says("unit") and len(c.tally) > 10 for c in columns)
    weight, needs = (5, "layout") if has_ids else (20, "")
    wide = [c for c in passes if not c.says("spent")]
    wide = wide if len(wide) > 1 and not any(_numbers_passes(c, cast) for c in wide) else []
    given = {role: cast.given[role] for role in ("passes", "frequencies") if role in cast.given}
    if given or (wide and "caught" not in cast.given):
        yield _wide(cast, given or {"passes": wide}, weight, needs)
        return
    if "caught" not in cast.given and (wide := _in_series(figures) or figures)[1:]:
        # Other figures beside the catches are more often efforts than passes.
        is_series = bool(_in_series(figures))
        yield _wide(
            cast, {"passes": wide}, weight + 7 if is_series else weight - 1, needs or "layout"
        )
    numbers = next((c for c in cast.free if _numbers_passes(c, cast)), None)
    is_sure = bool(passes or cast.choices.layout or cast.given.keys() - {"group"})
    needs = "layout" if numbers is None and cast.grid.length > _MOST_UNNUMBERED else needs
    for caught in cast.options("caught", figures):
        is_catch = caught.says("caught", "pass", "count") or names.evidence(
            caught.name, "frequencies"
        )
        for effort in cast.options("effort", efforts) or [None]:
            timing, occasion = cast.timing(caught, effort), cast.optional("occasion", [])[0]
            build = partial(_down, caught=caught, effort=effort, timing=timing, occasion=occasion)
            own = weight + evidence.PLAIN * bool(is_catch) - 4 * bool(caught.fractions)
            others = [] if effort else [c for c in figures if c not in (caught, *timing)]
            yield Reading(build, own, partial(_caveats, cast, others, is_sure, timing), needs)


def _wide(cast: Cast, passes: dict[str, list[Column]], weight: float, needs: str) -> Reading:
    used = [column for held in passes.values() for column in held]
    labels = [c for c in cast.free if c not in used and not c.is_figures and cast.is_distinct(c)]
    unit = (cast.options("unit", labels) or [None])[0]
    are_given = passes.keys() <= cast.choices.columns.keys()
    build = partial(_across, **passes, unit=unit, are_given=are_given)
    spent = [column for column in cast.free if column.says("spent")]
    return Reading(build, weight, partial(_caveats, cast, spent, True), needs)


def _in_series(figures: list[Column]) -> list[Column]:
    """Find the longest series of columns whose headers count off, as `first` and `second` do."""
    found = max(sequences.series(column.name for column in figures), key=len, default={})
    return [column for column in figures if column.name in found] if len(found) > 1 else []


def _numbers_passes(column: Column, cast: Cast) -> bool:
    if not column.is_figures:
        return column.share(_PASS) == 1
    values = set(column.values)
    is_counted = len(values) > 1 and values == set(range(1, len(values) + 1))
    is_named = column.says("pass", "occasion") and not any(map(str.isdigit, column.name))
    return is_named and is_counted and not column.says("caught")


def _caveats(
    cast: Cast, unused: list[Column], is_sure: bool, timing: list[Column] | None = None
) -> Iterator[str]:
    labels = (c for c in cast.free if timing is not None and c not in timing and not c.is_figures)
    for column in labels:
        if len(column.tally) > 1 and (column.says("sample") or not cast.is_distinct(column)):
            yield (
                f"Column {column.title} has several values, but the rows were taken as the passes "
                "at one site. If they are several sites, give --by."
            )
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


def _down(
    caught: Column, effort: Column | None, timing: list[Column], occasion: Column | None
) -> Catches:
    numbered = (c for c in timing if not c.is_dates and len(c.tally) > 1 and c.ranking)
    for column in (c for c in numbered if c.says("pass") or combinations(*timing) < len(c.cells)):
        if not column.is_distinct:
            raise InputError(
                f"the passes in column {column.title} repeat. For several sites, give --by."
            )
    rows, order = ordering.of_rows(timing, len(caught.cells), "passes")
    catches = [figure(caught, at, False) or 0 for at in rows]
    if effort is None:
        return with_remarks(Catches.removed(catches), order=order)
    for at in (at for at in rows if not decimals.is_decimal(effort.cells[at])):
        raise effort.fault(at, f"must be a number, not {effort.cells[at]!r}")
    values = effort.reals or {}
    efforts = [values[effort.cells[at]] for at in rows]
    return with_remarks(Catches.removed(catches, efforts), order=order)


def _across(
    unit: Column | None,
    are_given: bool,
    passes: list[Column] | None = None,
    frequencies: list[Column] | None = None,
) -> Catches | Tables:
    """Build removals from a row for each site, which may have had fewer passes than the others."""
    columns = passes or frequencies or []
    order = ordering.of_headers([c.name for c in columns], "passes", "--pass-columns", are_given)
    if order.names:
        columns = sorted(columns, key=lambda column: order.names.index(column.name))

    def of_row(at: int) -> Catches:
        held = [figure(column, at, True) for column in columns]
        made = len(held) - next((k for k, x in enumerate(held[::-1]) if x is not None), 0)
        catches = [figure(column, at, False) or 0 for column in columns[:made]]
        return with_remarks(Catches.removed(catches), order=order)

    labels = row_labels(unit, columns[0])
    return each("site", labels, of_row, range(len(labels))) if labels[1:] else of_row(0)
