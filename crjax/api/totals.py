"""The size of a population from those of its groups, whose sampling errors are independent."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp

from crjax.api.plan import Plan
from crjax.api.size import ALL_GROUPS, Size
from crjax.render.columns import first_few
from crjax.runtime.settings import own_settings
from crjax.status import Status, worst

_MOST_NAMED = 5


def total(plan: Plan, groups: Sequence[Size]) -> Size:
    """Add up the groups' sizes, with limits that suit the method's kind of interval."""

    def summed(name: str) -> Any:
        figures = [getattr(group, name) for group in groups]
        return None if None in figures else sum(figures)

    first, size = groups[0], sum(group.size for group in groups)
    status = worst(group.status for group in groups)
    se = math.nan if status is Status.UNDEFINED else math.hypot(*(group.se for group in groups))
    lower, upper = _limits(plan, groups, size, se)
    if first.interval == "averaged":
        # A wrong choice of model errs the same way in every group.
        se, lower, upper = map(summed, ("se", "lower", "upper"))
    added = (
        "observed",
        "deviance",
        "df",
        "loglik",
        "aic",
        "infinite_replicates",
        "failed_replicates",
        "at_least",
    )
    return Size(
        **{name: summed(name) for name in added},
        **{name: getattr(first, name) for name in ("method", "assumes", "level", "interval")},
        variant=plan.variant(None),
        size=size,
        se=se,
        lower=lower,
        upper=upper,
        bic=None,
        params={},
        components=None,
        rival_size=None,
        status=status,
        warnings=[*first.data_warnings, *_warnings(groups, status), *_about_limit(groups, size)],
        data_warnings=first.data_warnings,
        sample=ALL_GROUPS,
        _traits=first._traits._replace(fits_poorly=False),
    )


def _limits(plan: Plan, groups: Sequence[Size], size: float, se: float) -> tuple[float, float]:
    if not math.isfinite(size):
        return sum(group.lower for group in groups), size
    if groups[0].interval == "log":
        observed = sum(group.observed for group in groups)
        with own_settings():
            lower, upper = plan.confidence.limits(*jnp.array([observed, size - observed, se]))
        # A group may have no upper limit though its standard error is finite.
        uppers = sum(group.upper for group in groups)
        return float(lower), float(upper if math.isfinite(uppers) else uppers)
    # Each side's distances add as standard errors do (Zou and Donner 2008).
    below = math.hypot(*(group.size - group.lower for group in groups))
    return size - below, size + math.hypot(*(group.upper - group.size for group in groups))


def _warnings(groups: Sequence[Size], status: Status) -> list[str]:
    if status is Status.OK:
        return []
    names = [repr(group.sample) for group in groups if group.status is status]
    return [
        f"{groups[0].method}: the total takes its status, {status}, from "
        f"{first_few(names, _MOST_NAMED)}. Merge small groups, or share their rates "
        "through a regression."
    ]


def _about_limit(groups: Sequence[Size], size: float) -> list[str]:
    names = [repr(group.sample) for group in groups if group.upper == math.inf]
    if not names or not math.isfinite(size):
        return []
    return [
        f"{groups[0].method}: the total has no upper limit, since there is none for "
        f"{first_few(names, _MOST_NAMED)}. Merge small groups."
    ]
