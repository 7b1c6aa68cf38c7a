"""Results that need no data."""

import math

from crjax.estimators.lists import independent
from crjax.runtime.programs import call_once
from crjax.values import between


def lincoln_petersen_error(
    size: float, *, first: float, recapture: float, behaviour: float = 1.0
) -> tuple[float, float]:
    """The large-sample bias and variance of Lincoln–Petersen when the lists are dependent.

    Args:
        size: the true size of the population.
        first: the chance of being on the first list.
        recapture: the chance that a unit on the first list is on the second.
        behaviour: that chance, over the chance that any other unit is on the second list.
    """
    recapture = between(recapture, "recapture", 0, 1)
    bias, variance = call_once(
        independent.lincoln_petersen_error,
        between(size, "size", 0, math.inf),
        between(first, "first", 0, 1),
        recapture,
        between(behaviour, "behaviour", recapture, math.inf),
    )
    return float(bias), float(variance)
