"""A row for each occasion or each water, with the units caught, recaptured and marked."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise, product
from operator import gt, mul
from typing import Any

from crjax.data.catches import Catches
from crjax.data.provenance import with_remarks
from crjax.reading import evidence, marks, names, ordering
from crjax.reading.column import Column, combinations
from crjax.reading.layouts.base import DOUBTFUL, figure
from crjax.reading.occasions import named_in
from crjax.reading.roles import Cast, Reading

# Any one of these tells how many marks are at large. Of two, the earlier is taken.
_OF_MARKS = ("marked", "released", "newly_marked")
# A larger table than this is tried only in the columns that its headers name.
_MOST_COLUMNS, _MOST_ROWS = 6, 60
_MOST_ROWS_IN_STUDIES = 2000


def propose(cast: Cast) -> Iterator[Reading]:
    """Yield the readings as catches: of each occasion's totals, or of single captures."""
    yield from _of_totals(cast)
    yield from _of_captures(cast)


def _of_captures(cast: Cast) -> Iterator[Reading]:
    """Yield readings with a row for each unit caught, which has no id but says if it had a mark."""
    has_ids = any(column.says("unit") and not column.is_distinct for column in cast.free)
    said = [column for column in cast.free if column.says("recaptured", "clipped")]
    for again in cast.options("recaptured", said) if cast.choices.layout or not has_ids else []:
        if (meaning := marks.known(again)) is None:
            continue
        for occasion in cast.options("occasion", cast.timing(again))[:3]:
            if 1 < len(occasion.tally) <= min(_MOST_ROWS, cast.grid.length / 4):
                build = partial(_captures, recaptured=again, occasion=occasion, meaning=meaning)
                weight = evidence.PLAIN - names.evidence(occasion.name, "occasion")
                weight += 4 * (combinations(occasion, again) == 2 * len(occasion.tally) - 1)
                yield Reading(build, weight, note="and a row for each capture")


def _of_totals(cast: Cast) -> Iterator[Reading]:
    figures = [c for c in cast.figures if not c.fractions and not c.says("occasion")]
    is_small = len(figures) <= _MOST_COLUMNS and cast.grid.length <= _MOST_ROWS

    def options(*roles: str) -> list[tuple[str, Column]]:
        roles = tuple(role for role in roles if role in cast.given) or roles
        found = [(role, column) for role in roles for column in cast.options(role, figures)]
        is_said = {x: x[0] in cast.given or names.evidence(x[1].name, x[0]) > 0 for x in found}
        return [pair for pair in found if is_small or is_said[pair]]

    third = options(*_OF_MARKS)
    said = [pair for pair in third if pair[1].says(pair[0])]
    third = [pair for pair in said if pair[1] is said[0][1]] or third
    waters = [c for c in cast.free if not (c.is_figures or c.is_dates) and c.is_distinct][:1]
    for *pair, extra in product(options("caught", "new"), options("recaptured"), [None, *third]):
        roles = dict(filter(None, [*pair, extra]))
        if len({*roles.values()}) < len(roles):
            continue
        is_said = "recaptured" in cast.given or names.evidence(pair[1][1].name, "recaptured") > 0
        weight = 5 - 6 * (not is_said)
        if extra and extra[0] not in cast.given and names.evidence(extra[1].name, extra[0]) <= 0:
            weight += 2 * DOUBTFUL if extra[0] == "marked" else DOUBTFUL
        timing, needs = cast.timing(*roles.values()), "" if is_said else "recaptured"
        build = partial(_catches, **roles, timing=timing, occasion=cast.optional("occasion", [])[0])
        own = weight + _of_occasions(roles, figures, timing, cast.group)
        yield Reading(build, own, partial(_caveats, cast), needs)
        for study in _studies(cast, roles["recaptured"]) if is_said else []:
            apart = weight + _of_occasions(roles, figures, timing, study) + evidence.EXPLAINED
            yield Reading(partial(build, group=study), max(apart, own + 1), needs="group")
        if waters and roles.keys() == {"caught", "recaptured", "marked"} and not cast.group:
            weight += _of_waters(roles) - 6 * waters[0].says("occasion")
            yield Reading(partial(build, group=waters[0]), weight, needs=needs)


def _studies(cast: Cast, recaptured: Column) -> list[Column]:
    """Find a column of separate studies, in each of which the recaptures begin again from none."""
    if cast.group or cast.grid.length > _MOST_ROWS_IN_STUDIES:
        return []
    found = []
    for column in cast.free:
        first = {cell: at for at, cell in reversed(list(enumerate(column.cells)))}
        if column is not recaptured and 1 < len(first) <= cast.grid.length / 2:
            again = {cell for cell, n in zip(column.cells, recaptured.values, strict=True) if n}
            is_afresh = not any(recaptured.values[at] for at in first.values())
            found += [column] * (is_afresh and len(again) > 1 and 2 * len(again) > len(first))
    return found[:1]


