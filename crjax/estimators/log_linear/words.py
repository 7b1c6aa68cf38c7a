"""A log-linear fit in words."""

from collections.abc import Sequence

import numpy as np

from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.estimators.log_linear.search import THRESHOLD
from crjax.estimators.solution import Solution
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import Columns
from crjax.models.log_linear.stated import Stated
from crjax.models.log_linear.terms import Term
from crjax.models.special import chi_square_tail
from crjax.render.columns import number, p_value
from crjax.runtime.programs import call_once

# A fit is called poor if the p-value of its deviance is below this.
POOR_FIT = 0.05
_MOST_DF = 2**MOST_LISTS_IN_CELLS


def interactions(columns: Columns, solution: Solution, stated: Stated | None) -> dict[Term, float]:
    """Give the interactions that the model estimated, each with its coefficient."""
    found = solution.params["coefficients"][columns.part("interactions")].tolist()
    pairs, left_out = zip(columns.terms(), found, strict=True), stated.terms if stated else ()
    return {term: value for term, value in pairs if not np.isnan(value) and term not in left_out}


def variant(
    columns: Columns,
    search: str | None,
    solution: Solution,
    names: Sequence[str],
    stated: Stated | None,
) -> str | None:
    """Say what a search chose, briefly enough for a table."""
    if search is None or np.isnan(solution.size):
        return None
    chosen = interactions(columns, solution, stated)
    text = terms.formula(chosen, names) or "no interaction"
    return text if len(text) <= 24 else f"{len(chosen)} interactions"


def explanation(
    columns: Columns,
    search: str | None,
    solution: Solution,
    names: Sequence[str],
    stated: Stated | None,
) -> str:
    """State the model that was chosen, its deviance, and what its interval leaves out."""
    chosen = interactions(columns, solution, stated)
    formula = terms.formula(chosen, names) or f"no {'other ' * bool(stated)}interaction"
    deviance, df = float(solution.deviance or 0), float(solution.df or 0)
    tail = p_of_deviance(solution)
    verdict = f", which is a poor fit ({p_value(tail)})" if tail < POOR_FIT else ""
    sentences = [
        f"The deviance is {number(deviance, ',.2f')} on {number(df, ',.15g')} "
        f"degree{'s' * (df != 1)} of freedom{verdict}."
    ]
    if search is not None:
        how = f"Adding pairs while their p-value is under {THRESHOLD}"
        if search != "stepwise":
            how = f"Of {len(terms.hierarchical(columns.lists)):,} models, {search.upper()}"
            how = search.upper() if stated else how
        sentences.insert(0, f"{how} chose {formula}.")
        if solution.infinite_replicates is None:
            sentences.append("The interval takes that choice as known; a bootstrap repeats it.")
    if stated:
        sentences.append(f"These odds ratios were stated: {stated.in_words(names)}.")
    if columns.is_convex:
        sentences.insert(0, "This is a lower bound, and its upper limit is not one of the size.")
    if empty := [terms.label(term, names) for term, value in chosen.items() if value == -np.inf]:
        sentences.append(f"No unit is in {', '.join(empty)}.")
    return " ".join(sentences)


def p_of_deviance(solution: Solution) -> float:
    """Give the p-value of the deviance's χ² test, or NaN where that test could not reject.

    With more lists than have a cell for each history, nearly all cells are empty, and the
    deviance is far from χ².
    """
    deviance, df = float(solution.deviance or 0), float(solution.df or 0)
    if not (1 <= df <= _MOST_DF and deviance > df):
        return np.nan
    return float(call_once(chi_square_tail, np.array(deviance), np.array(df), _MOST_DF))
