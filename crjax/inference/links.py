"""Estimates that allow for missed links: correct each table, fit it, and widen the limits.

The number of spoilt records is binomial, and its error is independent of the fit's. So one more fit
has that many more singles as lie at the limit, and its distance from the estimate adds to each
limit's in squares (Zou and Donner 2008). A range gives the outer limits of its two ends.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.cells import all_histories
from crjax.data.kinds import COUNTS, TWO_LISTS, Kind
from crjax.data.spoilt import chance_spoilt, missed_shares, with_singles_added
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.solution import Confidence, Solution
from crjax.runtime.programs import call, use_for

Sizes = Float[Array, " tables"]

_OF_TWO_LISTS = np.array([[1, 1], [1, 0], [0, 1]])


class MissedLinks(eqx.Module):
    """A stated share of missed links, and the fitting of tables that allows for it."""

    chances: tuple[Scalar, ...]
    """The chance that a record is spoilt: for the estimate, and then at each end of any range."""
    kind: str = eqx.field(static=True)

    @classmethod
    def of(cls, given: Any, kind: Kind) -> Self:
        shares = missed_shares(given)
        shares = (sum(shares) / 2, *shares) if shares[1:] else shares
        chances: Any = (
            np.array(x) if isinstance(x, float) else x for x in map(chance_spoilt, shares)
        )
        return cls(tuple(chances), kind.name)

    def corrected(self, tables: Table) -> Table:
        """Take the spoilt records out. A table with too few singles for that becomes invalid."""
        return self._at(0, tables, np.zeros(()))

    def solve(
        self,
        tables: Table,
        confidence: Confidence,
        in_full: Callable[[Table], Solution],
        plainly: Callable[[Table], Solution],
    ) -> Solution:
        """Fit the corrected tables, and widen their limits.

        `in_full` fits with any bootstrap, and `plainly` need give only the size.
        """
        fits = []
        for at in range(len(self.chances)):
            expected, shifted = (self._at(at, tables, x) for x in (np.zeros(()), confidence.z))
            fits.append((in_full(expected), plainly(shifted).size, expected, shifted))
        return call(_widened, fits, confidence, use=use_for(len(tables.frequency)))

    def _at(self, at: int, tables: Table, errors: Any) -> Table:
        if tables.validation is not None:
            raise InputError(
                "missed_links does not go with a validation sample, whose share of zeros is not "
                "that of the corrected table."
            )
        given = self.chances[at], self.chances[-1], errors, self.kind
        return call(_corrected_each, tables, *given, use=use_for(len(tables.frequency)))


def _corrected_each(tables: Table, *given: Any) -> Table:
    return jax.vmap(lambda table: _corrected(table, *given))(tables)


def _corrected(table: Table, chance: Scalar, highest: Scalar, errors: Scalar, kind: str) -> Table:
    """Take out the spoilt records that are expected, less so many of their standard errors."""
    records = _records(table, kind)
    totals = table.frequency @ records + table.tail * (table.tail_from or 0)
    variance = chance * (1 - chance) * totals
    # Each list moves by as many of its own standard errors. Together they move by `errors`.
    sd = jnp.sqrt(variance / (totals > 0).sum().clip(1) + 1e-300)
    changed = partial(with_singles_added, table.frequency, records)
    has_singles = changed(-highest * totals) @ (records.sum(axis=1) == 1) > 0
    is_sound = table.is_valid & (has_singles | (highest == 0))
    frequency = changed(errors * sd - chance * totals)
    return replace(table, frequency=jnp.where(is_sound, frequency, -1))


def _records(table: Table, kind: str) -> Float[Array, "classes lists"]:
    """Give the records that one unit of each class has on each list."""
    if kind == COUNTS.name:
        return jnp.asarray(table.count, float)[:, None]
    if table.marks is not None:
        return table.marks.astype(float)
    marks = _OF_TWO_LISTS if kind == TWO_LISTS.name else all_histories(table.lists)
    return jnp.pad(jnp.asarray(marks, float), ((0, table.frequency.size - len(marks)), (0, 0)))


def _widened(fits: list[tuple[Solution, Sizes, Table, Table]], confidence: Confidence) -> Solution:
    centre, *ends = (_with_chance(*each, confidence.z) for each in fits)

    def outermost(choose: Callable[..., Array], name: str) -> Array:
        return choose(jnp.stack([getattr(fit, name) for fit in (centre, *ends)]), axis=0)

    spread = jnp.abs(ends[0].size - ends[1].size) / (2 * confidence.z) if ends else 0
    return centre._replace(
        se=jnp.where(jnp.isfinite(centre.size), jnp.hypot(centre.se, spread), centre.se),
        lower=outermost(jnp.min, "lower"),
        upper=outermost(jnp.max, "upper"),
        at_least=None if centre.at_least is None else outermost(jnp.min, "at_least"),
    )


def _with_chance(
    fit: Solution, at_limit: Sizes, expected: Table, shifted: Table, z: Scalar
) -> Solution:
    """Widen the limits for chance in the number of spoilt records, by the size `at_limit`."""
    is_finite = jnp.isfinite(fit.size)
    above = jnp.where(is_finite, jnp.abs(at_limit - fit.size), 0)
    # The same factor that raises the size would lower it by less.
    below = jnp.where(jnp.isinf(above), 0, above / (1 + above / fit.size))
    lower = jnp.where(is_finite, fit.size - jnp.hypot(fit.size - fit.lower, below), fit.lower)
    # No limit falls further below the number seen than that number itself can.
    seen, most_seen = (jax.vmap(lambda table: table.observed)(x) for x in (expected, shifted))
    lower = jnp.maximum(lower, jnp.minimum(fit.lower, seen) - (most_seen - seen))
    return fit._replace(
        se=jnp.hypot(fit.se, above / z),
        lower=lower,
        upper=jnp.where(is_finite, fit.size + jnp.hypot(fit.upper - fit.size, above), fit.upper),
        at_least=None
        if fit.at_least is None
        else fit.at_least - jnp.ceil(fit.lower - lower - 1e-6),
    )
