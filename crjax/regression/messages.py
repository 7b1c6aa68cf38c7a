"""A regression's findings in words that name the units they are about."""

from typing import Any

import numpy as np
from jaxtyping import PyTree

from crjax.api import messages
from crjax.estimators.solution import Solution
from crjax.regression.core.predictors import Network
from crjax.regression.units.groups import as_rows, describe
from crjax.regression.units_fit import UnitsFit
from crjax.render.columns import number, plural
from crjax.status import Note, Status

_FEW_CLUSTERS = 30
# Units are named if each stands for this many, and for so many times what the median unit does,
# and together they hold this share of the size.
_LEAST_HEAVY, _TIMES_THE_MEDIAN, _HEAVY_SHARE = 20, 10, 0.1
_NONE_STANDS = (
    "no unit here has a count that stands for unseen units, so the interval means nothing."
)
_MERGE = "Merge it with another group, or leave that covariate out."


def warnings(fit: UnitsFit, solution: Solution, among: Any = True) -> list[str]:
    """Put the findings of a fit into warnings. `among` marks the rows that the solution is for."""
    status, found = Status.from_code(int(solution.status)), []
    design = fit.design
    units = type(fit.sizes.units)(*(x[fit.whole.patterns.of_unit] for x in fit.sizes.units))
    held = (design.weight > 0) & among

    if Note.EMPTY_WINDOW & int(solution.notes):
        return ["no unit has a count that this method is fitted to."]
    if Note.NOT_NORMALISED & int(solution.notes):
        return [messages.NOTES[Note.NOT_NORMALISED]]
    if (units.unbounded & held).any():
        found.append(_unbounded(fit, units.unbounded & held, units.loose[:, 0] & held))
    if (units.undetermined & held).any():
        cause = "no count there is one that the method learns from"
        cause = "it has one list, or the terms are too many" if design.left.lists else cause
        found.append(
            f"any size for {describe(design, units.undetermined & held)} fits equally well, as "
            f"when {cause}. {_MERGE}"
        )
    if status is Status.NOT_CONVERGED:
        is_network = isinstance(fit.whole.likelihood.predictor, Network)
        advice = "a larger penalty or a smooth activation" if is_network else "a simpler formula"
        found.append(
            f"the search did not converge, so these figures cannot be trusted. Try {advice}."
        )
    if status is Status.BOUNDARY:
        found += _about_edges(fit, units.loose & held[:, None]) or [
            messages.NOTES[Note.NONE_UNSEEN]
            if "likelihood" in fit.plan.options and fit.plan.interval == "profile"
            else _NONE_STANDS
        ]
    if np.isfinite(solution.size):
        found += _about_heavy_units(fit, 1 + units.unseen, held)
    if np.isfinite(solution.size) and np.isnan(solution.se) and not fit.plan.bootstrap:
        found.append(messages.NO_VARIANCE)
    if np.isinf(solution.upper) and np.isfinite(solution.size) and not fit.plan.bootstrap:
        found.append("the data set no upper limit on the size under this model.")
    if fit.plan.bootstrap and np.isfinite(solution.size):
        if fit.plan.bootstrap.scheme == "observed":
            found.append(messages.NOTES[Note.OBSERVED_ONLY])
        found += messages.about_replicates(fit.plan, solution)
    return found


def _about_edges(fit: UnitsFit, is_loose: Any) -> list[str]:
    """Give one warning for each group of units, however many of its parameters have run off."""
    by_group: dict[str, list[str]] = {}
    for name, loose in zip(fit.model.predictors, is_loose.T, strict=True):
        if loose.any():
            by_group.setdefault(describe(fit.design, loose), []).append(f"the {name}")
    return [
        f"{' and '.join(names)} of {group} {'is' if len(names) == 1 else 'are each'} at the far "
        "end of its range, or the data say nothing of it. Some coefficients are not finite, and "
        "the standard error of the size treats them as known."
        for group, names in by_group.items()
    ]


def _about_heavy_units(fit: UnitsFit, each: PyTree, held: np.ndarray) -> list[str]:
    """Warn if much of the size rests on a few units.

    `each` is how many one unit of a row stands for.
    """
    weight = np.where(held, fit.design.weight, 0)
    if not each[held].max(initial=0) > _LEAST_HEAVY:
        return []
    order = np.argsort(each)
    median = each[order][np.searchsorted(weight[order].cumsum(), weight.sum() / 2)]
    is_heavy = held & (each > max(_LEAST_HEAVY, _TIMES_THE_MEDIAN * median))
    share = weight[is_heavy] @ each[is_heavy] / (weight[held] @ each[held])
    if not share > _HEAVY_SHARE:
        return []
    units, first = weight[is_heavy].sum(), np.argsort(-np.where(is_heavy, each, 0), kind="stable")
    return [
        f"{share:.0%} of the size rests on {number(units)} unit{plural(round(units))} with a "
        f"fitted chance of being seen as low as {1 / each[first[0]]:.2g}: "
        f"{as_rows(fit.design, first[: is_heavy.sum()])}. Check their covariates."
    ]


def about_clusters(fit: UnitsFit) -> list[str]:
    """Warn if the clusters are too few for a sandwich variance."""
    clusters, coefficients = fit.cluster_count, fit.coordinates.size
    if not 0 < clusters < max(_FEW_CLUSTERS, 3 * coefficients):
        return []
    return [
        f"{clusters:,} clusters are few for {coefficients:,} coefficient{plural(coefficients)}, so "
        "the errors are rough, and tend to be too small."
    ]


def _unbounded(fit: UnitsFit, unbounded: Any, loose: Any) -> str:
    count, window = fit.model.family.times_seen(fit.design.count), fit.model.family.window
    fitted = window.holds(count)
    # Units outside the window do not run off themselves, but belong to the group that does.
    members = unbounded | (loose & ~fitted)
    who = describe(fit.design, members)
    if np.any(count[members & fitted] > window.first):
        return f"the likelihood keeps rising as the size of {who} grows. Try a simpler model."
    cause = f"no unit was seen {'twice' if window.first == 1 else f'{window.first + 1} times'}"
    if count[members].max() == 1:
        cause = "every unit was seen only once"
    if who == "all units":
        return f"{cause}, so the size is unbounded. More observation is needed."
    return f"in {who}, {cause}, so the size there is unbounded. {_MERGE}"
