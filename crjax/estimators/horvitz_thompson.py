"""Estimators of the form N = n/(1 − p0), with the chance p0 of being missed in closed form.

Equation numbers are those of Kaskasamkul (2018).
"""

from abc import abstractmethod
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.data.counts import LARGEST_CLASS_LIMIT
from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request
from crjax.estimators.solution import Solution
from crjax.fitting.expected import Fitted
from crjax.fitting.tables import Window
from crjax.models.geometric import Geometric
from crjax.models.kernels import Kernel


class _HorvitzThompson(Formula):
    divides_by_a_class: ClassVar = False

    @abstractmethod
    def p0(self, table: Table) -> Scalar: ...

    def unseen(self, table: Table) -> Scalar:
        p0 = self.p0(table)
        return table.observed * p0 / (1 - p0)


class Turing(_HorvitzThompson):
    """Turing's estimator, from the singletons' share of sightings (equations 2.31, 2.35)."""

    needs_every_count: ClassVar = True

    def p0(self, table: Table) -> Scalar:
        (f1,), s = table.seen(1), table.sightings_beyond(0)
        return f1 / s if self.kernel.name == "poisson" else jnp.sqrt(f1 / s)


class Zelterman(_HorvitzThompson):
    """Zelterman (1988): the kernel fitted to the ones and twos alone (equations 2.49 and 2.55)."""

    divides_by_a_class: ClassVar = True
    reads: ClassVar = (1, 2)

    def p0(self, table: Table) -> Scalar:
        f1, f2 = table.seen(1, 2)
        return jnp.exp(-2 * f2 / f1) if self.kernel.name == "poisson" else 1 - f2 / f1


class _Geometric(_HorvitzThompson):
    """An estimator for geometric counts, which have no memory, so any upper part tells p0."""

    kernel: Kernel = eqx.field(default=Kernel("geometric"), kw_only=True)
    min_count: int = eqx.field(static=True, default=1)

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        return cls(request.whole("min_count", 1, LARGEST_CLASS_LIMIT - 1) or fixed["min_count"])

    @property
    def reads(self) -> tuple[int, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        return (self.min_count,)

    def fitted(self, table: Table, solution: Solution) -> Fitted:
        return Fitted(Geometric(1 / self.p0(table) - 1), Window(self.min_count), 1)


class Censored(_Geometric):
    """Niwitpong et al. (2013): the geometric MLE from seen once against seen again."""

    def p0(self, table: Table) -> Scalar:
        (f1,), n = table.seen(1), table.observed
        return f1 / n


class TruncatedTuring(_Geometric):
    """Turing's geometric estimator from the counts of `min_count` and more (equation 3.4)."""

    needs_every_count: ClassVar = True

    def p0(self, table: Table) -> Scalar:
        (lowest,) = table.seen(self.min_count)
        return jnp.sqrt(lowest / table.sightings_beyond(self.min_count - 1))


class TruncatedMle(_Geometric):
    """The geometric MLE from the counts of `min_count` and more (equation 3.9).

    The units of an open class are censored: they add sightings, but were not seen to stop.
    """

    def p0(self, table: Table) -> Scalar:
        stopped = Window(self.min_count).closed_classes(table).sum()
        return stopped / (stopped + table.sightings_beyond(self.min_count))
