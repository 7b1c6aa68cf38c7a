"""What `auto` would answer under other assumptions."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from crjax.api.method import COMMON_OPTIONS
from crjax.api.plan import plan
from crjax.api.solved import TableFit
from crjax.data.table import Table
from crjax.errors import InputError, unknown_name
from crjax.estimators.auto.assumptions import MOST_LEAST_CHANCE, Assumptions
from crjax.estimators.auto.average import Average
from crjax.estimators.auto.prior import MOST_EXTRA_ONES
from crjax.estimators.auto.shy import SHY_CHANCE
from crjax.estimators.base import solve
from crjax.estimators.solution import Confidence, Solution
from crjax.models.log_linear import terms
from crjax.models.log_linear.stated import by_term
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from crjax.status import Note

_POINTS = 32
_ODDS_RATIOS = 2 ** np.linspace(-2, 2, 9)


class Curve(NamedTuple):
    """The answers of `auto` at each of many values of one assumption."""

    values: Float[np.ndarray, " points"]
    solutions: Solution
    is_at_odds: Bool[np.ndarray, " points"]
    own: float
    """The value of the assumption in the fit itself."""


def if_matched(solved: TableFit) -> dict[str, float] | None:
    """Give the figures with no extra ones, for a fit that allowed for some."""
    fit = solved.estimator
    return (
        _figures(solved, extra_ones=0)
        if isinstance(fit, Average) and fit.assumed.extra_ones
        else None
    )


def if_none_shy(solved: TableFit) -> dict[str, float] | None:
    """Give the figures with a least chance that rules out a shy class, if the data allow that."""
    fit = solved.estimator
    if not isinstance(fit, Average) or fit.assumed.least_chance or solved.tables.validation:
        return None
    return _figures(solved, Note.AT_ODDS, least_chance=SHY_CHANCE)


def _figures(solved: TableFit, unless: int = 0, **changed: float) -> dict[str, float] | None:
    fit: Any = solved.estimator
    assumed = fit.assumed._replace(**{name: np.array(x, float) for name, x in changed.items()})
    other = replace(solved.plan, candidates=(replace(fit, assumed=assumed),))
    if int((found := first(other.solver(solved.recorded))).notes) & unless:
        return None
    return {name: float(getattr(found, name)) for name in ("size", "lower", "upper", "at_least")}


def curve(solved: TableFit, name: str) -> Curve:
    """Fit again over the whole range of one assumption, as one batch."""
    fit: Any = solved.estimator
    if not fit.may_assume:
        raise InputError(f"these assumptions are those of auto, not of {solved.plan.method.name}.")
    if "missed_links" in solved.plan.options:
        raise InputError("these curves do not allow for missed_links. Fit again with each value.")
    if name not in fit.may_assume:
        raise unknown_name("assumption", name, [*fit.may_assume, "dependence"])
    # The least chance of being seen cannot be above the average one.
    share_seen = np.nan_to_num(solved.data.observed / float(solved.solutions.lower[0]), nan=1)
    most = {"extra_ones": MOST_EXTRA_ONES, "least_chance": min(share_seen, MOST_LEAST_CHANCE)}
    values = np.linspace(0, most[name], _POINTS)
    held = Assumptions(*(np.full(_POINTS, x) for x in fit.assumed))._replace(**{name: values})
    found = call_once(_under_each, fit, held, first(solved.tables), solved.plan.confidence)
    is_at_odds = np.asarray(found.notes) & Note.AT_ODDS > 0
    return Curve(values, found, is_at_odds, float(getattr(fit.assumed, name)))


def _under_each(fit: Average, held: Assumptions, table: Table, confidence: Confidence) -> Solution:
    return jax.vmap(lambda each: solve(replace(fit, assumed=each), table, confidence))(held)


def over_dependence(solved: TableFit) -> tuple[Float[np.ndarray, " points"], Any]:
    """Fit again at each of many odds ratios for the interaction of all the lists.

    This is the sensitivity analysis of Aleshin-Guendel, Sadinle and Wakefield (2024).
    """
    own, names = solved.plan, solved.plan.lists
    if "dependence" not in own.method.options or not names:
        raise InputError("this needs auto or log-linear, on data that say which list saw whom.")
    stated = by_term(own.options["dependence"], names) if "dependence" in own.options else {}
    stated[tuple(range(len(names)))] = 1.0
    given = {k: v for k, v in own.options.items() if k not in COMMON_OPTIONS - {"level"}}
    given["dependence"] = {terms.label(term, names): ratio for term, ratio in stated.items()}
    solver: Any = plan(own.method, given, solved.tables.open_classes, names).solver
    (estimator,), found = solver.candidates, []
    for ratio in _ODDS_RATIOS:
        mean = np.append(estimator.stated.mean[:-1], np.log(ratio))
        changed = replace(estimator, stated=replace(estimator.stated, mean=mean))
        found.append(first(replace(solver, candidates=(changed,))(solved.recorded)))
    return _ODDS_RATIOS, jax.tree.map(lambda *each: np.array(each), *found)
