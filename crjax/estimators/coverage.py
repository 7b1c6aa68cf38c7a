"""Estimators from the moments of the rare units, those seen at most `cutoff` times."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request
from crjax.fitting.likelihood import Window


class _FromRare(Formula):
    cutoff: int = eqx.field(static=True, default=10)

    divides_by_a_class: ClassVar = False

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        return super().build(request, cutoff=request.cutoff(10))

    @property
    def window(self) -> Window:
        return Window(last=self.cutoff)

    def moments(self, table: Table) -> list[Scalar]:
        """The rare units, their sightings, and Σ y·(y − 1)·f_y."""
        rare, y = self.window.closed_classes(table), table.count * 1.0
        return [rare.sum(), (y * rare).sum(), (y * (y - 1) * rare).sum()]


class Ace(_FromRare):
    """Chao and Lee (1992): the rare units over their coverage, plus a term for unequal rates."""

    form: str = eqx.field(static=True, default="classical")

    def unseen(self, table: Table) -> Scalar:
        (f1,), (rare, s, pairs) = table.seen(1), self.moments(table)
        coverage = 1 - f1 / s
        squared_cv = jnp.maximum(rare / coverage * pairs / (s * (s - 1)) - 1, 0)
        if self.form == "ace-1":
            squared_cv *= 1 + (1 - coverage) / coverage * pairs / (s - 1)
        unseen = (rare + f1 * squared_cv) / coverage - rare
        return jnp.where(f1 == 0, 0, jnp.where(pairs == 0, jnp.inf, unseen))


class ChaoBunge(_FromRare):
    """Chao and Bunge (2002): under gamma rates, θ is the share of all units seen again."""

    def unseen(self, table: Table) -> Scalar:
        (f1,), (rare, s, pairs) = table.seen(1), self.moments(table)
        theta = 1 - f1 * (pairs + s) / s**2
        unseen = (rare - f1) / theta - rare
        return jnp.where(f1 == 0, 0, jnp.where(pairs == 0, jnp.inf, unseen))
