"""The distribution of a unit's history under a log-linear model."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp
from jax.scipy.special import logit
from jaxtyping import Array, ArrayLike, Float

from crjax.data.cells import all_histories
from crjax.data.histories import MOST_LISTS_IN_CELLS, MOST_OCCASIONS, numbered
from crjax.errors import InputError, briefly, unknown_name
from crjax.models import parameters
from crjax.models.base import Index, Sketch
from crjax.models.broadcasting import broadcasting
from crjax.models.lists import IndependentLists, ListModel
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import HETEROGENEITY, MINUS_INFINITY, Columns
from crjax.runtime.tracing import is_tracer
from crjax.values import choice, whole_number


class LogLinear(ListModel):
    """A model of lists with interactions of any order.

    The chance of a history is proportional to the exponential of the sum of the coefficients whose
    lists are all in it. `LogLinear({"1": -0.5, "2": -1, "3": -0.2, "1:2": 0.7})` has three lists,
    of which the first two have the odds ratio e^0.7.

    Args:
        coefficients: each term's value, with the lists numbered from 1. A list that has no term of
            its own starts at 0. The other names of a log-linear fit's `params` are understood too,
            such as `(captures)` for equal lists, but there is no intercept.
        heterogeneity: the kind that the term `(heterogeneity)` stands for: "darroch", "poisson" or
            "gamma"; or "chao", with the terms `(eta 3)` and up.
        lists: how many there are, if the terms do not show it.

    Attributes:
        coefficients: the values, along the last axis.
        terms: the name of each: the lists, the interactions from low to high, and any others.
    """

    coefficients: Float[Array, " terms"] = eqx.field(
        metadata={"range": parameters.Range(is_vector=True)}
    )
    terms: tuple[str, ...] = eqx.field(static=True)
    lists: int = eqx.field(static=True)
    heterogeneity: str = eqx.field(static=True)

    def __init__(
        self,
        coefficients: Mapping[str, ArrayLike],
        *,
        heterogeneity: str | None = None,
        lists: int | None = None,
    ) -> None:
        if not isinstance(coefficients, Mapping) or not coefficients:
            raise InputError(
                'LogLinear takes its coefficients by term, as in {"1": -0.5, "2": -1, "1:2": 0.7}, '
                f"not {briefly(coefficients)}."
            )
        given = {_label(key): value for key, value in coefficients.items()}
        if len(given) < len(coefficients):
            raise InputError("LogLinear was given one of its terms twice.")
        highest = max([2, *(max(_term(key)) + 1 for key in given if key[0] != "(")])
        if lists is None and "(captures)" in given:
            raise InputError("equal lists do not show how many they are, so give `lists`.")
        self.lists = whole_number(lists or highest, "the number of lists", highest, MOST_OCCASIONS)
        kinds = ("none", *HETEROGENEITY)
        self.heterogeneity = choice(
            {"heterogeneity": heterogeneity or "none"}, "heterogeneity", kinds
        )
        self.terms = _Structure.of(tuple(given), self.lists, self.heterogeneity).labels
        for key in given.keys() - self.terms:
            if key == "(heterogeneity)":
                raise InputError('say which `heterogeneity` that term is, such as "darroch".')
            raise unknown_name("term", key, self.terms)
        self.coefficients = _stacked([given.get(label, 0) for label in self.terms])

    @classmethod
    def of_fit(cls, columns: Columns, heterogeneity: str | None, values: Any, held: Any) -> Self:
        """Build the model that has the `held` columns of a fit, whose values have leading axes."""
        labels = columns.labels(numbered(columns.lists))
        where = np.where if isinstance(values, np.ndarray) else jnp.where
        values = where(values != values, 0, values)
        given = {labels[at]: values[..., at] for at in np.flatnonzero(held)[1:].tolist()}
        return cls(given, heterogeneity=heterogeneity, lists=columns.lists)

    @broadcasting
    def log_prob(self, history: Any) -> Float[Array, "..."]:
        if history.shape[-1] != self.lists:
            raise InputError(f"the model is of {self.lists} lists, not {history.shape[-1]}.")
        columns, with_intercept = self._columns, jnp.append(0.0, self.coefficients)
        log_unseen, is_on = columns.log_unseen(with_intercept), history > 0
        if self.lists > MOST_LISTS_IN_CELLS:
            log_seen = jnp.log(columns.expected_seen(with_intercept))
        else:
            log_seen = logsumexp(columns.rows(all_histories(self.lists)) @ with_intercept)
        log_weight = jnp.where(is_on.any(axis=1), columns.rows(is_on) @ with_intercept, log_unseen)
        return log_weight - jnp.logaddexp(log_unseen, log_seen)

    @property
    def start_count(self) -> int:
        return IndependentLists().start_count

    def start(self, sketch: Sketch, index: Index) -> Self:
        """Start from independent lists."""
        log_odds = logit(IndependentLists(jnp.full(self.lists, 0.5)).start(sketch, index).chance)
        own = log_odds.mean(keepdims=True) if self._columns.equal_lists else log_odds
        values = jnp.pad(own, (0, len(self.terms) - own.size))
        return parameters.with_values(self, {"coefficients": values})

    @property
    def _lists(self) -> int:
        return self.lists

    def _labels(self, names: Sequence[str]) -> list[str]:
        return self._columns.labels(names)[1:]

    def _main_effects(self) -> int:
        return 1 if self._columns.equal_lists else self.lists

    @property
    def _columns(self) -> Columns:
        return _Structure.of(self.terms, self.lists, self.heterogeneity).columns

    def __repr__(self) -> str:
        if is_tracer(self.coefficients) or np.ndim(self.coefficients) != 1:
            return super().__repr__()
        pairs = zip(self.terms, self.coefficients.tolist(), strict=True)
        given = [f"{{{', '.join(f'{term!r}: {value:.6g}' for term, value in pairs)}}}"]
        given += [f"heterogeneity={self.heterogeneity!r}"] * (self.heterogeneity != "none")
        given += [f"lists={self.lists}"] * self._columns.equal_lists
        return f"LogLinear({', '.join(given)})"


class _Structure(NamedTuple):
    """The design columns that hold a model's terms, and the label of each."""

    columns: Columns
    labels: tuple[str, ...]

    @staticmethod
    @cache
    def of(given: tuple[str, ...], lists: int, heterogeneity: str) -> "_Structure":
        """Find the smallest set of columns that has these terms."""
        held = (_term(label) for label in given if ":" in label)
        interactions = sorted(held, key=lambda term: (len(term), term))
        model = "mb" if "(occasions missed)" in given else "mt"
        model = "mbh" if "(missed the first)" in given else model
        kind = None if heterogeneity == "none" else heterogeneity
        if interactions and lists > MOST_LISTS_IN_CELLS:
            raise InputError(f"interactions are limited to {MOST_LISTS_IN_CELLS} lists.")
        if model != "mt" and (interactions or kind):
            raise InputError(f"the model {model} takes no terms or heterogeneity.")
        columns = Columns.of(lists, interactions, kind, "(captures)" in given, model)
        return _Structure(columns, tuple(columns.labels(numbered(lists))[1:]))


def _term(label: str) -> terms.Term:
    places = [part.strip() for part in label.split(":")]
    if not all(x.isdecimal() and int(x) > 0 for x in places) or len({*places}) < len(places):
        raise InputError(f'a term names its lists by number, as in "2" or "1:3", not {label!r}.')
    return tuple(sorted(int(place) - 1 for place in places))


def _label(key: object) -> str:
    text = str(key).strip()
    return text if text.startswith("(") else ":".join(str(at + 1) for at in _term(text))


def _stacked(values: list[Any]) -> Any:
    """Put the values along a last axis. A term that empties its cells gets a finite stand-in."""
    arrays = list(map(parameters.as_array, values))
    library: Any = jnp if any(isinstance(x, jax.Array) for x in arrays) else np
    stacked = library.stack(library.broadcast_arrays(*arrays), axis=-1)
    return library.where(stacked == -np.inf, MINUS_INFINITY, stacked)
