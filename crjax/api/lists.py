"""The log-linear rivals of a fit to several lists."""

from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Bool

from crjax.api import catalogue
from crjax.api.plan import plan
from crjax.api.solved import TableFit, solve
from crjax.data.kinds import lists_in
from crjax.errors import InputError
from crjax.estimators.log_linear import words
from crjax.estimators.log_linear.estimator import LogLinearFit
from crjax.models.log_linear import terms
from crjax.render.records import Records
from crjax.runtime.blocks import first
from crjax.runtime.programs import call

_LOG_LINEAR = catalogue.find("log-linear")
_KEPT = ("heterogeneity", "equal_lists", "model", "dependence")


def models(solved: TableFit) -> Records:
    """Fit each rival log-linear model of a fit's lists, and give a row for each, best first."""
    if lists_in(solved.given) is None:
        raise InputError("log-linear models need to know which lists each unit is on.")
    if solved.plan.method is not _LOG_LINEAR:
        shared = {
            k: v for k, v in solved.plan.options.items() if k in ("missed_links", "dependence")
        }
        solved = solve(solved.given, _LOG_LINEAR, {"terms": "bic", **shared})
    assert isinstance(solved.estimator, LogLinearFit)
    names, given = solved.plan.lists, solved.plan.options
    kept = {k: v for k, v in given.items() if k in _KEPT}
    every: Any = plan(_LOG_LINEAR, kept | {"terms": "bic"}, (None,), names).candidates[0]
    held = words.interactions(solved.estimator.columns, first(solved.solutions), every.stated)
    known = every.columns.terms()
    own = np.array([term in held for term in known], bool)
    listed = _near(own, every.stated_places) if every.models is None else every.models
    use = "many" if every.is_heavy else "one"
    found = call(LogLinearFit.scores, every, first(solved.tables), listed, use=use)

    unseen, criterion = np.exp(found.log_unseen), found.bic
    criterion = found.aic if given.get("terms") == "aic" else criterion
    order = np.lexsort([criterion.round(6), np.isnan(unseen)])
    columns = {
        "size": solved.observed + unseen,
        "se": np.sqrt(unseen + unseen**2 * found.log_variance),
        **{name: getattr(found, name) for name in ("deviance", "df", "aic", "bic")},
    }
    is_estimated = ~np.isin(np.arange(len(known)), every.stated_places)
    formulas = [terms.formula(compress(known, x & is_estimated), names) for x in listed]
    named = {"terms": [formulas[at] or "none" for at in order]}
    return Records(named | {name: values[order] for name, values in columns.items()})


def _near(
    own: Bool[np.ndarray, " terms"], stated: tuple[int, ...]
) -> Bool[np.ndarray, "models terms"]:
    listed = np.vstack([own, own & False, own ^ np.eye(own.size, dtype=bool)])
    listed[:, stated] = True
    return listed[np.sort(np.unique(listed, axis=0, return_index=True)[1])]
