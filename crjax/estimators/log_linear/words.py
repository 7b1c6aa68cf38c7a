"""A log-linear fit in words."""

from collections.abc import Sequence

import numpy as np

from crjax.estimators.log_linear.search import THRESHOLD
from crjax.estimators.solution import Solution
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import Columns
from crjax.models.log_linear.stated import Stated
from crjax.models.log_linear.terms import Term
from crjax.render.columns import number


def interactions(columns: Columns, solution: Solution, stated: Stated | None) -> dict[Term, float]:
    """Give those that the model estimated, each with its coefficient."""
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
    """What a search chose, if that is short enough for a table."""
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
    chosen = interactions(columns, solution, stated)
    formula = terms.formula(chosen, names) or "no interaction"
    deviance, df = float(solution.deviance or 0), float(solution.df or 0)
    # Beyond the χ² distribution's 99.9% point, whatever the degrees of freedom.
    verdict = ", which is a poor fit" * (deviance > df + 4.5 * df**0.5 + 6)
    sentences = [
        f"The deviance is {number(deviance, ',.2f')} on {number(df, ',.15g')} degrees of "
        f"freedom{verdict}."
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
