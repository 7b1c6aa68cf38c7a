"""Rocchetti, Bunge and Böhning (2011): a line through the log ratios, carried back to 0.

Other kernels, and a validation sample whose ratios lie on the same line, follow Böhning et al.
(2016).
"""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Scalar

from crjax.data.table import Classes, Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request

Ratios = Float[Array, " ratios"]


class RatioRegression(Formula):
    """Ratio regression on the counts from 1 to the first empty class, or to `cutoff`."""

    cutoff: int | None = eqx.field(static=True, default=None)

    reads: ClassVar = (1, 2, 3)

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        if request.window.last == 2:
            raise InputError("a line needs two ratios, so the cutoff must be 3 or more.")
        return cls(request.window.last, kernel=request.kernel(fewest_trials=3))

    def unseen(self, table: Table) -> Scalar:
        points = [self._ratios(table.count, table.frequency, self._unbroken(table))]
        if (sample := table.validation) is not None:
            # It is small, so its run is often broken. Any two neighbours that have units count.
            count, units = jnp.append(0, sample.count), jnp.append(sample.zeros, sample.frequency)
            points.append(self._ratios(count, units, (units > 0) & self._is_within(count)))
        y, log_ratio, weight = map(jnp.concatenate, zip(*points, strict=True))
        has_line = jnp.where(weight > 0, y, -1).max() > jnp.where(weight > 0, y, jnp.inf).min()
        weight /= weight.sum()
        centre = weight @ y
        slope = weight @ ((y - centre) * log_ratio) / (weight @ (y - centre) ** 2)
        intercept = weight @ log_ratio - slope * centre
        (ones,) = table.seen(1)
        return jnp.where(has_line, ones * jnp.exp(-intercept) / self.kernel.step(0), jnp.nan)

    def _ratios(
        self, count: Classes, units: Ratios, is_held: Bool[Array, " classes"]
    ) -> tuple[Array, Ratios, Ratios]:
        """Give each pair's lower count, its log ratio, and one over that log's variance."""
        y, f = jnp.asarray(count[:-1], float), jnp.where(is_held, units, 1)
        is_used = is_held[:-1] & is_held[1:] & (count[1:] == y + 1)
        step = jnp.where(is_used, self.kernel.step(y), 1)
        return (
            y,
            jnp.log(f[1:] / f[:-1] / step),
            jnp.where(is_used, 1 / (1 / f[1:] + 1 / f[:-1]), 0),
        )

    def _unbroken(self, table: Table) -> Bool[Array, " classes"]:
        in_place = table.count == jnp.arange(1, table.frequency.size + 1)
        return jnp.cumsum(~(in_place & (table.frequency > 0) & self._is_within(table.count))) == 0

    def _is_within(self, count: Classes) -> ArrayLike:
        return count <= (self.cutoff or jnp.inf)
