"""What a fit says of itself, from which its paragraph, report and stress test are made."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from crjax.api.plan import Plan
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.kinds import Data
from crjax.estimators.base import Traits
from crjax.fitting.tables import Window


class Covariates(NamedTuple):
    """How a regression uses its units' columns."""

    formula: str
    columns: tuple[str, ...]
    """The covariates in all its formulas; `y ~ 1` has none."""
    offset: str | bool
    """The column that holds the offset, or else whether there is one."""
    has_network: bool
    has_clusters: bool
    absences: tuple[str, ...]
    """Where each list does not operate, in words."""
    information: str
    conditional_on: str
    """What lets the units differ, such as "the covariates". It is empty if nothing does."""


class Description(NamedTuple):
    """The same account of any fit, whether to a table or to units with covariates."""

    name: str
    """What tells it from other fits to the same data."""
    plan: Plan
    traits: Traits
    options: Mapping[str, Any]
    """The options that shaped the fit, with a validation sample as its number of units."""
    lists: tuple[str, ...]
    """The names of the lists, if it was fitted to histories."""
    trials: int | None
    window: Window
    about_data: tuple[str, ...]
    """The warnings that are about how its data were read."""
    data: Data | None = None
    """The table as it was given; None for a regression."""
    may_assume: tuple[str, ...] = ()
    """The assumptions that a user may vary."""
    covariates: Covariates | None = None
    has_own_error: bool = False
    """Whether a user's function gave the standard error."""

    @property
    def may_depend(self) -> bool:
        """Whether its method can be told how its lists interact."""
        is_plain = self.options.get("model", "mt") == "mt"
        has_cells = 2 <= len(self.lists) <= MOST_LISTS_IN_CELLS
        return "dependence" in self.plan.method.options and has_cells and is_plain
