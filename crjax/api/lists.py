"""Looking into a fit to several lists: its rivals, residuals and profile."""

import math
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from crjax.api import catalogue
from crjax.api.plan import plan
from crjax.api.solved import Solved, solve
from crjax.data.cells import all_histories, as_arrays, written
from crjax.data.histories import Histories
from crjax.errors import InputError
from crjax.estimators.log_linear import terms, words
from crjax.estimators.log_linear.estimator import LogLinear
from crjax.render.records import Records
from crjax.runtime.blocks import first
from crjax.runtime.programs import call, call_once

Series = Float[np.ndarray, " points"]

_LOG_LINEAR = catalogue.find("log-linear")


def models(solved: Solved) -> Records:
    if not isinstance(solved.estimator, LogLinear):
        solved = solve(solved.given, _LOG_LINEAR, {"terms": "bic"})
    names, given = solved.plan.lists, solved.plan.options
    kept = {k: v for k, v in given.items() if k in ("heterogeneity", "equal_lists", "model")}
    every: Any = plan(_LOG_LINEAR, kept | {"terms": "bic"}, (None,), names).candidates[0]
    held = words.interactions(_log_linear(solved).columns, first(solved.solutions))
    known = every.columns.terms()
    own = np.array([term in held for term in known], bool)
    listed = _near(own) if every.models is None else every.models
    use = "many" if every.is_heavy else "one"
    found = call(LogLinear.scores, every, first(solved.tables), listed, use=use)

    unseen, criterion = np.exp(found.log_unseen), found.bic
    criterion = found.aic if given.get("terms") == "aic" else criterion
    order = np.lexsort([criterion.round(6), np.isnan(unseen)])
    columns = {
        "size": solved.data.observed + unseen,
        "se": np.sqrt(unseen + unseen**2 * found.log_variance),
        **{name: getattr(found, name) for name in ("deviance", "df", "aic", "bic")},
    }
    formulas = [terms.formula(map(known.__getitem__, np.flatnonzero(x)), names) for x in listed]
    named = {"terms": [formulas[at] or "none" for at in order]}
    return Records(named | {name: values[order] for name, values in columns.items()})


def _near(own: Bool[np.ndarray, " terms"]) -> Bool[np.ndarray, "models terms"]:
    listed = np.vstack([own, own & False, own ^ np.eye(own.size, dtype=bool)])
    return listed[np.sort(np.unique(listed, axis=0, return_index=True)[1])]


def residuals(solved: Solved) -> Records:
    """With many occasions, only the histories that some unit has are listed."""
    estimator, table, data = _log_linear(solved), first(solved.tables), solved.data
    assert isinstance(data, Histories)
    if math.isnan(solved.solutions.size[0]):
        raise InputError("this model has no estimate, and so no residuals.")
    marks = all_histories(data.lists) if table.marks is None else as_arrays(data)[0]
    fitted = call_once(_fitted_units, estimator, table, first(solved.solutions))
    observed, fitted = np.asarray(table.frequency)[: len(marks)], fitted[: len(marks)].clip(1e-300)
    ratio = np.where(observed > 0, observed / fitted, 1)
    deviance = 2 * (observed * np.log(ratio) - observed + fitted)
    return Records(
        {
            "history": written(marks),
            "observed": observed,
            "fitted": fitted.round(12),
            "pearson": ((observed - fitted) / np.sqrt(fitted)).round(12),
            "deviance": (np.sign(observed - fitted) * np.sqrt(deviance.clip(0))).round(12),
        }
    )


def profile_curve(solved: Solved, sizes: Series) -> Series:
    if (estimator := _log_linear(solved)).columns.has_behaviour:
        raise InputError("the models mb and mbh have no profile.")
    fit = first((solved.tables, solved.solutions))
    return np.asarray(call_once(LogLinear.profile_curve, estimator, *fit, sizes))


def _fitted_units(estimator: LogLinear, table: Any, solution: Any) -> Any:
    return estimator.fitted(table, solution).units


def _log_linear(solved: Solved) -> LogLinear:
    if not isinstance(solved.estimator, LogLinear):
        raise InputError(f"{solved.plan.method.name} is not a log-linear fit.")
    return solved.estimator
