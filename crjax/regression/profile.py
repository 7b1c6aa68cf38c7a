"""Limits from the profile likelihood of the one coefficient in which it is far from quadratic.

With that held, the size is near enough log-normal. Each value within the cut has what is left
of the cut to spend on the size, and the limits are the furthest that any reaches.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from crjax.fitting.solver import Maxima

# Steps are in the share that the coefficient is the logit of, and in the root of the deviance.
_LONGEST_STEP, _ROOT_STEP, _EDGE = 0.1, 0.7, 1e-4
_MOST_STEPS, _BETWEEN = 40, 16


def walk(
    maxima: Sequence[Maxima],
    place: int,
    se: float,
    units: float,
    cut: float,
    held_maximum: Callable,
) -> list[Maxima]:
    """Follow the profile of one coefficient, from beyond the cut on one side to the other.

    `held_maximum` goes from a start to the maximum with that coefficient as it is there.
    """
    best = maxima[0].point

    def root(maximum: Maxima) -> float:
        return math.sqrt(2 * units * max(best.value - maximum.point.value, 0))

    def held_at(share: float, near: Maxima) -> Maxima:
        start = np.array(near.point.coordinates)
        start[place] = math.log(share / (1 - share))
        return held_maximum(start)

    within = [_share(x, place) for x in maxima if root(x) ** 2 < 2 * cut]
    centre = _share(maxima[0], place)
    found = [(centre, held_at(centre, maxima[0]))]
    first_step = _ROOT_STEP * min(se * centre * (1 - centre), units**-0.5)
    for side in (-1, 1):
        (share, last), step = found[0], first_step
        for _ in range(_MOST_STEPS):
            is_past = root(last) ** 2 > 2 * cut and side * share >= max(side * x for x in within)
            if is_past or side * (share - 0.5) >= 0.5 - 1.01 * _EDGE:
                break
            step = min(step, _LONGEST_STEP)
            share = min(max(share + side * step, _EDGE), 1 - _EDGE)
            found.append((share, new := held_at(share, last)))
            step, last = step * min(_ROOT_STEP / (abs(root(new) - root(last)) + 1e-9), 3), new
    return [maximum for _, maximum in sorted(found, key=lambda pair: pair[0])]


def limits(
    drops: np.ndarray, observed: np.ndarray, size: np.ndarray, se: np.ndarray, cut: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give each stratum's limits, from each held maximum's drop in log-likelihood and its sizes."""
    places = np.linspace(0, len(drops) - 1, _BETWEEN * len(drops) - _BETWEEN + 1)
    low, share = places.astype(int), (places % 1)[:, None]
    high = np.ceil(places).astype(int)

    def between(values: np.ndarray) -> np.ndarray:
        return np.where(share > 0, (1 - share) * values[low] + share * values[high], values[low])

    with np.errstate(all="ignore"):
        unseen = size - observed
        spare = 2 * cut - between(np.sqrt(2 * drops.clip(0))[:, None]) ** 2
        centre = between(np.log(unseen))
        reach = np.sqrt(spare) * np.nan_to_num(between(np.sqrt(np.log1p((se / unseen) ** 2))))
        lower, upper = np.fmin.reduce(centre - reach), np.fmax.reduce(centre + reach)
        return observed + np.exp(lower), observed + np.exp(upper)


def _share(maximum: Maxima, place: int) -> float:
    share = (1 + math.tanh(maximum.point.coordinates[place] / 2)) / 2
    return min(max(share, _EDGE), 1 - _EDGE)
