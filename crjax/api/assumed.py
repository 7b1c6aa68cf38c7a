"""What `auto` would answer under other assumptions."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from crjax.api.solved import TableFit
from crjax.data.table import Table
from crjax.errors import InputError, unknown_name
from crjax.estimators.auto.assumptions import MOST_LEAST_CHANCE, Assumptions
from crjax.estimators.auto.average import Average
from crjax.estimators.auto.prior import MOST_EXTRA_ONES
from crjax.estimators.auto.shy import SHY_CHANCE
from crjax.estimators.base import solve
from crjax.estimators.solution import Confidence, Solution
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from crjax.status import Note

_POINTS = 32


class Curve(NamedTuple):
    values: Float[np.ndarray, " points"]
    solutions: Any
    is_at_odds: Bool[np.ndarray, " points"]
    own: float
    """The value that the fit itself had."""


def if_matched(solved: TableFit) -> dict[str, float] | None:
    """The figures with no extra ones, for a fit that allowed for some."""
    fit = solved.estimator
    return (
        _figures(solved, extra_ones=0)
        if isinstance(fit, Average) and fit.assumed.extra_ones
        else None
    )


def if_none_shy(solved: TableFit) -> dict[str, float] | None:
    """The figures with a least chance that rules out a shy class, if the data allow that."""
    fit = solved.estimator
    if not isinstance(fit, Average) or fit.assumed.least_chance or solved.tables.validation:
        return None
    return _figures(solved, Note.AT_ODDS, least_chance=SHY_CHANCE)


def _figures(solved: TableFit, unless: int = 0, **changed: float) -> dict[str, float] | None:
    fit: Any = solved.estimator
    assumed = fit.assumed._replace(**{name: np.array(x, float) for name, x in changed.items()})
    plan = replace(solved.plan, candidates=(replace(fit, assumed=assumed),))
    if int((found := first(plan.solver(solved.recorded))).notes) & unless:
        return None
    return {name: float(getattr(found, name)) for name in ("size", "lower", "upper", "at_least")}


def curve(solved: TableFit, name: str) -> Curve:
    """Over the range of one assumption, as one batch."""
    fit: Any = solved.estimator
    if not fit.may_assume:
        raise InputError(f"these assumptions are those of auto, not of {solved.plan.method.name}.")
    if "missed_links" in solved.plan.options:
        raise InputError("these curves do not allow for missed_links. Fit again with each value.")
    if name not in fit.may_assume:
        raise unknown_name("assumption", name, fit.may_assume)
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
