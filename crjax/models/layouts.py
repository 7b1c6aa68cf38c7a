"""Where the groups of a mixture start.

A group's position is −1 or less if it is rarely seen, 0 at the mean, and 1 at the largest count.
The groups start with equal shares of the units seen, but for a factor on the first one's.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

MOST_COMPONENTS = 10
# So that a group that is hardly ever seen is small, as a validation sample's extra zeros may be.
_FEW = 0.002
# Two positions, the factor, and which of the component's starts to take, if it has three.
# On simulated tables, these find the maxima and rivals that five times as many do.
_TWO_GROUPS = (
    (-1, 0.1, 1, 0),
    (-0.25, 0.1, 1, 0),
    (0, 1.3, 1, 0),
    (0, 1.3, 1, 2),
    (-0.6, 0, 5 * _FEW, 0),
    (-1, 0, _FEW, 2),
)
# The same for Fisher scoring, whose steps are longer. A component with one start needs only five.
_TWO_GROUPS_SCORED = (
    (-4, 0, 5 * _FEW, 1),
    (-4, 0, 1, 1),
    (-1, 0, 1, 0),
    (0, 0.5, 1, 0),
    (0, 1.3, 100, 2),
    (-1, 0, _FEW, 0),
    (-0.1, 0.2, 1, 0),
    (0, 1, 1, 0),
)


class Layouts(NamedTuple):
    """The starts of a mixture, one to a row: the groups' positions, and the first's factor."""

    position: Float[np.ndarray, "starts groups"]
    factor: Float[np.ndarray, " starts"]
    variant: Int[np.ndarray, " starts"]
    """Which of the component's own starts is taken."""


def layouts(groups: int, variants: int, is_scored: bool = False) -> Layouts:
    """Lay out the starts for so many groups of a component that has `variants` starts."""
    rows = [(*row, variant) for row in _rows(groups) for variant in range(variants)]
    # The trials were of components with one start, and of the Hermite with its three.
    if groups == 2 and variants in (1, 3):
        chosen = _TWO_GROUPS_SCORED[: 5 if variants == 1 else None] if is_scored else _TWO_GROUPS
        rows = list(dict.fromkeys((*row, variant % variants) for *row, variant in chosen))
    if groups > 2 and is_scored:
        # A few units in a group that is never seen twice: the rival of infinite size.
        rows.append((-4, *np.linspace(0, 0.5, groups - 1), 5 * _FEW, 0))
    table = np.array(rows, float)
    return Layouts(table[:, :-2], table[:, -2], table[:, -1].astype(int))


def _rows(groups: int) -> list[tuple[float, ...]]:
    """List the layouts, each as its groups' positions in rising order and then the factor.

    Repeated positions keep those groups merged. They find the maximum exactly when the data
    support fewer groups than were asked for.
    """
    if groups == 1:
        return [(0, 1)]
    spans = [(0, 0), (-1, 0.1), (-0.4, 0.2), (-0.15, 0.4), (-0.05, 0.7), (0, 1)]
    found = [np.linspace(low, high, groups) for low, high in spans]
    random = np.random.default_rng(0)
    for distinct in range(2, groups):
        found.append(np.sort(np.resize(np.linspace(-0.2, 0.6, distinct)[::-1], groups)))
        found += [np.sort(random.uniform(-0.7, 1, groups)) for _ in range(6)]
        found += [np.append(-1, np.linspace(-0.1, high, groups - 1)) for high in (0.5, 1)]
    return [*((*row, 1) for row in found), (-1, *np.linspace(0, 0.5, groups - 1), _FEW)]
