"""The jackknife of Burnham and Overton (1978, 1979): a weighted sum of the first frequencies."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag, undefined_where
from crjax.fitting.trees import highest
from crjax.status import Note

HIGHEST_ORDER = 5
# The order stops rising once the next makes no difference at the 5% level.
_CRITICAL_SQUARE = 1.959963984540054**2


def _weights(order: int, occasions: Scalar | int | None) -> list[Scalar | float]:
    """Give the weights of f1 to f_order in the unseen count.

    With no `occasions`, give their limit.
    """
    if occasions is None:
        return [(-1) ** (y + 1) * math.comb(order, y) for y in range(1, order + 1)]

    def weight(y: int) -> Scalar:
        # The sum of all products of y factors from t − y, ..., t − order. It equals the
        # jackknife's alternating sum, and does not cancel when t is large.
        sums = [jnp.ones(())] + [jnp.zeros(())] * y
        for left_out in range(y, order + 1):
            for degree in range(1, y + 1):
                sums[degree] += (occasions - left_out) * sums[degree - 1]
        return (-1) ** (y + 1) * sums[y] / jnp.maximum(occasions - jnp.arange(y), 1).prod()

    return [weight(y) for y in range(1, order + 1)]


class Jackknife(Formula):
    """The jackknife estimator, of a given order or of one that sequential tests choose."""

    order: int | None = eqx.field(static=True, default=None)
    """The order; if None, the first that the next does not significantly improve on."""
    form: str = eqx.field(static=True, default="classical")
    trials: int | None = eqx.field(static=True, default=None)

    divides_by_a_class: ClassVar[bool] = False

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        order = request.whole("order", 1, min(HIGHEST_ORDER, request.trials or HIGHEST_ORDER))
        return cls(order, request.choices["form"], request.trials)

    @property
    def reads(self) -> tuple[int, ...]:  # pyright: ignore[reportIncompatibleVariableOverride]
        highest_order = self.order or min(self.trials or HIGHEST_ORDER, HIGHEST_ORDER)
        return tuple(range(1, highest_order + 1))

    @property
    def needs_every_count(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.form == "small-sample" and self.trials is None

    def unseen(self, table: Table) -> Scalar:
        weights, f = self._by_order(table), jnp.stack(table.seen(*self.reads))
        return weights[self._chosen(table) - 1] @ f

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        solution = super().__call__(table, confidence)
        solution = solution._replace(params={"order": self._chosen(table) * 1.0})
        impossible = table.largest > (self.trials or jnp.inf)
        return undefined_where(flag(Note.IMPOSSIBLE_COUNT, impossible), solution)

    def _by_order(self, table: Table) -> Float[Array, "orders counts"]:
        occasions = table.sightings_beyond(0) if self.needs_every_count else self.trials
        rows = [_weights(order, occasions) for order in self.reads]
        return jnp.array([row + [0.0] * (len(rows) - len(row)) for row in rows])

    def _chosen(self, table: Table) -> Int[Array, ""]:
        if self.order is not None:
            return jnp.asarray(self.order)
        steps, n = jnp.diff(self._by_order(table), axis=0), table.observed
        f = jnp.stack(table.seen(*self.reads))
        gain = steps @ f
        variance = n / (n - 1) * (steps**2 @ f - gain**2 / n)
        is_enough = ~(gain**2 > _CRITICAL_SQUARE * variance)
        return 1 + highest(jnp.append(is_enough, True) * 1.0)
