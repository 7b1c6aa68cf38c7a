"""The validation sample, or the extra effort, that a wanted precision needs.

On the table that a model expects, the observed information is the expected information. So the
method's own interval on that table is the one to plan for.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crjax.api.method import Method
from crjax.api.options import given
from crjax.api.solved import solve
from crjax.data.counts import Counts
from crjax.models.base import CountModel
from crjax.models.effort import with_effort
from crjax.simulation.scenarios import parse_scenario
from crjax.trust.rivals import Rival
from crjax.trust.setting import Setting

_MOST_EFFORT = 50
_EFFORT_STEPS_IN_ONE = 100
_NEGLIGIBLE_UNITS = 1e-9


class StudyDesign(NamedTuple):
    """What one model needs, in validation units or in effort, and the population to try that on."""

    rival: Rival
    by: str
    needed: float
    model: CountModel
    validated: int


@dataclass(frozen=True)
class Planner:
    """The search for the least validation sample or effort that gives a wanted precision."""

    setting: Setting
    method: Method
    options: dict[str, Any]
    precision: float

    def designs(self, rival: Rival) -> Iterator[StudyDesign]:
        model, size, held = rival.model, rival.size, self.setting.validated
        if "validation" in self.method.options:
            most = max(size, held)
            units = _least(lambda units: self._meets(model, size, units), held, most)
            yield StudyDesign(rival, "validation", units, model, int(min(units, most)))
        if with_effort(model, 1) is not None:

            def harder(steps: float) -> Any:
                return with_effort(model, min(steps / _EFFORT_STEPS_IN_ONE, _MOST_EFFORT))

            steps = _least(
                lambda steps: self._meets(harder(steps), size, held),
                _EFFORT_STEPS_IN_ONE,
                _EFFORT_STEPS_IN_ONE * _MOST_EFFORT,
            )
            yield StudyDesign(rival, "effort", steps / _EFFORT_STEPS_IN_ONE, harder(steps), held)

    def _meets(self, model: CountModel, size: int, validated: int) -> bool:
        chances = parse_scenario(model).chances
        table = self._expected(size * chances, size, first=1)
        sample = self._expected(validated * chances, validated, first=0) if validated else None
        fit = solve(table, self.method, given(self.options | {"validation": sample})).solutions
        return float(fit.upper[0] - fit.lower[0]) / 2 <= self.precision * size

    def _expected(self, units: np.ndarray, total: int, first: int) -> Counts:
        own = units[: self.setting.widest + 1]
        beyond = total - own.sum()
        tail = (own.size, beyond) if beyond > _NEGLIGIBLE_UNITS * total else None
        return Counts(np.where(own > _NEGLIGIBLE_UNITS, own, 0)[first:], first=first, tail=tail)


def _least(is_enough: Callable[[int], bool], low: int, most: int) -> float:
    """Find the least whole number in a range that is enough, by doubling and then halving."""
    high = low
    while not is_enough(high):
        if high == most:
            return math.inf
        low, high = high, min(max(2 * high, 1), most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
