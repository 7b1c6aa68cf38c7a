"""What a user may tell `auto` about the population."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from crjax.errors import InputError
from crjax.estimators.auto.grid import Grid
from crjax.estimators.auto.prior import MOST_EXTRA_ONES
from crjax.estimators.request import Request
from crjax.values import within

MOST_LEAST_CHANCE = 0.99


class Assumptions(NamedTuple):
    """A user's assumptions. They are traced data, so that all their values share one program."""

    extra_ones: Any
    """The largest share of the units seen that may be spurious ones."""
    least_chance: Any
    """The smallest chance of being seen that any unit may have."""

    @classmethod
    def of(cls, request: Request, extra_ones: float = MOST_EXTRA_ONES) -> "Assumptions":
        if "dependence" in request.given and not request.lists:
            raise InputError(
                "dependence is between lists, and these data do not say which saw whom."
            )
        # Missed links are the usual cause of extra ones, and must not be allowed for twice.
        extra_ones = 0 if "missed_links" in request.given else extra_ones
        given = {"extra_ones": extra_ones, "least_chance": 0, **request.given}
        limits = zip(cls._fields, (MOST_EXTRA_ONES, MOST_LEAST_CHANCE), strict=True)
        values = (within(given[name], name, 0, most) for name, most in limits)
        return cls(*(np.array(x) if isinstance(x, float) else x for x in values))

    def allow(self, grid: Grid) -> Bool[Array, " points"]:
        """Mark the populations of the grid that agree with the assumptions.

        If every unit has some least rate, so have the unseen on average.
        """
        least_rate = -jnp.log1p(-self.least_chance)
        return (grid.extra_ones <= self.extra_ones) & ~(grid.unseen_rate < least_rate)
