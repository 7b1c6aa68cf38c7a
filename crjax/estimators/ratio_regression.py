"""Rocchetti, Bunge and Böhning (2011): a line through the log ratios, carried back to 0."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request


class RatioRegression(Formula):
    """It takes the counts from 1 to the first empty class, or to `cutoff` if that comes first."""

    cutoff: int | None = eqx.field(static=True, default=None)

    reads: ClassVar = (1, 2, 3)

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        if request.window.last == 2:
            raise InputError("a line needs two ratios, so the cutoff must be 3 or more.")
        return cls(request.window.last)

    def unseen(self, table: Table) -> Scalar:
        in_run = self._unbroken(table)
        y, f, used = table.count[:-1], jnp.where(in_run, table.frequency, 1), in_run[1:]
        log_ratio = jnp.log((y + 1) * f[1:] / f[:-1])
        weight = jnp.where(used, 1 / (1 / f[1:] + 1 / f[:-1]), 0)
        weight /= weight.sum()
        centre = weight @ y
        slope = weight @ ((y - centre) * log_ratio) / (weight @ (y - centre) ** 2)
        intercept = weight @ log_ratio - slope * centre
        return jnp.where(used.sum() > 1, f[0] * jnp.exp(-intercept), jnp.nan)

    def _unbroken(self, table: Table) -> Bool[Array, " classes"]:
        in_place = table.count == jnp.arange(1, table.frequency.size + 1)
        held = in_place & (table.frequency > 0) & (table.count <= (self.cutoff or jnp.inf))
        return jnp.cumsum(~held) == 0
