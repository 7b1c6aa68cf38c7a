"""The columns of a log-linear model's design matrix, after Baillargeon and Rivest (2007)."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import softplus
from jaxtyping import Array, Bool, Float, Scalar

from crjax.models.log_linear import terms
from crjax.models.log_linear.terms import Term

Coefficients = Float[Array, " columns"]
Mask = Bool[Array | np.ndarray, " columns"]

MINUS_INFINITY = -100.0
"""The value of a coefficient that empties its cells. A true infinity times 0 would be NaN."""

_BY_COUNT = {
    None: lambda k: k[:, :0],
    "chao": lambda k: (k - np.arange(2, len(k) - 1)).clip(0),
    "darroch": lambda k: k**2 / 2,
    "poisson": lambda k: 2**k - 1,
    "gamma": lambda k: np.log(3.5 / (3.5 + k)),
}
HETEROGENEITY = tuple(filter(None, _BY_COUNT))
_BY_FIRST_CAPTURE = {
    "mt": lambda missed: missed[:, :0],
    "mb": lambda missed: missed,
    "mbh": lambda missed: np.hstack([missed, missed > 0]),
}


class Columns(eqx.Module):
    """A design's columns, in order: intercept, lists, interactions, heterogeneity and behaviour.

    Which interactions and what heterogeneity are data, so models of one size share a program.
    """

    interactions: Bool[Array | np.ndarray, "terms lists"]
    by_count: Float[Array | np.ndarray, "counts heterogeneity"]
    """The heterogeneity columns, in a row for a unit on 0, 1, 2, ... lists."""
    by_first_capture: Float[Array | np.ndarray, "lists behaviour"]
    equal_lists: bool = eqx.field(static=True)
    is_convex: bool = eqx.field(static=True)
    """Whether no coefficient of heterogeneity may be negative."""

    @classmethod
    def of(
        cls,
        lists: int,
        interactions: Sequence[Term] = (),
        heterogeneity: str | None = None,
        equal_lists: bool = False,
        model: str = "mt",
    ) -> "Columns":
        steps = np.arange(lists + 1.0)[:, None]
        return cls(
            terms.as_marks(interactions, lists),
            _BY_COUNT[heterogeneity](steps),
            _BY_FIRST_CAPTURE[model](steps[:-1]),
            equal_lists or model != "mt",
            heterogeneity == "chao" and lists > 2,
        )

    @property
    def lists(self) -> int:
        return self.interactions.shape[1]

    @property
    def has_behaviour(self) -> bool:
        return self.by_first_capture.shape[1] > 0

    @property
    def size(self) -> int:
        return sum(self._widths.values())

    def part(self, name: str) -> slice:
        """Give the columns of "lists", "interactions", "heterogeneity" or "behaviour"."""
        start = sum(list(self._widths.values())[: list(self._widths).index(name)])
        return slice(start, start + self._widths[name])

    def marking(self, name: str) -> Bool[np.ndarray, " columns"]:
        return np.isin(np.arange(self.size), np.arange(self.size)[self.part(name)])

    def with_terms(self, chosen: Bool[Array | np.ndarray, " terms"]) -> Bool[Array, " columns"]:
        """Mark the columns of the model that has only the chosen interactions."""
        return jnp.ones(self.size, bool).at[self.part("interactions")].set(chosen)

    def rows(self, marks: Bool[Any, "histories lists"]) -> Float[Array, "histories columns"]:
        count, missed = marks.sum(axis=1), (marks.cumsum(axis=1) == 0).sum(axis=1)
        parts = [
            np.ones((len(marks), 1)),
            count[:, None] if self.equal_lists else marks,
            (marks[:, None] | ~self.interactions).all(axis=2),
            jnp.asarray(self.by_count)[count],
            jnp.asarray(self.by_first_capture)[missed.clip(max=self.lists - 1)],
        ]
        return jnp.concatenate(parts, axis=1, dtype=float)

    def expected_seen(self, coefficients: Coefficients) -> Scalar:
        """Sum the expected units of all 2^t − 1 histories without listing them.

        This holds only for a model with no interactions.
        """
        log_odds = jnp.broadcast_to(coefficients[self.part("lists")], self.lists)
        if self.has_behaviour:
            later = softplus(log_odds[0]) * np.arange(self.lists)[::-1]
            before = self.by_first_capture @ coefficients[self.part("behaviour")]
            return jnp.exp(coefficients[0] + log_odds[0] + before + later).sum()
        largest, count = lax.stop_gradient(log_odds.max()), np.arange(self.lists + 1)
        by_count = self.by_count @ coefficients[self.part("heterogeneity")] + count * largest
        sums = symmetric_sums(jnp.exp(log_odds - largest), self.lists)
        return sums[1:] @ jnp.exp(coefficients[0] + by_count[1:])

    def log_unseen(self, coefficients: Coefficients) -> Scalar:
        if not self.has_behaviour:
            return coefficients[0]
        # First captures fall geometrically, and the unseen are those that would have come later.
        log_odds, behaviour = coefficients[1], coefficients[self.part("behaviour")]
        last = coefficients[0] + log_odds + self.by_first_capture[-1] @ behaviour
        log_decay = behaviour[0] - softplus(log_odds)
        falls = log_decay < -1e-9
        later = -jnp.log(jnp.expm1(-jnp.where(falls, log_decay, -1)))
        return jnp.where(falls, last + later, jnp.inf)

    def terms(self) -> list[Term]:
        return [tuple(np.flatnonzero(marks).tolist()) for marks in self.interactions]

    def labels(self, names: Sequence[str]) -> list[str]:
        own = [terms.label((at,), names) for at in range(self.lists)]
        varied = [f"(eta {count})" for count in range(3, self.lists + 1)]
        return [
            "(intercept)",
            *(["(captures)"] if self.equal_lists else own),
            *(terms.label(term, names) for term in self.terms()),
            *(varied if self.is_convex else ["(heterogeneity)"] * self._widths["heterogeneity"]),
            *["(occasions missed)", "(missed the first)"][: self._widths["behaviour"]],
        ]

    @property
    def _widths(self) -> dict[str, int]:
        return {
            "intercept": 1,
            "lists": 1 if self.equal_lists else self.lists,
            "interactions": len(self.interactions),
            "heterogeneity": self.by_count.shape[1],
            "behaviour": self.by_first_capture.shape[1],
        }


def symmetric_sums(values: Float[Array, " lists"], highest: int) -> Float[Array, " sums"]:
    """Give the elementary symmetric sums: for each k, Σ of the products of k of the values."""

    def extended(sums: Array, value: Scalar) -> tuple[Array, None]:
        return sums + value * jnp.append(0, sums[:-1]), None

    return lax.scan(extended, jnp.eye(1, highest + 1)[0], values)[0]
