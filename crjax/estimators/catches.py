"""The size from the share of each occasion's catch that had a mark (Ricker 1975, chapter 3)."""

from abc import abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import betainc, gammaincc
from jaxtyping import Array, Float, Scalar

from crjax.data.cells import all_histories
from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.solution import (
    Confidence,
    Solution,
    first_status,
    flag,
    from_unseen,
    undefined_where,
)
from crjax.fitting.roots import falling_root
from crjax.status import Note, Status

ByOccasion = Float[Array, " occasions"]

# From this many recaptures, their Poisson limits are those of Wilson and Hilferty (1931).
_MANY = 1e4


class Occasions(NamedTuple):
    """The catch, recaptures and marked units at large on each occasion."""

    caught: ByOccasion
    recaptured: ByOccasion
    marked: ByOccasion
    """The marked units at large before each occasion."""

    @classmethod
    def of(cls, table: Table) -> "Occasions":
        if table.recaptures is not None:
            recaptured, marked = table.recaptures.T
            return cls(table.frequency.at[0].add(-marked[0]) + recaptured, recaptured, marked)
        marks = table.marks
        marks = all_histories(table.lists) if marks is None else marks
        is_marked = marks.cumsum(axis=1) - marks > 0
        return cls(*(table.frequency @ x for x in (marks, marks & is_marked, is_marked)))


class Share(NamedTuple):
    """An estimate of 1/N, with its standard error and limits."""

    value: Scalar
    se: Scalar
    lower: Scalar
    upper: Scalar


class _FromCatches(Estimator):
    """An estimator that finds 1/N from the recaptures, and inverts it and its limits."""

    @abstractmethod
    def share(self, x: Occasions, confidence: Confidence) -> Share: ...

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        x, n = Occasions.of(table), table.observed
        share, none = self.share(x, confidence), x.recaptured.sum() == 0
        size = jnp.maximum(1 / share.value, n)
        solution = from_unseen(n, size - n, (share.se * size**2) ** 2, confidence)._replace(
            lower=jnp.where(share.upper > 0, 1 / share.upper, n).clip(n, size),
            upper=jnp.maximum(1 / share.lower.clip(0), size),
            status=first_status(
                (Status.UNBOUNDED, jnp.isinf(size)), (Status.BOUNDARY, none | (size == n))
            ),
            notes=flag(Note.NO_RECAPTURES, none) | flag(Note.ALL_CAUGHT, (size == n) & ~none),
        )
        had_no_chance = ~(x.caught @ x.marked > 0)
        too_few = flag(Note.TOO_FEW_OCCASIONS, jnp.isnan(share.se) & ~had_no_chance)
        return undefined_where(flag(Note.NO_RECAPTURES, had_no_chance) | too_few, solution)


class Schnabel(_FromCatches):
    """Schnabel (1938) with the added recapture of Chapman (1952), and exact Poisson limits."""

    def share(self, x: Occasions, confidence: Confidence) -> Share:
        again, exposure = x.recaptured.sum(), x.caught @ x.marked
        lower = jnp.where(again > 0, _gamma_quantile(again, -confidence.z), 0)
        upper = _gamma_quantile(again + 1, confidence.z)
        return Share(*(jnp.stack([again + 1, jnp.sqrt(again + 1), lower, upper]) / exposure))


class SchumacherEschmeyer(_FromCatches):
    """Schumacher and Eschmeyer (1943): a weighted line through 0, with Student's limits."""

    def share(self, x: Occasions, confidence: Confidence) -> Share:
        weight, is_used = x.caught @ x.marked**2, x.caught * x.marked > 0
        slope, df = x.recaptured @ x.marked / weight, is_used.sum() - 1.0
        scatter = (x.recaptured - slope * x.caught * x.marked) ** 2 / x.caught.clip(1e-100)
        se = jnp.where(df > 0, jnp.sqrt(scatter.sum() / df.clip(1) / weight + 1e-300), jnp.nan)
        margin = _student_quantile(df.clip(1), confidence.tail) * se
        return Share(slope, se, slope - margin, jnp.where(slope > 0, slope + margin, 0))


def _gamma_quantile(shape: Scalar, z: Scalar) -> Scalar:
    shape = shape.clip(1e-3)
    held, above = lax.stop_gradient((shape.clip(max=_MANY), Confidence(z, "log").tail))
    exact = jnp.exp(falling_root(lambda at: gammaincc(held, jnp.exp(at)) - above, -50, 10))
    nearly = shape * (1 - 1 / (9 * shape) + z / (3 * jnp.sqrt(shape))) ** 3
    return jnp.where(shape < _MANY, nearly + lax.stop_gradient(exact - nearly), nearly)


def _student_quantile(df: Scalar, tail: Scalar) -> Scalar:
    def excess(at: Scalar) -> Scalar:
        return betainc(df / 2, 0.5, df / (df + jnp.exp(2 * at))) / 2 - tail

    return jnp.exp(falling_root(excess, -20, 40))
