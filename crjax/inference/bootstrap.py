"""Percentile intervals from tables drawn again, with all the replicates fitted as one batch."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, Scalar, UInt32

from crjax.data.table import Table
from crjax.estimators.base import Estimator, solve
from crjax.estimators.batching import solve_batch
from crjax.estimators.catches import Occasions
from crjax.estimators.solution import Confidence, Solution, flag
from crjax.fitting.trees import select
from crjax.models.sampling import binomial, draw_each, multinomial
from crjax.models.streams import Bits, fold_in, split, stream
from crjax.runtime import devices
from crjax.runtime.blocks import even_length, in_blocks
from crjax.runtime.memory import check_memory
from crjax.runtime.programs import call, use_for
from crjax.runtime.tracing import is_traced
from crjax.status import Note, Status

Scheme = Literal["imputed", "parametric", "observed"]

_REPLICATES_AT_ONCE, _CELLS_AT_ONCE = 1 << 16, 1 << 21
_OPEN_CLASS_LABEL = 2**31 - 1


class Bootstrap(eqx.Module):
    """The scheme, seed and number of replicates of a percentile bootstrap.

    `imputed` draws the whole estimated population from the table and its estimated zeros,
    `parametric` from the fitted frequencies, and `observed` draws the units seen alone.
    """

    seed: UInt32[Array, " 2"]
    scheme: Scheme = eqx.field(static=True)
    replicates: int = eqx.field(static=True)
    keeps_sizes: bool = eqx.field(static=True, default=False)

    def solve(
        self, candidates: Sequence[Estimator], tables: Table, index: np.ndarray, level: Confidence
    ) -> Solution:
        """Fit each table, with bootstrap limits.

        Each replicate repeats the whole method, its choice among the candidates included.
        """
        fits, count = solve_batch(candidates, tables, level), len(tables.frequency)
        run = partial(call, use=use_for(count * self.replicates))

        at_once = min(_REPLICATES_AT_ONCE, _CELLS_AT_ONCE // self._cells(candidates[-1], tables))
        length = even_length(self.replicates, max(at_once, 1))

        is_quick = candidates[0].is_closed_form and count > 1 and length == self.replicates

        def resampled(rows: tuple[Table, Solution, Array]) -> Solution:
            some, fit, index = rows
            if is_quick and not (devices.on_accelerator() or is_traced(rows)):
                return run(_table_by_table, self, candidates[0], level, rows)

            def sizes_of(numbers: Array) -> tuple[Array, Array]:
                drawn, notes = run(_draw_all, self, candidates[-1], some, fit, index, numbers)
                again = solve_batch(candidates, drawn, level, is_run_once=count == 1)
                sizes = run(_sizes, again.size, again.status, again.notes)
                return sizes.reshape(len(index), -1).T, notes + 0 * numbers[:, None]

            observed = some.frequency.sum(axis=1) + some.tail
            return self.with_limits(observed, fit, level, sizes_of, length)

        most = max(at_once // self.replicates, 1)
        return in_blocks(resampled, (tables, fits, index), even_length(count, most))

    def with_limits(
        self,
        observed: Array | np.ndarray,
        fits: Solution,
        level: Confidence,
        sizes_of: Any,
        length: int,
    ) -> Solution:
        """Give fits the standard errors and limits of their replicates.

        `sizes_of` takes `length` replicate numbers, and draws and refits those replicates. For each
        it gives a row of sizes, one for each fit, and a row of notes.
        """
        check_memory(40 * len(observed) * self.replicates, "these replicates", "Use fewer.")
        sizes, notes = in_blocks(sizes_of, np.arange(self.replicates), length)
        given = observed, fits._replace(notes=fits.notes | notes[0]), sizes.T, level
        found = call(_summarise_all, *given, use=use_for(sizes.size))
        return found._replace(replicates=sizes.T) if self.keeps_sizes else found

    def _cells(self, estimator: Estimator, tables: Table) -> int:
        """Estimate how many numbers one replicate holds, which sets how many are fitted at once."""
        cells = sum(math.prod(x.shape[1:]) for x in jax.tree.leaves(tables))
        last = getattr(getattr(estimator, "window", None), "last", None) or 0
        return max(2 * cells, last) if self.scheme == "parametric" else cells


def _table_by_table(
    bootstrap: Bootstrap,
    estimator: Estimator,
    level: Confidence,
    rows: tuple[Table, Solution, Array],
) -> Solution:
    """Draw, refit and summarise in one program, which then works out only each replicate's size."""

    def of_table(row: tuple[Table, Solution, Array]) -> Solution:
        tables, fits, index = jax.tree.map(lambda x: x[None], row)
        numbers = jnp.arange(bootstrap.replicates)
        drawn, notes = _draw_all(bootstrap, estimator, tables, fits, index, numbers)
        again = jax.vmap(lambda table: solve(estimator, table, level))(drawn)
        sizes = lax.optimization_barrier(_sizes(again.size, again.status, again.notes))
        table, fit, _ = row
        return _summarise(table.observed, fit._replace(notes=fit.notes | notes[0]), sizes, level)

    return lax.map(of_table, rows)


