"""Populations that could have given a register, and the regressions that are tried on them."""

import math
from collections.abc import Iterable
from typing import Any

from crjax.api.catalogue import Standard
from crjax.api.checks import check_fit
from crjax.errors import InputError
from crjax.fitting.tables import Window
from crjax.regression.lists.families import MOST_LISTS_WITH_TERMS
from crjax.regression.result import Regression
from crjax.runtime.threads import map_compiling
from crjax.trust.list_rivals import by_odds_ratio
from crjax.trust.rivals import Rival, Rivals, judged

_GROUPS = {"components": 2}


def _models(fit: Regression) -> Standard:
    """List the rival models.

    Those after the first add differences that the covariates do not record.
    """
    if not (lists := len(fit.description.lists)):
        if trials := fit.description.trials:
            known = {"trials": trials}
            return [("binomial", known), ("binomial-mixture", known | _GROUPS)]
        plain = "poisson", "geometric", "negative-binomial", "ztoi-poisson"
        return [*((name, {}) for name in plain), ("poisson-mixture", _GROUPS)]
    varied = [{"terms": "stepwise"}, {"heterogeneity": "darroch"}, {"heterogeneity": "gamma"}]
    in_cells = [{}, *varied * (2 < lists <= MOST_LISTS_WITH_TERMS)]
    return [*(("log-linear", x) for x in in_cells), *[("latent-class", _GROUPS)] * (lists > 3)]


def rival_fits(fit: Regression) -> list[Regression]:
    """Fit each rival model with this regression's formula."""
    return map_compiling(lambda each: fit.refit(None, each[0], **each[1]), _models(fit))


def named_methods(fit: Regression, methods: Iterable[Any]) -> list[Regression]:
    """Fit the methods that a user named with this regression's formula. A fit stays as it is."""
    named = [methods] if isinstance(methods, str | Regression) else list(methods)
    if not named:
        raise InputError("there are no methods to test.")
    return [x if isinstance(x, Regression) else fit.refit(method=x) for x in named]


def standard_methods(fit: Regression, of_rivals: list[Regression]) -> list[Regression]:
    """List the fit itself, the fits of its rivals, and for counts Chao's and Zelterman's."""
    closed_forms = ["chao", "zelterman"] * (of_rivals[0].method == "poisson")
    others = [*of_rivals, *map_compiling(lambda name: fit.refit(method=name), closed_forms)]
    return [fit, *(other for other in others if name_of(other) != name_of(fit))]


def name_of(fit: Regression) -> str:
    """Name a regression by its method and options, without what any search chose."""
    variant = fit.variant.partition(":")[0]
    return f"{fit.method} ({variant})" if variant else fit.method


def rivals(fit: Regression, fits: list[Regression]) -> tuple[Rivals, list[str]]:
    """Judge the rival fits, and warn if one that cannot be drawn from fits about as well."""
    if fit.description.window == Window() and name_of(fit) not in map(name_of, fits):
        fits = [*fits, fit]
    found = judged([Rival(name_of(x), x, {"model": x}, _p_value(x)) for x in fits])
    if len(fit.description.lists) == 2:
        only = found.kept[0].fit
        found = judged(
            [
                Rival(name, dependent, {"model": only, "unseen_factor": ratio}, math.nan)
                for name, ratio, dependent in by_odds_ratio(only)
            ]
        )
    least = min(rival.fit.aic or math.inf for rival in found.kept)
    return found, [
        f"{name_of(x)} fits about as well, but has no finite size, so nothing was drawn from it. "
        "The population may be far larger than under any model here."
        for x in fits
        if math.isinf(x.size) and (x.aic or math.inf) < least + 4
    ]


def _p_value(fit: Regression) -> float:
    return float(check_fit(fit, None).p_value) if math.isfinite(fit.size) else math.nan
