"""The strata's sizes with their joint draws, which give the limits of sums, shares and ratios."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from crjax.runtime.memory import check_memory
from crjax.status import Status, worst
from crjax.stratified.keys import Keys

ByStratum = Float[np.ndarray, " strata"]
Draws = Float[np.ndarray, "strata draws"]

_USUAL_DRAWS, _DRAWS_IN_A_TAIL = 4000, 40


class Figures(NamedTuple):
    """An estimate with its limits, for each stratum."""

    estimate: np.ndarray
    lower: Any
    upper: Any


@dataclass(frozen=True)
class Joint:
    """Each stratum's size and status, with draws of all the sizes together."""

    keys: Keys
    level: float
    observed: ByStratum
    size: ByStratum
    draws: Draws
    status: Sequence[Status]
    warnings: Sequence[Sequence[str]]
    """The warnings about each stratum alone."""
    on_lists: Mapping[str, ByStratum] = field(default_factory=dict)
    """The units that each list holds."""
    narrow: Draws | None = None
    """The draws without the allowance for what strata do not share, if there is an allowance."""
    own_limits: tuple[ByStratum, ByStratum] | None = None
    """The limits of each size, where a method gives them exactly."""
    population: ByStratum | None = None

    def sizes(self) -> Figures:
        if self.own_limits is not None:
            return Figures(self.size, *self.own_limits)
        # One is added to the unseen, since a median near 0 would make the scaling wild.
        base = self.observed - 1
        lower, upper = limits(self.size - base, self.draws - base[:, None], self.level)
        # Nor may the scaling give a part more unseen units than the whole can have.
        whole = np.sort(self.draws.sum(axis=0))[-1 - _beyond(self.draws.shape[1], self.level)]
        most = np.maximum(self.observed + whole - self.observed.sum(), self.size)
        upper = np.where(base + upper > most, most, base + upper)
        return Figures(self.size, np.maximum(base + lower, self.observed), upper)

    @np.errstate(all="ignore")
    def shares(self, draws: Draws) -> Figures:
        """Give each stratum's share of its period, or of the whole. An infinite one has none."""
        odds = self.size / _others(self.size, self.keys.period)
        ends = limits(odds, draws / _others(draws, self.keys.period), self.level)
        total = summed(self.size, self.keys.period)[self.keys.period]
        share = np.where(np.isfinite(total), self.size / total, np.nan)
        return Figures(share, *(np.where(np.isnan(total), total, 1 / (1 + 1 / x)) for x in ends))

    def over(self, groups: Sequence[str]) -> "Joint":
        """Add up the strata that are alike in these keys and in their period."""
        keys, place = self.keys.only(groups)
        if keys.columns == self.keys.columns:
            return self

        def added(values: Any) -> Any:
            return None if values is None else summed(values, place)

        size = added(self.size)
        status = [Status.OK] * size.size
        for at, own, observed in zip(place, self.status, self.observed, strict=True):
            status[at] = worst([status[at], own]) if observed else status[at]
        return Joint(
            keys,
            self.level,
            added(self.observed),
            size,
            added(self.draws),
            status,
            [()] * size.size,
            {name: added(units) for name, units in self.on_lists.items()},
            added(self.narrow),
            population=added(self.population),
        )


def draws_for(level: float, strata: int) -> int:
    """Give enough draws to place limits at this level, if there is the memory for them."""
    count = max(_USUAL_DRAWS, math.ceil(2 * _DRAWS_IN_A_TAIL / (1 - level)))
    check_memory(64 * count * strata, "the draws of these strata", "Use fewer, or a lower level.")
    return count


@np.errstate(all="ignore")
def limits(
    estimate: float | np.ndarray, draws: Float[np.ndarray, "*strata draws"], level: float
) -> Any:
    """Give the quantiles of positive draws, scaled so that their median is the estimate.

    The median of a sum of skewed sizes lies above the sum of their medians, which is no error of
    the estimate. A draw with no value, such as one infinite size over another, widens both limits.
    """
    count = draws.shape[-1]
    beyond = _beyond(count, level)
    ranked = np.sort(draws)
    lacking = np.isnan(ranked).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ranked, (beyond - lacking).clip(0), -1)
    lower = np.where(lacking > beyond, 0, lower)[..., 0]
    upper = np.nan_to_num(ranked[..., count - 1 - beyond], nan=np.inf, posinf=np.inf)
    scale = estimate / ranked[..., count // 2]
    scale = np.where((scale > 0) & (scale < np.inf), scale, 1)
    is_undefined = lacking[..., 0] == count
    ends = np.fmin(scale * lower, estimate), np.fmax(scale * upper, estimate)
    return tuple(np.where(is_undefined, np.nan, end) for end in ends)


def _beyond(count: int, level: float) -> int:
    """Count the draws that lie beyond each limit."""
    return int(count * (1 - level) / 2 + 1e-9)


def summed(
    values: Float[np.ndarray, "strata ..."], place: Int[np.ndarray, " strata"]
) -> np.ndarray:
    """Add up the rows that have the same place. Every place up to the last must have a row."""
    order = np.argsort(place, kind="stable")
    rows = np.split(order, np.flatnonzero(np.diff(place[order])) + 1)
    return np.array([values[own].sum(axis=0) for own in rows])


def _others(
    values: Float[np.ndarray, "strata ..."], place: Int[np.ndarray, " strata"]
) -> np.ndarray:
    """Add up, for each row, the other rows of its place, of which some may be infinite."""
    is_infinite = np.isinf(values)
    if not is_infinite.any():
        return (summed(values, place)[place] - values).clip(0)
    finite = _others(np.where(is_infinite, 0, values), place)
    return np.where(summed(is_infinite, place)[place] > is_infinite, np.inf, finite)
