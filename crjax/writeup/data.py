"""The sentences on the data behind a fit, and on any values that were filled in."""

from collections.abc import Iterable, Mapping, Sequence

from crjax.api.fit import Fit
from crjax.data.catches import Catches, Removals
from crjax.data.counts import Counts
from crjax.data.kinds import Data
from crjax.data.two_lists import TwoLists
from crjax.render.columns import first_few, number
from crjax.writeup.citations import Citing
from crjax.writeup.fits import has_covariates

_MOST_NAMED = 12


def of_fit(fit: Fit) -> str:
    """Describe the data of one fit."""
    if (data := fit.description.data) is not None:
        return f"The data are {_of_table(data)}."
    lists = fit.description.lists
    held, on = ("histories", f" on {_named(lists)}") if lists else ("counts", "")
    seen = f"{number(fit.observed)} observed units"
    return (
        f"The data are the {'covariates and ' * has_covariates(fit)}capture {held} of {seen}{on}."
    )


def of_samples(fits: Sequence[Fit], are_groups: bool) -> str:
    """Describe the data of several samples or strata that were fitted separately."""
    seen = {fit.sample: fit.observed for fit in fits}.values()
    held = f"{len(seen):,} {'strata' if are_groups else 'samples'}"
    return (
        f"The data are {held}, each with {number(min(seen))} to {number(max(seen))} observed "
        "units, which were analysed separately."
    )


def _of_table(data: Data) -> str:
    seen = f"{number(data.observed)} observed units"
    match data:
        case Counts():
            return f"the capture counts of {seen}{_lowest(data)}"
        case TwoLists():
            first, second = (number(x + data.both) for x in (data.first_only, data.second_only))
            return f"two lists of {first} and {second} units, with {number(data.both)} on both"
        case Removals():
            effort = "equal" if data.has_equal_effort else "unequal"
            return f"the catches of {len(data.caught):,} removal passes of {effort} effort: {seen}"
        case Catches():
            again = number(sum(data.recaptured))
            return f"the catches of {len(data.caught):,} occasions: {seen}, and {again} recaptures"
    return f"the capture histories of {seen} on {_named(data.names)}"


def _lowest(counts: Counts) -> str:
    names = {1: "once (singletons)", 2: "twice (doubletons)"}
    first_open = counts.tail[0] if counts.tail else len(names) + 1
    parts = [f"{number(counts[y])} seen {name}" for y, name in names.items() if y < first_open]
    if counts.tail:
        parts.append(f"{number(counts.tail[1])} known only as seen {first_open:,} times or more")
    return f", with {listed(parts)}"


def _named(lists: Sequence[str]) -> str:
    if all(name.isdecimal() for name in lists):
        return f"{len(lists)} lists or occasions"
    return f"{len(lists)} lists ({first_few(lists, _MOST_NAMED)})"


def listed(items: Iterable[str], joint: str = ", ") -> str:
    """Join items as a sentence would, with "and" before the last."""
    *others, last = items
    before_last = joint.rstrip(", ") * (len(others) > 1)
    return f"{joint.join(others)}{before_last} and {last}" if others else last


def how_filled(filled: Mapping[str, int], say: Citing) -> str:
    """State crjax's own imputation, if it filled anything in."""
    if not filled:
        return ""
    return say(
        "Missing values ({held}) were taken to be missing at random, and were imputed by "
        "classification and regression trees [burgette2010], given each unit's count or history "
        "and its other variables.",
        held=listed(f"{count:,} of {name}" for name, count in filled.items()),
    )
