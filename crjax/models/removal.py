"""Passes of a removal study, each of which takes its catch away."""

from dataclasses import replace
from typing import Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.table import Classes, Table
from crjax.models.base import CountModel, Index, Sketch
from crjax.models.parameters import parameter

# Stands for the hazard of a pass that is only padding, whose log would not be finite.
_NO_HAZARD = 1e-100


class Removal(CountModel):
    """The distribution of the pass that takes a unit, which escapes with e^(−catchability·effort).

    With equal effort this is the model of Moran (1951) and Zippin (1956).
    """

    catchability: Scalar = parameter(lower=0)
    effort: Float[Array, " passes"] | None = None

    def log_prob(self, count: Classes) -> Float[Array, " classes"]:
        assert self.effort is not None
        hazard = jnp.where(self.effort > 0, self.catchability * self.effort, _NO_HAZARD)
        taken = jnp.log(-jnp.expm1(-hazard)) + hazard - hazard.cumsum()
        return jnp.append(-hazard.sum(), taken)[count]

    @property
    def start_count(self) -> int:
        return 1

    def start(self, sketch: Sketch, index: Index) -> Self:
        assert self.effort is not None
        return replace(self, catchability=1 / (sketch.dilution * self.effort.sum()))

    def params(self) -> dict[str, Array]:
        """Give the catchability, and the `chance` of being taken on a pass of the mean effort."""
        assert self.effort is not None
        mean = self.effort.sum() / (self.effort > 0).sum()
        return {"catchability": self.catchability, "chance": -jnp.expm1(-self.catchability * mean)}

    @property
    def _is_of_counts(self) -> bool:
        return False

    def _for_table(self, table: Table) -> Self:
        equal = jnp.ones_like(table.frequency)
        return replace(self, effort=equal if table.effort is None else table.effort)

    def _times_seen(self, count: Classes) -> Classes:
        """Count each unit as seen again, since a first pass that takes all leaves none unseen."""
        return np.full(count.shape, 2)
