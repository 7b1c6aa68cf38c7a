"""A frequency table as the numerical core sees it: a pytree of fixed-shape arrays."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

# A NumPy array where the counts are known at compile time, which lets models do less work.
Classes = Int[Array | np.ndarray, " classes"]


class Table(eqx.Module):
    """How many units were seen each number of times.

    A dense table holds the counts 1, 2, ... in order; a sparse one lists its counts.
    A validation sample has the same classes as the table of counts that holds it.
    A few lists have a class for each history, in the order of `all_histories`.
    """

    frequency: Float[Array, " classes"]
    sparse_count: Int[Array, " classes"] | None
    zeros: Scalar
    tail: Scalar
    tail_from: int | None = eqx.field(static=True)
    validation: "Table | None" = None
    is_idle: Bool[Array, ""] | None = None
    """Whether it only stands in for padding or a bad table, so that a search may skip it."""
    marks: Bool[Array, "classes lists"] | None = None
    """For histories on many occasions, which occasions saw the units of each class."""
    recaptures: Float[Array, "classes 2"] | None = None
    """For catches, whose classes are the occasions, the marked units caught and those at large."""
    effort: Float[Array, " classes"] | None = None
    """For removals, the effort of each pass. Padding has none, and None stands for equal effort."""

    @property
    def count(self) -> Classes:
        if self.sparse_count is None:
            return np.arange(1, self.frequency.shape[-1] + 1)
        return self.sparse_count

    @property
    def lists(self) -> int:
        """The number of lists, for a table of histories."""
        return self.frequency.shape[-1].bit_length() if self.marks is None else self.marks.shape[-1]

    @property
    def open_classes(self) -> tuple[int | None, ...]:
        """The counts at which this table's open class and its validation sample's start."""
        return self.tail_from, self.validation and self.validation.tail_from

    @property
    def observed(self) -> Scalar:
        """n, the number of units seen at least once."""
        return self.frequency.sum() + self.tail

    def seen(self, *counts: int) -> list[Scalar]:
        """The number of units seen exactly each of these numbers of times."""
        return [jnp.where(self.count == count, self.frequency, 0).sum() for count in counts]

    def closed(self) -> tuple[Classes, Float[Array, " classes"]]:
        """Counts and frequencies, with the units of an open class at its lowest count."""
        if self.tail_from is None:
            return self.count, self.frequency
        append = np.append if self.sparse_count is None else jnp.append
        return append(self.count, self.tail_from), jnp.append(self.frequency, self.tail)

    def sightings_beyond(self, count: int) -> Scalar:
        """How many sightings came after a unit's first `count`, at the least."""
        counts, frequency = self.closed()
        return ((counts - count).clip(0) * frequency).sum()

    def dense(self, width: int) -> "Table":
        """Give the table of the counts 1 to `width`, with any above them in the open class."""
        cells = jnp.zeros(width + 1).at[self.count.clip(max=width + 1) - 1].add(self.frequency)
        tail_from = min(self.tail_from or width + 1, width + 1)
        validation = self.validation and self.validation.dense(width)
        return Table(cells[:-1], None, self.zeros, self.tail + cells[-1], tail_from, validation)

    @property
    def largest(self) -> Int[Array, ""]:
        """The largest count that some unit is known to have reached."""
        closed = jnp.max(jnp.where(self.frequency > 0, self.count, 0))
        largest = jnp.maximum(closed, jnp.where(self.tail > 0, self.tail_from or 0, 0))
        if self.validation is None:
            return largest
        return jnp.maximum(largest, self.validation.largest)

    @property
    def is_valid(self) -> Bool[Array, ""]:
        """Whether every frequency is a finite number and none is negative."""
        cells = jnp.append(self.frequency, jnp.stack([self.zeros, self.tail]))
        valid = jnp.all(jnp.isfinite(cells) & (cells >= 0))
        if self.tail_from is not None:
            valid &= ~jnp.any((self.count >= self.tail_from) & (self.frequency > 0))
        return valid if self.validation is None else valid & self.validation.is_valid
