"""The estimate and limits of `auto`, from what its data say of the odds of never being seen."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Scalar

from crjax.data.table import Table
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.auto.histogram import Histogram, with_validation
from crjax.estimators.auto.shy import SHY_CHANCE, Learnt, Widened
from crjax.estimators.base import Estimator, Traits
from crjax.estimators.solution import Confidence, Flags, Solution, first_status, flag, from_unseen
from crjax.status import Note, Status

# With a smaller share seen again, the rates may lie below the grid's lowest.
_FEWEST_REPEATS = 1e-4


class Evidence(NamedTuple):
    """What the data tell `auto`: the posterior of the odds of being unseen, and a floor."""

    odds: Histogram
    learnt: Learnt
    floor: Scalar
    """A lower limit of the unseen count that holds however the rates vary."""
    repeats: Scalar
    """The units seen more than once."""
    params: dict[str, Array]
    notes: Flags


class Average(Estimator):
    """The base of `auto` for each kind of data, which turns `Evidence` into a size and limits.

    The size and the upper limit are quantiles of the posterior after `Widened` has shifted it
    upwards and added a shy class. The lower limit comes from the posterior without either.
    """

    assumed: eqx.AbstractVar[Assumptions]

    may_assume: ClassVar[tuple[str, ...]] = Assumptions._fields
    traits: ClassVar = Traits(is_answer=True)

    @abstractmethod
    def evidence(self, table: Table, one_sided: Confidence) -> Evidence: ...

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        n, z, tail = table.observed, confidence.z, confidence.tail
        one_sided = Confidence(-ndtri(2 * tail).clip(max=0), "log")
        found = self.evidence(table, one_sided)
        least_chance = self.assumed.least_chance
        learnt = found.learnt.scaled((1 - least_chance / SHY_CHANCE).clip(0))
        odds, validated = found.odds, jnp.asarray(False)
        widened = Widened(odds, learnt, 1 / least_chance.clip(1e-100) - 1)
        shares = jnp.array([0.5, 1 - tail, 0.8413, 0.1587])
        if table.validation is None:
            median, *ends = widened.odds_at(shares)
        else:
            odds = with_validation(widened.below_at, table.validation)
            validated = table.validation.observed > 0
            median, *ends = jax.vmap(odds.odds_at)(shares)
        size = n * (1 + median)
        upper, above, below = n + _unseen_at(n, median, jnp.stack(ends), jnp.array([z, 1, -1]))
        se = (above - below) / 2

        # The lower limits owe nothing to a shy class. Extra ones can pass for varying rates, so
        # that of the interval reaches further into its tail, unless the bounds allow more.
        # Each is one less, since the unseen are a whole number, and may be none.
        centre, *ends = jax.vmap(odds.odds_at)(jnp.array([0.5, tail / 5, tail / 2, tail]))
        farther, lower, nearer = (_unseen_at(n, centre, jnp.stack(ends), -z) - 1).clip(0)
        bound = jnp.floor(found.floor.clip(0, nearer))
        # The bounds fail where counts are regular. With a validation sample, they are not needed.
        least = jnp.where(validated, jnp.maximum(bound, lower), jnp.minimum(bound, farther))
        lower, at_least = n + jnp.maximum(lower, bound), jnp.minimum(n + jnp.floor(least), size)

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


def _unseen_at(observed: Scalar, median: Scalar, odds: Array, z: Array) -> Array:
    """Widen a quantile of the expected unseen count by z times the chance in the actual one.

    The two add in squares on the square-root scale, where that chance is nearly normal.
    """
    centre, end = jnp.sqrt(observed * median), jnp.sqrt(observed * odds)
    distance = jnp.sqrt((end - centre) ** 2 + z**2 * (1 + median) / 4 + 1e-300)
    return (centre + jnp.sign(z) * distance).clip(0) ** 2