def _draw_all(
    bootstrap: Bootstrap,
    estimator: Estimator,
    tables: Table,
    fits: Solution,
    index: Array,
    numbers: Int[Array, " replicates"],
) -> tuple[Table, Int[Array, " tables"]]:
    def population(table: Table, fit: Solution) -> tuple[tuple[Table, Scalar], Array]:
        unseen = jnp.zeros(()) if bootstrap.scheme == "observed" else fit.size - table.observed
        source, notes = table, flag(Note.OBSERVED_ONLY, bootstrap.scheme == "observed")
        if bootstrap.scheme == "parametric" and (fitted := estimator.fitted(table, fit)):
            source = fitted.expected(table)
            is_cut = fitted.window.holds_tail(source) and source.tail_from != table.tail_from
            notes = flag(Note.REPLICATES_CUT, is_cut & (source.tail > 0.01 * table.observed))
        source = source.dense(estimator.pools_above) if estimator.pools_above else source
        # A fit with no finite size has no replicates: they are empty, and so cost nothing.
        is_finite = jnp.isfinite(fit.size)
        held = source, unseen
        return jax.tree.map(
            lambda x: jnp.where(is_finite | (x.dtype.kind != "f"), x, 0), held
        ), notes

    sources, notes = jax.vmap(population)(*lax.stop_gradient((tables, fits)))

    def replicate(place: Array) -> Table:
        row, column = lax.div(place, len(numbers)), lax.rem(place, len(numbers))
        key = stream(bootstrap.seed, index[row], numbers[column])
        return _redraw(key, *jax.tree.map(lambda x: x[row], sources))

    return draw_each(replicate, jnp.arange(len(index) * len(numbers))), notes


def _redraw(key: Bits, table: Table, unseen: Scalar) -> Table:
    """Draw one replicate from the table and this many `unseen` units, who may now be seen."""

    def sample(key: Bits, table: Table, zeros: Scalar) -> Table:
        cells = jnp.concatenate([zeros[None], table.frequency, table.tail[None]])
        labels = jnp.concatenate([np.zeros(1, int), table.count, np.array([_OPEN_CLASS_LABEL])])
        drawn = multinomial(key, jnp.round(cells.sum()), cells, labels)
        return dataclasses.replace(table, zeros=drawn[0], frequency=drawn[1:-1], tail=drawn[-1])

    if table.recaptures is not None:
        return _recaught(key, table, unseen)
    main_key, validation_key = fold_in(key, 0), fold_in(key, 1)
    validation = table.validation and sample(
        validation_key, table.validation, table.validation.zeros
    )
    main = sample(main_key, table, unseen)
    return dataclasses.replace(main, zeros=table.zeros, validation=validation)


def _recaught(key: Bits, table: Table, unseen: Scalar) -> Table:
    """Redraw the recaptures: each unit caught has a mark by chance, and the rest stays."""
    x, size = Occasions.of(table), table.observed + unseen
    keys, share = split(key, x.caught.size), (x.marked / size.clip(1)).clip(0, 1)
    again = jax.vmap(binomial)(keys, jnp.round(x.caught), share)
    frequency = (table.frequency + x.recaptured - again).clip(0)
    return dataclasses.replace(
        table, frequency=frequency, recaptures=jnp.stack([again, x.marked], 1)
    )


def _sizes(size: Float[Array, " all"], status: Array, notes: Array) -> Float[Array, " all"]:
    """Give the replicates' sizes, with `inf` for a division by zero and NaN for no convergence."""
    size = jnp.where(notes & Note.DIVERGES.value, jnp.inf, size)
    return lax.stop_gradient(jnp.where(status == Status.NOT_CONVERGED.code, jnp.nan, size))


def _summarise_all(observed: Array, fits: Solution, sizes: Array, level: Confidence) -> Solution:
    """Give each fit the standard error and limits of its row of replicates."""
    return jax.vmap(_summarise, (0, 0, 0, None))(observed, fits, sizes, level)


def _summarise(
    observed: Scalar, fit: Solution, sizes: Float[Array, " replicates"], confidence: Confidence
) -> Solution:
    """Give one fit the standard error and percentile limits of its replicates."""
    finite, usable = jnp.isfinite(sizes), (~jnp.isnan(sizes)).sum()
    # With too few replicates to reach this far into the tails, there are no limits.
    rank = jnp.floor((usable + 1) * confidence.tail + 1e-9).astype(int)
    ends = _order_statistics(jnp.where(jnp.isnan(sizes), jnp.inf, sizes), rank, usable + 1 - rank)
    lower, upper = jnp.where(rank > 0, ends, np.array([0, np.inf]))
    sd = jnp.where(finite, sizes, 0).std(ddof=1, where=finite)
    none = jnp.zeros((), jnp.int32)
    fit = fit._replace(infinite_replicates=none, failed_replicates=none)
    resampled = fit._replace(
        se=jnp.where(finite.sum() > 1, sd, jnp.inf),
        lower=lower.clip(observed, fit.size),
        upper=upper.clip(fit.size),
        infinite_replicates=jnp.isinf(sizes).sum(dtype=jnp.int32),
        failed_replicates=jnp.isnan(sizes).sum(dtype=jnp.int32),
    )
    unused = (Note.OBSERVED_ONLY | Note.REPLICATES_CUT).value
    return select(jnp.isfinite(fit.size), resampled, fit._replace(notes=fit.notes & ~unused))


def _order_statistics(sizes: Float[Array, " replicates"], *ranks: Array) -> Float[Array, " ranks"]:
    """Find the sizes of these ranks bit by bit, which is far quicker than XLA's sort.

    Doubles above 0 go in the order of their bits.
    """
    bits, wanted = lax.bitcast_convert_type(sizes, np.int64), jnp.stack(ranks)

    def with_bit(place: Array, found: Array) -> Array:
        tried = found | (2**62 >> place)
        below = (bits < tried[:, None]).sum(axis=1, dtype=np.int32)
        return jnp.where(below < wanted, tried, found)

    return lax.bitcast_convert_type(lax.fori_loop(0, 63, with_bit, 0 * wanted), np.float64)
