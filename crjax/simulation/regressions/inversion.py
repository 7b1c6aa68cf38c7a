"""Drawing by inversion from laws that a scenario works out once, and not in every replicate."""

from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

_GUIDE_CELLS = 1 << 14


class RowLaw(eqx.Module):
    """The law of a unit's row, with a guide table (Chen and Asau, 1974) to shorten the search."""

    cumulative: Float[Array, " rows"]
    guide: Int[Array, " cells"]
    """For each of many equal parts of (0, 1), the first row that a uniform in it can give."""
    halvings: Int[Array, ""]
    """The bisections that settle the row, in the part that has most rows."""

    @classmethod
    def of(cls, chances: Float[np.ndarray, " rows"]) -> Self:
        cumulative = np.append(chances.cumsum()[:-1] / chances.sum(), np.inf)
        guide = np.searchsorted(cumulative, np.arange(_GUIDE_CELLS + 1) / _GUIDE_CELLS)
        halvings = np.int32(int(np.diff(guide).max()).bit_length())
        arrays: Any = cumulative, guide.astype(np.int32), np.array(halvings)
        return cls(*arrays)

    def draw(self, uniform: Float[Array, " units"]) -> Int[Array, " units"]:
        """Give the first row whose cumulative chance reaches each uniform number."""
        cumulative = jnp.asarray(self.cumulative)

        def halve(done: Array, row: Array) -> Array:
            stride = 1 << (self.halvings - 1 - done)
            is_later = cumulative.at[row + stride - 1].get(mode="clip") < uniform
            return row + is_later * stride

        first = jnp.asarray(self.guide)[(uniform * _GUIDE_CELLS).astype(np.int32)]
        return lax.fori_loop(np.int32(0), self.halvings, halve, first)


def classes_below(
    cumulative: Float[Array, "rows classes"],
    row: Int[Array, " units"],
    uniform: Float[Array, " units"],
) -> Int[Array, " units"]:
    """Count the classes whose cumulative chance in each unit's row is at most its uniform number.

    The classes must be one fewer than a power of two.
    """
    classes, flat = cumulative.shape[1], jnp.ravel(cumulative)
    below = jnp.zeros_like(row)
    for power in reversed(range(classes.bit_length())):
        reached = flat.at[row * classes + below + 2**power - 1].get(mode="promise_in_bounds")
        below = lax.optimization_barrier(below + (reached <= uniform) * np.int32(2**power))
    return below
