"""Estimators from the moments of the rare units, those seen at most `cutoff` times."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.chao import chao_bound
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request
from crjax.fitting.tables import Window


def least_unseen(table: Table, draws: Scalar | float) -> Scalar:
    """Give Chao's bound from this many sightings or sites, in a form that needs no twos."""
    f1, f2 = table.seen(1, 2)
    bound = chao_bound(f1, jnp.where(f2 > 0, f2, 1))
    return (1 - 1 / draws) * jnp.where(f2 > 0, bound, f1 * (f1 - 1) / 2)


def still_unseen(table: Table, draws: Scalar | float) -> Scalar:
    """Give the chance that one more draw misses a unit that is unseen so far."""
    weight, (f1,) = draws * least_unseen(table, draws), table.seen(1)
    return weight / (weight + f1).clip(1e-100)


class _FromRare(Formula):
    """A formula in the moments of the units seen at most `cutoff` times."""

    cutoff: int = eqx.field(static=True, default=10)

    divides_by_a_class: ClassVar = False

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        return super().build(request, cutoff=request.cutoff(10))

    @property
    def window(self) -> Window:
        return Window(last=self.cutoff)

    def moments(self, table: Table) -> list[Scalar]:
        """Give the number of rare units, their sightings, and Σ y·(y − 1)·f_y."""
        rare, y = self.window.closed_classes(table), table.count * 1.0
        return [rare.sum(), (y * rare).sum(), (y * (y - 1) * rare).sum()]


class Ace(_FromRare):
    """Chao and Lee (1992): the rare units over their coverage, plus a term for unequal rates."""

    form: str = eqx.field(static=True, default="classical")

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        return super(Ace, Ice if request.trials else Ace).build(request)

    def corrections(self, table: Table) -> tuple[int, int]:
        """Give factors on the chances that a sighting is new, and that two are of one unit."""
        return 1, 1

    def unseen(self, table: Table) -> Scalar:
        (f1,), (rare, s, pairs) = table.seen(1), self.moments(table)
        on_new, on_crowding = self.corrections(table)
        new, crowding = on_new * f1 / s, on_crowding * pairs / (s * (s - 1))
        coverage = 1 - new
        squared_cv = jnp.maximum(rare / coverage * crowding - 1, 0)
        if self.form == "ace-1":
            squared_cv *= 1 + f1 / coverage * crowding
        unseen = (rare + f1 * squared_cv) / coverage - rare
        return jnp.where(f1 == 0, 0, jnp.where(pairs == 0, jnp.inf, unseen))


class Ice(Ace):
    """The ACE for sites (Lee and Chao 1994), with the coverage of Chao and Jost (2012)."""

    def corrections(self, table: Table) -> tuple[Any, Any]:
        sites = self.kernel.known
        return still_unseen(table, sites), sites / (sites - 1)


class ChaoBunge(_FromRare):
    """Chao and Bunge (2002): under gamma rates, θ is the share of all units seen again."""

    def unseen(self, table: Table) -> Scalar:
        (f1,), (rare, s, pairs) = table.seen(1), self.moments(table)
        theta = 1 - f1 * (pairs + s) / s**2
        unseen = (rare - f1) / theta - rare
        return jnp.where(f1 == 0, 0, jnp.where(pairs == 0, jnp.inf, unseen))
