"""The size from catches that fall as each pass takes its units away."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator, Traits
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.request import Request
from crjax.estimators.solution import (
    Confidence,
    Solution,
    first_status,
    flag,
    from_unseen,
    undefined_where,
)
from crjax.fitting.expected import Fitted
from crjax.fitting.roots import falling_root
from crjax.fitting.tables import Window
from crjax.models.removal import Removal
from crjax.models.special import log_rising
from crjax.status import Note, Status

# The log of 1 + the unseen count, beyond which a root counts as infinite.
_FARTHEST = 40


class Depletion(MaximumLikelihood):
    """The maximum-likelihood fit of the `Removal` model to the catches of successive passes."""

    @property
    def traits(self) -> Traits:
        return Traits("passes")

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Any:
        if request.choices["form"] != "carle-strub":
            return cls.of_each([Removal()], request)
        if request.given.keys() & {"likelihood", "penalty"}:
            raise InputError("the form carle-strub has a likelihood of its own, so leave that out.")
        return CarleStrub()

    def reported(self, tables: Table, fits: Solution, *_: Any) -> Any:
        return super().reported(tables, fits)._replace(fitted_model=None)


class CarleStrub(Estimator):
    """The whole number that maximises the likelihood, averaged over a uniform chance of capture.

    The size is that of Carle and Strub (1978), and its variance Zippin's (1956).
    That average shuns low chances, so the limits come from one that is uniform in their log.
    """

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        effort = Removal()._for_table(table).effort
        assert effort is not None
        n, k, place = table.observed, (effort > 0).sum(), table.count - 1
        escapes = table.frequency @ place

        def loglik(unseen: Scalar) -> Scalar:
            """Give the log of N!/(N − n)! times B(n, all escapes + 1), less a constant."""
            ways, trials = unseen + 1, k * unseen + escapes + 1
            return n * jnp.log(ways / trials) + log_rising(n, 1 / ways) - log_rising(n, 1 / trials)

        def root(function: Callable[..., Any], low: Array | int, high: Array | int) -> Scalar:
            return jnp.expm1(falling_root(lambda at: function(jnp.expm1(at)), low, high))

        def gain(captures: Scalar, unseen: Scalar) -> Scalar:
            """Give the gain from one more unit, without rounding error from `loglik`."""
            terms = jnp.log1p(captures / (k * unseen + escapes + 1 + place))
            return jnp.log1p(n / (unseen + 1)) - jnp.where(effort > 0, terms, 0).sum()

        smooth = root(partial(gain, n + 1), 0, _FARTHEST)
        unseen = smooth + lax.stop_gradient(jnp.ceil(smooth - 1e-9) - smooth)
        size, peak = n + unseen, lax.stop_gradient(jnp.log1p(root(partial(gain, n), 0, _FARTHEST)))
        least, chance = loglik(jnp.expm1(peak)) - confidence.cut, n / (k * unseen + escapes + n)
        missed = (1 - chance) ** k
        rest = (1 - missed) ** 2 - (k * chance) ** 2 * (1 - chance) ** (k - 1)
        variance = jnp.where(rest > 0, size * missed * (1 - missed) / rest, jnp.inf)

        # Then only the prior on the chance would keep the size finite.
        is_level = 2 * escapes >= n * (k - 1)
        solution = from_unseen(n, jnp.where(is_level, jnp.inf, unseen), variance, confidence)
        lower = n + root(lambda x: least - loglik(x), 0, peak)
        upper = n + root(lambda x: loglik(x) - least, peak, _FARTHEST)
        solution = solution._replace(
            lower=jnp.minimum(jnp.floor(lower + 1e-9), solution.size),
            upper=jnp.where(loglik(jnp.expm1(_FARTHEST)) > least, jnp.inf, jnp.ceil(upper)),
            params={"chance": jnp.where(is_level, 0, chance)},
            status=first_status((Status.UNBOUNDED, is_level), (Status.BOUNDARY, unseen == 0)),
            notes=flag(Note.NONE_UNSEEN, (unseen == 0) & ~is_level),
        )
        is_unequal = ((effort > 0) & (effort != effort[0])).any()
        return undefined_where(flag(Note.UNEQUAL_EFFORT, is_unequal), solution)

    def fitted(self, table: Table, solution: Solution) -> Fitted:
        model = Removal()._for_table(table)
        assert model.effort is not None
        hazard: Array = -jnp.log1p(-solution.params["chance"].clip(1e-12, 1 - 1e-12))
        return Fitted(Removal(hazard / model.effort[0], model.effort), Window(), 1)
