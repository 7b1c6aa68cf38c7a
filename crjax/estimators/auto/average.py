"""The estimate and limits of `auto`, from what its data say of the odds of never being seen."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Scalar

from crjax.data.table import Table
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.auto.histogram import Histogram, with_validation
from crjax.estimators.auto.lower_bound import Floor
from crjax.estimators.base import Estimator, Traits
from crjax.estimators.solution import Confidence, Flags, Solution, first_status, flag, from_unseen
from crjax.status import Note, Status

# With a smaller share seen again, the rates may lie below the grid's lowest.
_FEWEST_REPEATS = 1e-4


class Evidence(NamedTuple):
    odds: Histogram
    floor: Floor
    repeats: Scalar
    """The units seen more than once."""
    params: dict[str, Array]
    notes: Flags


class Average(Estimator):
    assumed: eqx.AbstractVar[Assumptions]

    may_assume: ClassVar[tuple[str, ...]] = Assumptions._fields
    traits: ClassVar = Traits(is_answer=True)

    def if_matched(self) -> Estimator | None:
        matched = self.assumed._replace(extra_ones=np.array(0.0))
        return replace(self, assumed=matched) if self.assumed.extra_ones else None

    @abstractmethod
    def evidence(self, table: Table, one_sided: Confidence) -> Evidence: ...

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        n, z, tail = table.observed, confidence.z, confidence.tail
        one_sided = Confidence(-ndtri(2 * tail).clip(max=0), "log")
        found = self.evidence(table, one_sided)
        odds, validated = found.odds, jnp.asarray(False)
        if table.validation is not None:
            odds, validated = with_validation(odds, table.validation), table.validation.observed > 0
        size = n * (1 + odds.odds_at(0.5))

        # Extra ones can pass for varying rates, so the lower limit reaches further into its tail.
        # It is one less, since the unseen are a whole number, and may be none.
        lower, nearer = (_unseen_at(odds, n, share, -z) - 1 for share in (tail / 2, tail))
        least = jnp.minimum(found.floor.if_matched, found.floor.always.clip(lower, nearer))
        lower, at_least = n + lower, jnp.minimum(n + jnp.floor(least.clip(0)), size)
        upper = n + _unseen_at(odds, n, 1 - tail, z)
        se = (_unseen_at(odds, n, 0.8413, 1.0) - _unseen_at(odds, n, 0.1587, -1.0)) / 2

        unbounded = (found.repeats <= 0) & ~validated
        off_grid = (found.repeats < _FEWEST_REPEATS * n) & ~validated
        return from_unseen(n, size - n, se**2, confidence)._replace(
            size=jnp.where(unbounded, jnp.inf, size),
            se=jnp.where(off_grid, jnp.inf, se),
            lower=lower.clip(at_least, size),
            upper=jnp.where(off_grid, jnp.inf, jnp.maximum(upper, size)),
            at_least=at_least,
            params=found.params,
            status=first_status((Status.UNBOUNDED, unbounded), (Status.BOUNDARY, off_grid)),
            notes=flag(Note.NO_REPEATS, unbounded)
            | flag(Note.RARE_REPEATS, off_grid & ~unbounded)
            | jnp.where(off_grid, 0, found.notes),
        )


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
