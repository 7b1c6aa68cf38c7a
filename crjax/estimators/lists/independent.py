"""Estimators from two lists that are a formula in their three cells.

Two lists travel as a table of three classes: on both, on the first only, on the second only.
"""

from abc import abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.formula import with_variance
from crjax.estimators.solution import Confidence, Solution, flag, from_unseen, undefined_where
from crjax.status import Note, Status


class TwoByTwo(NamedTuple):
    """The three cells of two lists: on both, on the first only, and on the second only."""

    x11: Scalar
    x10: Scalar
    x01: Scalar

    @classmethod
    def of(cls, table: Table) -> "TwoByTwo":
        return cls(*table.frequency[:3])

    @property
    def recapture(self) -> Scalar:
        """ĉ, the share of the first list that is on the second."""
        return self.x11 / (self.x11 + self.x10)


def needs_overlap(x: TwoByTwo, solution: Solution) -> Solution:
    """Make a solution undefined if no unit is on both lists."""
    none = x.x11 == 0
    diverges = flag(Note.DIVERGES, none & (x.x10 * x.x01 > 0))
    return undefined_where(flag(Note.NO_OVERLAP, none) | diverges, solution)


class TwoListFormula(Estimator):
    """The base of two-list estimators that need only give the unseen count from the three cells."""

    @abstractmethod
    def unseen(self, x: TwoByTwo) -> Scalar: ...

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        unseen, of_estimate = with_variance(lambda table: self.unseen(TwoByTwo.of(table)), table)
        solution = from_unseen(table.observed, unseen, of_estimate + unseen, confidence)
        return needs_overlap(TwoByTwo.of(table), solution)


class LincolnPetersen(TwoListFormula):
    """The estimator for independent lists, which leaves x10·x01/x11 unseen."""

    def unseen(self, x: TwoByTwo) -> Scalar:
        return x.x10 * x.x01 / x.x11


class Nour(TwoListFormula):
    """Nour (1982), between the limits that a positive dependence sets."""

    def unseen(self, x: TwoByTwo) -> Scalar:
        return 2 * x.x11 * x.x10 * x.x01 / (x.x11**2 + x.x10 * x.x01)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        x, solution = TwoByTwo.of(table), super().__call__(table, confidence)
        too_few = flag(Note.SMALL_OVERLAP, (x.x11 > 0) & (x.x11**2 < x.x10 * x.x01))
        return solution._replace(notes=solution.notes | too_few)


class Chapman(Estimator):
    """Chapman's estimator, with its own variance (Kaskasamkul 2018, equations 2.8 and 2.9)."""

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        x11, x10, x01 = TwoByTwo.of(table)
        unseen = x10 * x01 / (x11 + 1)
        variance = unseen * (x11 + x10 + 1) * (x11 + x01 + 1) / ((x11 + 1) * (x11 + 2))
        solution = from_unseen(table.observed, unseen, variance, confidence)
        return solution._replace(
            upper=jnp.where(x11 == 0, jnp.inf, solution.upper),
            status=jnp.where(x11 == 0, Status.BOUNDARY.code, solution.status),
            notes=jnp.where(x11 == 0, Note.ONLY_A_FLOOR.value, solution.notes),
        )


def lincoln_petersen_error(
    size: ArrayLike, first: ArrayLike, recapture: ArrayLike, behaviour: ArrayLike
) -> tuple[Array, Array]:
    """Give Lincoln–Petersen's bias and variance under Mtb (Chatterjee and Mukherjee, Theorem 1).

    The theorem's variance holds only at behaviour = 1; this one is the delta method's.
    """
    size, p1, c, phi = (jnp.asarray(x, float) for x in (size, first, recapture, behaviour))
    q1 = 1 - p1
    bias = size * q1 * (1 - phi) / phi + q1 * (1 - c) / (phi * p1 * c)
    from_recapture = (q1 / phi) ** 2 * (1 - c) / (p1 * c)
    from_listing = p1 + q1 / (phi * c) - (p1 + q1 / phi) ** 2
    return bias, size * (from_recapture + from_listing)
