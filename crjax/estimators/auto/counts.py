"""`auto` on a frequency table."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.data.table import Table
from crjax.estimators.auto import shy
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.auto.average import Average, Evidence
from crjax.estimators.auto.explanation import of_counts
from crjax.estimators.auto.grid import LAST_COUNT, TRAITS, Grid, grid
from crjax.estimators.auto.lower_bound import finite_chao, least_unseen
from crjax.estimators.auto.posterior import Classes, from_table
from crjax.estimators.auto.shortlist import weighed
from crjax.estimators.base import Context
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, undefined_where
from crjax.models.kernels import Kernel
from crjax.status import Note

_LIKELY = 0.8


class OfCounts(Average):
    """`auto` for counts, which weighs a fixed grid of populations by their tempered likelihood."""

    assumed: Assumptions
    learnt: shy.Learnt
    grid: Grid
    kernel: Kernel = eqx.field(static=True)
    open_from: int | None = eqx.field(static=True)

    cost: ClassVar = 256
    cpu_block: ClassVar = 256

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> "OfCounts":
        trials, tail_from = request.trials, request.open_classes[0]
        open_from = tail_from if tail_from and tail_from <= LAST_COUNT else None
        kernel = Kernel("binomial", trials) if trials else Kernel()
        learnt = shy.ON_OCCASIONS if trials else shy.OPEN_ENDED
        return cls(Assumptions.of(request), learnt, grid(trials, open_from), kernel, open_from)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        impossible = flag(Note.IMPOSSIBLE_COUNT, table.largest > self.kernel.largest)
        return undefined_where(impossible, super().__call__(table, confidence))

    def evidence(self, table: Table, one_sided: Confidence) -> Evidence:
        is_allowed = self.assumed.allow(self.grid)
        is_idle = jnp.zeros((), bool) if table.is_idle is None else table.is_idle
        classes, weigh = self._classes(table), lambda *given: weighed(*given, is_idle)
        found = from_table(self.grid, is_allowed, *classes, weigh)
        trials = int(self.kernel.largest) if self.kernel.name == "binomial" else None
        params = dict(zip(TRAITS, found.traits, strict=True))
        return Evidence(
            found.odds,
            self.learnt.scaled(shy.unevenness(jnp.append(*classes), trials)),
            least_unseen(table, self.kernel, self.assumed.extra_ones, one_sided),
            table.observed - table.seen(1)[0],
            params | {"chao": table.observed + finite_chao(table, self.kernel)},
            flag(Note.NOTHING_FITS, found.nothing_fits)
            | flag(Note.AT_ODDS, found.is_at_odds)
            | flag(Note.REGULAR, (params["regular"] > _LIKELY) & ~found.is_at_odds),
        )

    def explanation(self, solution: Solution, context: Context) -> str | None:
        return of_counts(solution, self.assumed, context)

    def _classes(self, table: Table) -> tuple[Classes, Scalar]:
        """Give the frequencies that the grid describes, and the number of units above them."""
        if self.open_from is None:
            dense = table.dense(LAST_COUNT)
            return dense.frequency, dense.tail
        dense = table.dense(self.open_from - 1)
        return jnp.append(dense.frequency, dense.tail), 0 * dense.tail
