"""Sums over replicates, of a fixed size however many there are. They merge in any grouping."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.status import Status

Replicates = Float[Array, " replicates"]
Mask = Bool[Array, " replicates"]

# Errors are binned on the scale asinh(error), so a bin is under 1% of its error wide.
BINS_PER_UNIT, BINS = 128, 2 * 36 * 128


class Figures(NamedTuple):
    """What a tally needs of each replicate's fit."""

    observed: Replicates
    size: Replicates
    se: Replicates
    lower: Replicates
    upper: Replicates
    status: Int[Array, " replicates"]


class Moments(NamedTuple):
    """The count, mean and central moments of some values, which merge without loss of precision."""

    n: Scalar
    mean: Scalar
    central: Float[Array, " 3"]
    """Sums of the deviations' squares, cubes and fourth powers."""

    @classmethod
    def of(cls, values: Replicates, where: Mask) -> "Moments":
        n = where.sum(dtype=float)
        mean = jnp.where(where, values, 0).sum() / jnp.maximum(n, 1)
        deviation = jnp.where(where, values - mean, 0)
        return cls(n, mean, jnp.stack([(deviation**power).sum() for power in (2, 3, 4)]))

    def about(self, centre: float | Scalar, power: int) -> Scalar:
        """Give the sum of (value − centre) to the power."""
        sums, shift = (self.n, 0, *self.central), self.mean - centre
        terms = (math.comb(power, k) * sums[k] * shift ** (power - k) for k in range(power + 1))
        return sum(terms, start=0 * self.n)

    def merged(self, other: "Moments") -> "Moments":
        n = self.n + other.n
        mean = self.mean + (other.mean - self.mean) * other.n / max(n, 1)
        central = np.array(
            [self.about(mean, power) + other.about(mean, power) for power in (2, 3, 4)]
        )
        return Moments(n, mean, central)  # pyright: ignore[reportArgumentType]


class Tally(NamedTuple):
    """The sums for one method on one cell. Moments are of the replicates whose figure is finite."""

    error: Moments
    unseen: Moments
    se: Moments
    length: Moments
    statuses: Int[Array, " statuses"]
    covered: Int[Array, ""]
    lowered: Int[Array, ""]
    """The number of replicates with a unit beyond the table's last class."""
    histogram: Int[Array, " bins"]
    """A histogram of the errors, with the infinite ones in the last bin."""

    @classmethod
    def of(cls, fits: Figures, size: Scalar, real: Mask, lowered: Mask) -> "Tally":
        """Tally some fits. `real` leaves out the padding."""
        usable = real & (fits.status < Status.UNDEFINED.code)
        finite, error = usable & jnp.isfinite(fits.size), fits.size - size
        place = jnp.floor(jnp.arcsinh(jnp.where(usable, error, 0)) * BINS_PER_UNIT) + BINS // 2
        return cls(
            error=Moments.of(error, finite),
            unseen=Moments.of(fits.size - fits.observed, finite),
            se=Moments.of(fits.se, finite & jnp.isfinite(fits.se)),
            length=Moments.of(fits.upper - fits.lower, finite & jnp.isfinite(fits.upper)),
            statuses=(real & (fits.status == np.arange(len(Status))[:, None])).sum(axis=1),
            covered=(usable & (fits.lower <= size) & (size <= fits.upper)).sum(),
            lowered=(real & lowered).sum(),
            histogram=jnp.zeros(BINS, int).at[place.clip(0, BINS - 1).astype(int)].add(usable),
        )

    def merged(self, other: "Tally") -> "Tally":
        pairs = zip(self, other, strict=True)
        return Tally._make(a.merged(b) if isinstance(a, Moments) else a + b for a, b in pairs)  # pyright: ignore
