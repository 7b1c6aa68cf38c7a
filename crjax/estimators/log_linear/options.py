"""From the options of `log-linear` to its columns, or to the reason why there is no such model."""

import numpy as np

from crjax.data.histories import MOST_LISTS_IN_CELLS, MOST_OCCASIONS
from crjax.errors import InputError
from crjax.estimators.log_linear import terms
from crjax.estimators.log_linear.columns import Columns
from crjax.estimators.request import Request


def chosen_model(request: Request) -> tuple[Columns, str | None]:
    """All the columns that a fit may use, and the search that chooses among them, if any."""
    given, lists, model = request.given, len(request.lists), request.choices["model"]
    if not 2 <= lists <= MOST_OCCASIONS:
        raise InputError(
            f"log-linear takes 2 to {MOST_OCCASIONS} lists or occasions, and these histories have "
            f"{lists:,}.{' Use auto or chao.' * (lists > 1)}"
        )
    if not isinstance(equal_lists := given.get("equal_lists", False), bool | np.bool_):
        raise InputError(f"equal_lists is true or false, not {equal_lists!r}.")
    if lists > MOST_LISTS_IN_CELLS and given.get("bootstrap") == "parametric":
        raise InputError(
            f"the parametric bootstrap takes at most {MOST_LISTS_IN_CELLS} lists. Use the imputed."
        )
    heterogeneity = request.choices["heterogeneity"]
    heterogeneity = None if heterogeneity == "none" else heterogeneity
    if model != "mt":
        if given.get("terms") or heterogeneity or given.get("likelihood") == "profile":
            raise InputError(f"the model {model} takes no terms, heterogeneity or profile.")
        if model == "mbh" and lists < 3:
            raise InputError("the model mbh needs 3 occasions or more.")
    if lists > MOST_LISTS_IN_CELLS and str(given.get("terms", "")).strip():
        raise InputError(
            f"interactions need a cell for every history, so they are limited to "
            f"{MOST_LISTS_IN_CELLS} lists, and these are {lists}. Leave out `terms`, or merge some."
        )
    interactions, search = terms.requested(given.get("terms", ""), request.lists)
    # Darroch's column is the sum of all pairs.
    if heterogeneity == "darroch" and not search and {*terms.pairs(lists)} <= {*interactions}:
        heterogeneity = None
    return Columns.of(lists, interactions, heterogeneity, bool(equal_lists), model), search
