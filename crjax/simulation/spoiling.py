"""Drawing the records that miss their link. Each leaves its unit, and looks like a new single."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jaxtyping import Array, Float, Scalar

from crjax.models.sampling import binomial, multinomial
from crjax.models.special import log_factorial
from crjax.models.streams import Bits, fold_in, split

Cells = Float[Array, " cells"]

MOST_CLASSES = 256


class Spoiling(eqx.Module):
    """The process that spoils records, which is applied to a table after it is drawn."""

    chance: Scalar
    """The chance that one record is spoilt."""
    histories: tuple[int, ...] | None = eqx.field(static=True)
    """The history of each cell as a number in binary, or None for counts."""

    def __call__(self, key: Bits, cells: Cells) -> Cells:
        """Give the cells as they would be recorded. The first is that of the units never seen."""
        return self._of_counts(key, cells) if self.histories is None else self._of_lists(key, cells)

    def _of_counts(self, key: Bits, cells: Cells) -> Cells:
        count = np.arange(cells.size)
        kept = (count[:, None] - count).clip(0)
        log_ways = log_factorial(count)[:, None] - log_factorial(count) - log_factorial(kept)
        log_chance = xlogy(count, self.chance) + kept * jnp.log1p(-self.chance)
        # Row y holds the chance of 0, 1, … spoilt records among y.
        weights = jnp.where(count[:, None] >= count, jnp.exp(log_ways + log_chance), 0)
        share_out = jax.vmap(multinomial, (0, 0, 0, None))
        units = share_out(split(key, cells.size), cells, weights, jnp.asarray(count))
        return jnp.zeros_like(cells).at[kept].add(units).at[1].add((units @ count).sum())

    def _of_lists(self, key: Bits, cells: Cells) -> Cells:
        codes = np.array(self.histories)
        place, singles = np.argsort(codes), jnp.zeros_like(cells)
        for at in range(int(codes.max()).bit_length()):
            on_it = np.flatnonzero(codes >> at & 1)
            keys = split(fold_in(key, at), on_it.size)
            lost = jax.vmap(binomial, (0, 0, None))(keys, cells[on_it], self.chance)
            cells = cells.at[on_it].add(-lost).at[place[codes[on_it] ^ 1 << at]].add(lost)
            singles = singles.at[place[1 << at]].add(lost.sum())
        return cells + singles
