"""The ways to a joint table: `auto` on all strata together, a method on each, or a regression."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from crjax.api import totals
from crjax.api.fit import Fit
from crjax.api.method import Method
from crjax.api.pooled import draws_of, warnings_of_part
from crjax.api.result import estimate, worded
from crjax.api.size import Size
from crjax.api.solved import solve_each
from crjax.errors import InputError
from crjax.inference import quantiles
from crjax.models.streams import key_words
from crjax.runtime.programs import call, use_for
from crjax.status import Status
from crjax.stratified import pooling, sharing
from crjax.stratified.joint import Joint, draws_for
from crjax.stratified.keys import Label
from crjax.stratified.tables import Tables

_NOBODY = "nobody was seen here"


class Estimated(NamedTuple):
    """The strata's joint draws, with the total and the fit that describe them."""

    joint: Joint
    total: Size
    """The sum over all strata, and over any periods too."""
    lead: Fit
    """The fit that describes the method: the pooled table's, the regression, or a stratum's."""
    warnings: list[str]
    """The warnings that are about all the strata."""
    fit_poorly: tuple[bool, ...] = ()
    """For each stratum that was fitted alone, whether its deviance rejects the model."""


class Alone(NamedTuple):
    """One stratum's own figures, and draws whose quantiles they are."""

    observed: float
    size: float
    lower: float
    upper: float
    draws: np.ndarray
    status: Status
    warnings: Sequence[str]


def together(
    tables: Tables, options: Mapping[str, Any], allowance: sharing.Allowance = sharing.ALLOWANCE
) -> Estimated:
    """Let `auto` on the pooled table set the number unseen, and share that out among the strata."""
    keys, seed = tables.keys, options.get("seed", 0)
    pooled = pooling.pooled(tables, options.get("trials"))
    total = estimate(pooled.table, **{k: v for k, v in options.items() if k != "seed"})
    on_lists, own = pooling.on_lists(tables), tables
    if "missed_links" in options:
        own = pooling.without_spoilt(tables, options["missed_links"])
        pooled = pooled._replace(sightings=pooling.pooled(own, options.get("trials")).sightings)
    count, observed = draws_for(total.level, len(keys.labels)), pooling.observed_in(own)
    unseen = np.maximum(total.size - observed.sum(), 0)
    times: Any = None if keys.times is None else np.array(keys.times)
    layout = sharing.Layout(keys.codes, tuple(map(len, keys.levels)), times)  # pyright: ignore[reportArgumentType]
    numbers = np.array(unseen / total.observed), sharing.Allowance(*np.array(allowance, float))
    given = pooled.sightings, layout, *numbers, key_words(seed), count
    parts: Any = call(sharing.parts, *given, use=use_for(count * observed.size // 64))
    drawn = (draws_of(total, count, seed) - observed.sum()).clip(0)
    with np.errstate(invalid="ignore"):
        size = np.where(observed > 0, observed + unseen * parts.estimate, 0)
    repeats = pooled.sightings.by_stratum.sum(axis=1) - observed
    joint = Joint(
        keys,
        total.level,
        observed,
        size,
        draws=observed[:, None] + drawn * parts.draws,
        narrow=observed[:, None] + drawn * parts.narrow,
        status=[total.status if units else Status.BOUNDARY for units in observed],
        warnings=[
            _about_stratum(tables, at, repeats[at] > 0 or not repeats.any(), on_lists)
            for at in range(observed.size)
        ],
        on_lists=on_lists,
        # One stratum is the pooled table itself.
        own_limits=None
        if observed[1:].size
        else (np.array([total.lower]), np.array([total.upper])),
    )
    warnings = [f"All strata pooled, {words}" for words in total.warnings]
    return Estimated(joint, total, total, [*pooled.warnings, *warnings])


def _about_stratum(
    tables: Tables, at: int, has_repeats: bool, on_lists: Mapping[str, Any]
) -> list[str]:
    if (data := tables.held.get(tables.keys.labels[at])) is None:
        return [f"{_NOBODY}, so its estimate is 0, and its upper limit rests on the other strata."]
    found = list(data.warnings)
    if not has_repeats:
        found.append("no unit was seen twice here, so its figures rest on the other strata.")
    if idle := [repr(name) for name, units in on_lists.items() if units.any() and not units[at]]:
        found.append(
            f"nobody here is on {' or '.join(idle)}. If a list does not operate here, the size may "
            "be too low."
        )
    return found


def each_alone(tables: Tables, method: Method, options: Mapping[str, Any]) -> Estimated:
    """Fit a method to each stratum's own table. Their errors are independent."""
    if "validation" in options:
        raise InputError("one validation sample cannot serve several strata, but under auto.")
    labels = [label for label in tables.keys.labels if label in tables.held]
    named = {" / ".join(x.replace(" / ", " // ") for x in own): tables.held[own] for own in labels}
    chosen = {k: v for k, v in options.items() if k != "seed" or method.takes(k, options)}
    fits = [worded(solved) for solved in solve_each(named, method, chosen)]
    count = draws_for(fits[0].level, len(tables.keys.labels))
    seeds = quantiles.generator(options.get("seed", 0)).integers(2**31, size=len(fits)).tolist()
    found = {
        label: Alone(
            *(x.observed, x.size, x.lower, x.upper, draws_of(x, count, seed)),
            x.status,
            warnings_of_part(x),
        )
        for label, x, seed in zip(labels, fits, seeds, strict=True)
    }
    total = totals.total(fits[0].description.plan, fits)
    of_all = [words for words in total.warnings if words not in total.data_warnings]
    # With periods there is no total to warn of.
    of_all = [] if tables.keys.has_period else of_all
    fit_poorly = tuple(fit._traits.fits_poorly for fit in fits)
    return Estimated(_joined(tables, found, total.level), total, fits[0], of_all, fit_poorly)


def of_regression(tables: Tables, fit: Fit, by_stratum: Mapping[Label, Any]) -> Estimated:
    """Take a regression's own strata, whose draws rise and fall together by its coefficients."""
    found = {label: Alone(**figures) for label, figures in by_stratum.items()}
    return Estimated(_joined(tables, found, fit.level), fit, fit, fit.warnings)


def _joined(tables: Tables, found: Mapping[Label, Alone], level: float) -> Joint:
    count = len(next(iter(found.values())).draws)
    words = f"{_NOBODY}, so there is no estimate for it, and every sum takes it as 0."
    empty = Alone(0, 0, 0, np.nan, np.zeros(count), Status.BOUNDARY, [words])
    rows = [found.get(label, empty) for label in tables.keys.labels]
    *figures, status, warnings = zip(*rows, strict=True)
    observed, size, lower, upper, draws = (np.array(values, float) for values in figures)
    # Wald's limits may reach below the number seen, which no share or sum should.
    draws = np.maximum(draws, observed[:, None])
    own = {"on_lists": pooling.on_lists(tables), "own_limits": (lower, upper)}
    return Joint(tables.keys, level, observed, size, draws, status, warnings, **own)
