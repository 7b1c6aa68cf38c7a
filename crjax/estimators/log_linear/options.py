"""From the options of `log-linear` to one statement of the model, with covariates or without."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crjax.data.histories import MOST_LISTS_IN_CELLS, MOST_OCCASIONS
from crjax.errors import InputError
from crjax.estimators.request import Request
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import Columns
from crjax.models.log_linear.stated import Stated
from crjax.models.log_linear.terms import Term


class ListSpecification(NamedTuple):
    """The log-linear model that the options ask for."""

    lists: int
    interactions: Sequence[Term]
    """All the interactions that a fit may use."""
    search: str | None
    """What chooses among the interactions, if anything does."""
    heterogeneity: str | None
    equal_lists: bool
    model: str
    stated: Stated | None = None
    """The interactions whose odds ratios were given."""

    @classmethod
    def of(
        cls, request: Request, most_searched: int = terms.MOST_LISTS_SEARCHED
    ) -> "ListSpecification":
        """Check the options. Beyond `most_searched` lists, any search goes pair by pair."""
        given, lists, model = request.given, len(request.lists), request.choices["model"]
        equal_lists = as_flag(given.get("equal_lists", False), "equal_lists")
        heterogeneity = request.choices["heterogeneity"].replace("none", "") or None
        if lists > MOST_LISTS_IN_CELLS and str(given.get("terms", "")).strip():
            raise InputError(
                f"interactions need a cell for every history, so they are limited to "
                f"{MOST_LISTS_IN_CELLS} lists, and these are {lists}. Leave out `terms`, or merge "
                "some."
            )
        held, search = terms.requested(given.get("terms", ""), request.lists, most_searched)
        stated = Stated.of(given.get("dependence"), request.lists)
        if model != "mt" and (held or heterogeneity or stated):
            raise InputError(f"the model {model} takes no terms or heterogeneity, nor dependence.")
        fixed = {*stated.terms} if stated else set()
        # Darroch's column is the sum of all pairs.
        if heterogeneity == "darroch" and not search and {*terms.pairs(lists)} <= {*held} - fixed:
            heterogeneity = None
        held = [*held, *(term for term in (stated.terms if stated else ()) if term not in held)]
        equal_lists = equal_lists or model in ("mb", "mbh")
        return cls(lists, held, search, heterogeneity, equal_lists, model, stated)

    @property
    def places(self) -> tuple[int, ...]:
        """Where each stated term is among the interactions."""
        return tuple(map(list(self.interactions).index, self.stated.terms if self.stated else ()))

    @property
    def columns(self) -> Columns:
        return Columns.of(
            self.lists, self.interactions, self.heterogeneity, self.equal_lists, self.model
        )


def as_flag(value: object, name: str) -> bool:
    """Check that an option is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is true or false, not {value!r}.")
    return bool(value)


def for_one_table(request: Request) -> ListSpecification:
    """State the model, after the checks that apply only to a fit with no covariates."""
    given, lists, model = request.given, len(request.lists), request.choices["model"]
    if not 2 <= lists <= MOST_OCCASIONS:
        raise InputError(
            f"log-linear takes 2 to {MOST_OCCASIONS} lists or occasions, and these histories have "
            f"{lists:,}.{' Use auto or chao.' * (lists > 1)}"
        )
    if lists > MOST_LISTS_IN_CELLS and given.get("bootstrap") == "parametric":
        raise InputError(
            f"the parametric bootstrap takes at most {MOST_LISTS_IN_CELLS} lists. Use the imputed."
        )
    if model != "mt" and given.get("likelihood") == "profile":
        raise InputError(f"the model {model} takes no terms, heterogeneity or profile.")
    if model == "mbh" and lists < 3:
        raise InputError("the model mbh needs 3 occasions or more.")
    return ListSpecification.of(request)
