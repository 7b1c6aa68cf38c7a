"""`auto` on many occasions: their counts, as they would be if the occasions were equal."""

import math
from dataclasses import replace
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Table
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.auto.average import Average, Evidence
from crjax.estimators.auto.counts import OfCounts
from crjax.estimators.auto.explanation import of_counts
from crjax.estimators.auto.grid import LAST_COUNT
from crjax.estimators.base import Context
from crjax.estimators.solution import Confidence, Solution
from crjax.models.log_linear.columns import symmetric_sums

Odds = Float[Array, " lists"]

_SCALINGS = 40


class OfOccasions(Average):
    """`auto` for histories on too many occasions to have a cell for each history."""

    assumed: Assumptions
    counts: OfCounts

    cost: ClassVar = 64

    def evidence(self, table: Table, one_sided: Confidence) -> Evidence:
        evened = _evened(table)
        found = replace(self.counts, assumed=self.assumed).evidence(evened, one_sided)
        edges = found.odds.edges + jnp.log(evened.observed / table.observed)
        chao = found.params["chao"] - evened.observed + table.observed
        odds = found.odds._replace(edges=edges)
        return found._replace(odds=odds, params=found.params | {"chao": chao})

    def explanation(self, solution: Solution, context: Context) -> str | None:
        return (
            f"{of_counts(solution, self.assumed, context)} The {len(context.names):,} occasions "
            "may differ in size, but no two were allowed to depend on each other more than others."
        )


def _evened(table: Table) -> Table:
    """Give the counts as they would be on equal occasions, with as many unseen.

    Under Rasch's model, f_k is proportional to the kth symmetric sum of the occasions' odds, which
    is divided out. The scale is then free, and is set to keep the twos, and with them the
    precision.
    """
    assert table.marks is not None
    count, counts = table.marks.sum(axis=1), np.arange(1, LAST_COUNT + 1)
    frequency = table.frequency @ (count[:, None] == counts)
    sizes = jnp.where(count <= LAST_COUNT, table.frequency, 0) @ table.marks + 1e-9

    def log_sums(odds: Odds) -> Float[Array, " counts"]:
        return jnp.log(symmetric_sums(odds / odds.sum(), LAST_COUNT)[1:] + 1e-200)

    def weighted(odds: Odds) -> Scalar:
        return (frequency + 1e-9) @ (log_sums(odds) + counts * jnp.log(odds.sum()))

    odds = lax.fori_loop(0, _SCALINGS, lambda _, x: sizes / jax.grad(weighted)(x), sizes)
    lift = np.log([float(math.comb(sizes.size, k)) for k in counts]) - log_sums(odds)
    evened = frequency * jnp.exp((lift - counts * lift[1] / 2).clip(max=30))
    beyond = table.frequency @ (count > LAST_COUNT)
    return Table(evened, None, table.zeros, beyond, LAST_COUNT + 1)