def _of_occasions(
    roles: dict[str, Column], figures: list[Column], timing: list[Column], group: Column | None
) -> float:
    """Weigh that the rows are occasions: no recaptures at first, then a growing share."""
    by = group and group.thin.cells
    rows = [at for at in range(len(roles["recaptured"].values)) if not by or by[at] == by[0]]
    if timing and len(roles["recaptured"].cells) <= _MOST_ROWS_IN_STUDIES:
        places, _ = ordering.of_rows([c.for_group(rows) for c in timing], len(rows), "occasions")
        rows = [rows[at] for at in places]
    x = {role: [column.values[at] for at in rows] for role, column in roles.items()}
    again = x["recaptured"]
    caught = x.get("caught") or [*map(sum, zip(x["new"], again, strict=True))]
    new = [n - m for n, m in zip(caught, again, strict=True)]
    gains = [r - m for r, m in zip(x["released"], again, strict=True)] if "released" in x else new
    gains = x.get("newly_marked", gains)
    marked = x.get("marked") or [*accumulate(gains[:-1], initial=0)]
    if set(new) == {1} or sum(caught) < 2 * len(caught):
        return evidence.NEVER
    weight = evidence.of_size(sum(new)) + 2 * (len(again) == 1)
    weight -= 5 * any(map(gt, again, map(min, caught, marked)))
    weight -= 8 * any(b - a > n + 0.2 * a for (a, b), n in zip(pairwise(marked), new, strict=False))
    weight -= 8 * any(n > 5 and not n / 2 <= g <= n for g, n in zip(gains[:-1], new, strict=False))
    exposures = [*map(mul, caught, marked)]
    weight += max(min(_fit(again, exposures) - _fit(again, caught), 4), -4)
    # Where a third column is the sum of these two, they are the new and the recaptured.
    both = [*map(sum, zip(caught, again, strict=True))]
    rest = [column for column in figures if column not in roles.values() and any(again)]
    others = [[column.values[at] for at in rows] for column in rest]
    return weight + evidence.EXPLAINED * ((new in others or caught in others) - (both in others))


def _fit(counts: list[int], exposures: list[int]) -> float:
    """Give the Poisson log-likelihood of counts in proportion to the exposures."""
    total = sum(max(x, 0) for x in exposures) or 1
    pairs = zip(counts, exposures, strict=True)
    return sum(n * math.log(max(x, 0.01) / total) for n, x in pairs)


def _of_waters(roles: dict[str, Column]) -> float:
    again, marked, caught = (roles[role] for role in ("recaptured", "marked", "caught"))
    rows = list(zip(again.values, marked.values, caught.values, strict=True))
    is_possible = all(0 < min(first, second) >= both for both, first, second in rows)
    # Marks that were put out beforehand change little from row to row.
    is_one_study = all(0.8 * a[1] <= b[1] <= a[1] + a[2] - a[0] for a, b in pairwise(rows))
    weight = min(len(rows), 4) if is_possible else -8
    return weight - 8 * is_one_study - 2 * (marked.number > caught.number)


def _caveats(cast: Cast) -> Iterator[str]:
    for column in cast.free:
        is_label = not (column.is_figures or column.is_dates or column.says("occasion"))
        if is_label and len(column.tally) > 1 and not cast.is_distinct(column):
            yield (
                f"The values in column {column.title} repeat, but the rows were taken as the "
                "occasions of one study. If they are several, give --by."
            )


def _catches(timing: list[Column], occasion: Column | None, **columns: Column) -> Catches:
    rows, order = ordering.of_rows(timing, len(columns["recaptured"].cells), "occasions")
    # Nothing is marked before the first occasion, and the last one's release plays no part.
    first, last = rows[0], rows[-1]
    may_lack = {"recaptured": first, "marked": first, "released": last, "newly_marked": last}
    figures: dict[str, Any] = {
        role: [figure(column, at, at == may_lack.get(role)) or 0 for at in rows]
        for role, column in columns.items()
    }
    for part, whole in (("new", "caught"), ("newly_marked", "released")):
        if part in figures:
            figures[whole] = map(sum, zip(figures.pop(part), figures["recaptured"], strict=True))
    # Marks at large settle the order, as they only grow; so do two rows, one with no recapture.
    if len(rows) < 3 or "marked" in columns:
        order = order._replace(doubt="")
    return with_remarks(Catches(**figures), order=order if len(rows) > 1 else None)


def _captures(recaptured: Column, occasion: Column, meaning: marks.Marks) -> Catches:
    occasion.check_labels("occasion")
    occasions, of_cell, order = named_in(occasion, are_occasions=True)
    has_mark = recaptured.parsed(meaning.parse)
    rows = zip(occasion.cells, recaptured.cells, strict=True)
    tally = Counter((of_cell[when][0], has_mark[cell]) for when, cell in rows)
    again = [tally[when, "1"] for when in occasions]
    caught = [tally[when, "0"] + tally[when, "1"] for when in occasions]
    return with_remarks(Catches(caught, again), order=order)
