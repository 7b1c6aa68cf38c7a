"""The estimate and limits of `auto`."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Scalar

from crjax.data.table import Table
from crjax.estimators.auto.explanation import explain
from crjax.estimators.auto.families import KINDS
from crjax.estimators.auto.grid import LAST_COUNT, Grid, grid
from crjax.estimators.auto.lower_bound import least_unseen
from crjax.estimators.auto.posterior import Classes, Histogram, from_table, with_validation
from crjax.estimators.base import Estimator
from crjax.estimators.request import Request
from crjax.estimators.solution import (
    Confidence,
    Solution,
    first_status,
    flag,
    from_unseen,
    undefined_where,
)
from crjax.models.kernels import Kernel
from crjax.status import Note, Status

# With a smaller share seen again, the rates may lie below the grid's lowest.
_FEWEST_REPEATS = 1e-4


class Auto(Estimator):
    grid: Grid
    kernel: Kernel = eqx.field(static=True)
    open_from: int | None = eqx.field(static=True)

    cost: ClassVar = 512

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        trials, tail_from = request.trials, request.open_classes[0]
        open_from = tail_from if tail_from and tail_from <= LAST_COUNT else None
        kernel = Kernel("binomial", trials) if trials else Kernel()
        return cls(grid(trials, open_from), kernel, open_from)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        n, (ones,) = table.observed, table.seen(1)
        odds, share_seen, traits, nothing_fits = from_table(self.grid, *self._classes(table))
        validated = jnp.asarray(False)
        if table.validation is not None:
            odds, validated = with_validation(odds, table.validation), table.validation.observed > 0
            share_seen = odds.share_seen

        size = n / share_seen
        z, tail = confidence.z, confidence.tail
        one_sided = Confidence(-ndtri(2 * tail).clip(max=0), "log")
        least = jnp.minimum(
            jnp.floor(least_unseen(table, self.kernel, one_sided)),
            jnp.floor(_unseen_at(odds, n, 2 * tail, -one_sided.z)),
        )
        at_least = jnp.minimum(n + least, size)
        # Extra ones can pass for varying rates, so the lower limit reaches further into its tail.
        # It is one less, since the unseen are a whole number, and may be none.
        lower = n + _unseen_at(odds, n, tail / 2, -z) - 1
        upper = n + _unseen_at(odds, n, 1 - tail, z)
        se = (_unseen_at(odds, n, 0.8413, 1.0) - _unseen_at(odds, n, 0.1587, -1.0)) / 2

        unbounded = (ones >= n) & ~validated
        off_grid = (n - ones < _FEWEST_REPEATS * n) & ~validated
        solution = from_unseen(n, size - n, se**2, confidence)._replace(
            size=jnp.where(unbounded, jnp.inf, size),
            se=jnp.where(off_grid, jnp.inf, se),
            lower=lower.clip(at_least, size),
            upper=jnp.where(off_grid, jnp.inf, jnp.maximum(upper, size)),
            at_least=at_least,
            params=dict(zip((*KINDS, "extra_ones"), traits, strict=True)),
            status=first_status((Status.UNBOUNDED, unbounded), (Status.BOUNDARY, off_grid)),
            notes=flag(Note.NO_REPEATS, unbounded)
            | flag(Note.RARE_REPEATS, off_grid & ~unbounded)
            | flag(Note.NOTHING_FITS, nothing_fits & ~off_grid),
        )
        impossible = table.largest > self.kernel.largest
        return undefined_where(flag(Note.IMPOSSIBLE_COUNT, impossible), solution)

    def explanation(self, params: dict[str, Any], solution: Solution, validated: int) -> str | None:
        return explain(params, float(solution.at_least or 0), validated)

    def _classes(self, table: Table) -> tuple[Classes, Scalar]:
        """The frequencies that the grid describes, and the units above them."""
        if self.open_from is None:
            dense = table.dense(LAST_COUNT)
            return dense.frequency, dense.tail
        dense = table.dense(self.open_from - 1)
        return jnp.append(dense.frequency, dense.tail), 0 * dense.tail


def _unseen_at(
    odds: Histogram, observed: Scalar, share: Scalar | float, z: Scalar | float
) -> Scalar:
    """A quantile of the expected unseen count, widened by z times the chance in the actual one.

    The two add in squares on the square-root scale, where that chance is nearly normal.
    """
    median = odds.odds_at(0.5)
    centre, end = jnp.sqrt(observed * median), jnp.sqrt(observed * odds.odds_at(share))
    distance = jnp.sqrt((end - centre) ** 2 + z**2 * (1 + median) / 4 + 1e-300)
    return (centre + jnp.sign(z) * distance).clip(0) ** 2
