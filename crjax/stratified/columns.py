"""The columns of a table of strata: as figures in full, and rounded for people."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from crjax.api.completeness import completeness, per_cent
from crjax.errors import InputError
from crjax.render.columns import first_few, number
from crjax.render.exports import Shown
from crjax.status import Status
from crjax.stratified.joint import Figures, Joint, summed

_MOST_NAMED = 12
_OWN_NAMES = re.compile(
    r"observed|size|lower|upper|raw_share|population|status|warnings"
    r"|(share|share_narrow|rate|completeness(\[.*\])?)(_lower|_upper)?"
)


class Measures(NamedTuple):
    """Every figure of every stratum. One that does not apply is None."""

    size: Figures
    share: Figures
    narrow_share: Figures | None
    raw_share: np.ndarray
    completeness: Figures
    on_lists: Mapping[str, Figures]
    rate: Figures | None


@np.errstate(all="ignore")
def measures(joint: Joint, per: float) -> Measures:
    """Work out every stratum's size, share, completeness and rate, with their limits."""
    size, share, period = joint.sizes(), joint.shares(joint.draws), joint.keys.period
    return Measures(
        size=size,
        share=share._replace(upper=np.where(np.isnan(size.upper), np.nan, share.upper)),
        narrow_share=None if joint.narrow is None else joint.shares(joint.narrow),
        raw_share=joint.observed / summed(joint.observed, period)[period],
        completeness=Figures(*completeness(joint.observed, joint.observed, *size)),
        on_lists={
            name: Figures(*completeness(units, joint.observed, *size))
            for name, units in joint.on_lists.items()
        },
        rate=None
        if joint.population is None
        else Figures(*(per * np.array(size) / joint.population)),
    )


def check_key_names(names: Iterable[str]) -> None:
    """Refuse a key whose column would take the place of a figure's."""
    for name in filter(_OWN_NAMES.fullmatch, names):
        raise InputError(f"the key {name!r} has the name of a column of the result. Rename it.")


def in_full(joint: Joint, found: Measures) -> dict[str, Any]:
    """Give each column of the data frame by its name."""

    def with_limits(name: str, figures: Figures | None) -> dict[str, Any]:
        return dict(zip((name, f"{name}_lower", f"{name}_upper"), figures or (), strict=False))

    seen = joint.observed if (joint.observed % 1).any() else joint.observed.astype(np.int64)
    columns = {"observed": seen, "size": joint.size}
    columns |= {"lower": found.size.lower, "upper": found.size.upper}
    columns |= with_limits("share", found.share)
    if narrow := found.narrow_share:
        columns |= {"share_narrow_lower": narrow.lower, "share_narrow_upper": narrow.upper}
    columns |= {"raw_share": found.raw_share} | with_limits("completeness", found.completeness)
    for name, figures in found.on_lists.items():
        columns |= with_limits(f"completeness[{name}]", figures)
    if found.rate:
        columns |= {"population": joint.population} | with_limits("rate", found.rate)
    verdicts = {"status": list(map(str, joint.status)), "warnings": list(map(list, joint.warnings))}
    labels = (list(map(str, values)) for values in zip(*joint.keys.labels, strict=True))
    return dict(zip(joint.keys.columns, labels, strict=True)) | columns | verdicts


class Rounded(NamedTuple):
    """The rounded columns by their headings, in sets that can each make a table."""

    sizes: dict[str, list[str]]
    shares: dict[str, list[str]]
    beside_shares: dict[str, list[str]]
    on_lists: dict[str, list[str]]
    status: dict[str, list[str]]


def rounded(joint: Joint, found: Measures, per: float) -> Rounded:
    """Round the strata's figures, and write each with its interval."""
    sizes = {"Seen": list(map(number, joint.observed)), "Total": _cells(found.size, number)}
    if found.rate:
        sizes[f"Rate per {per:,.15g}"] = _cells(found.rate, _rate)
    sizes["Completeness"] = _cells(found.completeness, per_cent)
    shares, beside = {}, {}
    if joint.keys.groups:
        shares["Share"] = _cells(found.share, per_cent)
        if found.narrow_share:
            ends = zip(*found.narrow_share[1:], strict=True)
            beside["Narrower interval"] = [f"{per_cent(a)} to {per_cent(b)}" for a, b in ends]
        beside["Share of those seen"] = list(map(per_cent, found.raw_share))
    on_lists = {f"On {name}": _cells(x, per_cent) for name, x in found.on_lists.items()}
    status = [
        "ok, see warning" if own is Status.OK and warnings else str(own)
        for own, warnings in zip(joint.status, joint.warnings, strict=True)
    ]
    return Rounded(
        sizes, shares, beside, on_lists, {"Status": status} if {*status} != {"ok"} else {}
    )


def table_of(joint: Joint, columns: Mapping[str, list[str]], notes: Iterable[str] = ()) -> Shown:
    """Put the keys in front of some rounded columns."""
    cells = zip(*columns.values(), strict=True)
    body = [(*label, *row) for label, row in zip(joint.keys.labels, cells, strict=True)]
    sides = "<" * len(joint.keys.columns) + "".join("><"[name == "Status"] for name in columns)
    return Shown([(*joint.keys.columns, *columns), *body], sides, list(notes))


def by_warning(joint: Joint) -> list[str]:
    """Say each of the strata's own warnings once, after the strata that it marks."""
    marked = defaultdict(list)
    for name, warnings in zip(joint.keys.names, joint.warnings, strict=True):
        for words in warnings:
            marked[words].append(name)
    return [f"{first_few(names, _MOST_NAMED, '; ')}: {words}" for words, names in marked.items()]


def _cells(figures: Figures, written: Callable[[float], str]) -> list[str]:
    return [
        written(x) + f" ({written(lower)} to {written(upper)})" * (not np.isnan(lower + upper))
        for x, lower, upper in zip(*figures, strict=True)
    ]


def _rate(rate: float) -> str:
    """Keep three significant figures."""
    decimals = 2 - int(np.floor(np.log10(rate))) if 0 < rate < 100 else 0
    return number(rate, f",.{decimals}f")
