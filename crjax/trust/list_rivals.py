"""Populations that could have given a table of histories."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from jax.scipy.stats import chi2

from crjax.api import catalogue
from crjax.api.fit import Fit
from crjax.api.result import worded
from crjax.api.solved import solve
from crjax.data.kinds import Data, lists_in
from crjax.runtime.programs import call_once
from crjax.runtime.threads import map_compiling
from crjax.trust.rivals import Rival, Rivals, judged

# Two lists fit each of these exactly.
_ODDS_RATIOS = (0.5, 1, 2)


def _candidates(search: str) -> dict[str, dict[str, str]]:
    varied = {
        f"{name} heterogeneity, {search}": {"terms": search, "heterogeneity": name}
        for name in ("chao", "poisson", "darroch", "gamma")
    }
    searched = {f"terms by {search}": {"terms": search}}
    return {"independent lists": {}, **searched, "all pairs": {"terms": "pairs"}, **varied}


def list_rivals(data: Data) -> Rivals:
    """Fit and judge the rival models of some lists.

    Two lists get a range of odds ratios instead.
    """
    candidates = _candidates(catalogue.quick_search(lists_in(data) or 0))

    def fitted(name: str) -> Rival:
        fit = worded(solve(data, catalogue.find("log-linear"), candidates[name]))
        return _rival(name, fit)

    if lists_in(data) != 2:
        return judged(map_compiling(fitted, candidates))
    fit = judged([fitted("independent lists")]).kept[0].fit
    return judged([_rival(name, dependent) for name, _, dependent in by_odds_ratio(fit)])


def by_odds_ratio(independent: Fit) -> Iterator[tuple[str, float, Fit]]:
    """Yield a fit to two lists under each odds ratio, which multiplies its number unseen."""
    seen = independent.observed
    for ratio in _ODDS_RATIOS:
        size = seen + ratio * (independent.size - seen)
        yield f"odds ratio {ratio:g}", ratio, replace(independent, size=size)


def _rival(name: str, fit: Fit) -> Rival:
    if not math.isfinite(fit.size):
        return Rival(name, fit, None, math.nan)
    cells = fit.residuals()
    units: dict[str, Any] = dict(
        zip(cells["history"].tolist(), cells["fitted"].tolist(), strict=True)
    )
    units["0" * len(cells["history"][0])] = fit.size - fit.observed
    p_value = call_once(chi2.sf, np.array(fit.deviance), np.array(fit.df)) if fit.df else math.nan
    return Rival(name, fit, {"model": "histories", "units": units}, float(p_value))
