"""The sums over the grid for a block of tables, on only the populations that matter to one of them.

Replicates of one study lie close together, and most of the grid is far from them all. A bound that
needs no table's own score drops two thirds of it, and the scores of the rest leave about a tenth.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool, Float, Int, PyTree

from crjax.estimators.auto.grid import PER_BIN, Grid
from crjax.estimators.auto.posterior import RULED_OUT, Observed, Weighed, over_whole_grid
from crjax.runtime import devices

Mask = Bool[Array, " points"]
Places = Int[Array, " points"]
ByTable = Float[Array, " tables"]

# A population is left out if its weight is under e^−22 of a known one's, for every table.
_NEGLIGIBLE = 22
_POINTS_AT_ONCE = 64


@jax.custom_jvp
def weighed(grid: Grid, is_allowed: Mask, table: Observed, is_idle: Array) -> Weighed:
    """Give what `over_whole_grid` does, but under `vmap` on a CPU from a shortlist."""
    return _alone(grid, is_allowed, table, is_idle)


@weighed.defjvp
def _weighed_jvp(primals: PyTree, tangents: PyTree) -> Any:
    """Differentiate over the whole grid, since the shortlist's loops have no reverse derivative."""
    grid, is_allowed, table, _ = primals
    return jax.jvp(lambda table: over_whole_grid(grid, is_allowed, table), (table,), tangents[2:3])


@custom_vmap
def _alone(grid: Grid, is_allowed: Mask, table: Observed, is_idle: Array) -> Weighed:
    return over_whole_grid(grid, is_allowed, table)


@_alone.def_vmap
def _in_a_block(size: int, is_batched: Any, grid: Grid, is_allowed: Mask, *own: Any) -> Any:
    # An accelerator would wait on every loop whose length is data.
    if devices.on_accelerator() or any(jax.tree.leaves(is_batched[:2])):
        axes = jax.tree.map(lambda batched: 0 if batched else None, tuple(is_batched[:3]))
        found = jax.vmap(over_whole_grid, axes, axis_size=size)(grid, is_allowed, own[0])
    else:

        def tables_last(x: Array, batched: bool) -> Array:
            return (x if batched else jnp.broadcast_to(x, (size, *x.shape))).T

        found = _Block(
            grid, is_allowed, *jax.tree.map(tables_last, own, tuple(is_batched[2:]))
        ).sums()
    return found, jax.tree.map(lambda _: True, found)


class _Reference(NamedTuple):
    """One population for each table, beside whose weight others are judged."""

    loglik: ByTable
    log_prior: ByTable
    power: ByTable
    """A tempering power no higher than the table's own, so that no weight is understated."""


class _Block(NamedTuple):
    """A block of tables that share one shortlist of the grid."""

    grid: Grid
    is_allowed: Mask
    tables: Observed
    is_idle: Bool[Array, " tables"]

    def sums(self) -> Weighed:
        reference = self._reference()
        near, count = _listed(self._may_matter(reference))
        best_of_all, best, matters = self._screened(near, count, reference)
        kept, count = _listed(matters)
        mass, traits = self._added(near[kept], count, best)
        return Weighed(mass.T, traits.T, best, best_of_all)

    def _scores(self, at: Places) -> tuple[Array, Array]:
        """Score these points for every table; and again, with those not allowed ruled out."""
        grid = self.grid
        own = grid.log_chance[:, at], grid.log_beyond[at], grid.log_within[at]
        loglik = self.tables.loglik(*lax.optimization_barrier([x[..., None] for x in own]))
        return loglik, jnp.where(self.is_allowed[at, None], loglik, RULED_OUT)

    def _highest(self, by_table: Array) -> Array:
        return jnp.where(self.is_idle, -jnp.inf, by_table).max(axis=-1)

    def _reference(self) -> _Reference:
        """Try the point of each row of the grid that best fits the block's pooled table."""
        pooled = jnp.where(self.is_idle, 0, self.tables.classes).sum(axis=1)
        fit = sum(map(jnp.multiply, pooled, self.grid.log_chance))
        rows = jnp.where(self.is_allowed, fit, RULED_OUT).reshape(PER_BIN, -1)
        tried = rows.argmax(axis=1) + rows.shape[1] * jnp.arange(PER_BIN)
        loglik, log_prior = self._scores(tried)[1], self.grid.log_prior[tried]
        power = self.tables.power(loglik.max(axis=0))
        heaviest = (loglik * power + log_prior[:, None]).argmax(axis=0)
        return _Reference(loglik[heaviest, jnp.arange(power.size)], log_prior[heaviest], power)

    def _may_matter(self, reference: _Reference) -> Mask:
        """Mark the points that a bound on their score cannot rule out.

        No table is nearer to a point than the box is that holds all the tables' shares.
        """
        tables, log_chance = self.tables, self.grid.log_chance
        log_shares = jnp.log(tables.classes / tables.within + 1e-30)
        low, high = -self._highest(-log_shares), self._highest(log_shares)
        divergence = sum(map(_divergence_from_range, log_chance, low, high))
        # The saturated model's own score is smoothed, by less than this.
        behind = self._highest((0.1 * tables.for_size - reference.loglik) / tables.within)
        allowance = (_NEGLIGIBLE + self.grid.log_prior + self._highest(-reference.log_prior)).clip(
            0
        )
        return ~(
            divergence > behind + allowance * self._highest(1 / (reference.power * tables.within))
        )

    def _screened(
        self, near: Places, count: Array, reference: _Reference
    ) -> tuple[Array, Array, Mask]:
        """Give each table's best scores, and mark the places in `near` that matter to any."""
        is_real = 1.0 - self.is_idle

        def screen(found: Any, at: Places, place: Places) -> PyTree:
            loglik, allowed = self._scores(at)
            against_reference = (allowed - reference.loglik) * reference.power - reference.log_prior
            is_light = against_reference + self.grid.log_prior[at, None] < -_NEGLIGIBLE
            # A product is much quicker here than `any`.
            matters = ((1.0 - is_light) @ is_real > 0) & (place < count)
            marked = lax.dynamic_update_slice_in_dim(found[2], matters, place[0], 0)
            return jnp.maximum(found[0], loglik), jnp.maximum(found[1], allowed), marked

        lowest = jnp.full((_POINTS_AT_ONCE, is_real.size), -jnp.inf)
        first = lowest, lowest, jnp.zeros(near.size, bool)
        of_all, of_allowed, matters = _over_list(screen, near, count, first)
        return of_all.max(axis=0), of_allowed.max(axis=0), matters

    def _added(self, points: Places, count: Array, best: ByTable) -> tuple[Array, Array]:
        grid, power, bins = self.grid, self.tables.power(best), self.grid.edges.size - 1

        def add(sums: Any, at: Places, place: Places) -> PyTree:
            log_prior = lax.optimization_barrier(
                jnp.where(place < count, grid.log_prior[at], RULED_OUT)
            )
            weight = jnp.exp((self._scores(at)[1] - best).clip(max=0) * power + log_prior[:, None])
            mass = sums[0].at[at % bins].add(weight, mode="promise_in_bounds")
            return mass, sums[1] + grid.traits[at].T @ weight

        none = jnp.zeros((bins, best.size)), jnp.zeros((grid.traits.shape[1], best.size))
        return _over_list(add, points, count, none)


def _listed(is_wanted: Mask) -> tuple[Places, Array]:
    """Give the places that are wanted, padded with zeros, and how many they are."""
    return jnp.nonzero(is_wanted, size=is_wanted.size)[0], is_wanted.sum()


def _over_list(step: Callable[..., Any], points: Places, count: Array, first: Any) -> PyTree:
    """Fold over the first `count` points, a few at a time, so that one program serves any list."""

    def of_part(part: Array, carried: Any) -> PyTree:
        start = part * _POINTS_AT_ONCE
        at = lax.dynamic_slice_in_dim(points, start, _POINTS_AT_ONCE)
        return step(carried, at, start + jnp.arange(_POINTS_AT_ONCE))

    return lax.fori_loop(0, -(-count // _POINTS_AT_ONCE), of_part, first)


def _divergence_from_range(log_chance: Array, low: Array, high: Array) -> Array:
    """Give the least of s·log(s/p) − s + p, one class's part in the divergence, over log s."""
    chance = jnp.exp(log_chance)
    share = chance.clip(jnp.exp(low), jnp.exp(high))
    return share * (log_chance.clip(low, high) - log_chance - 1) + chance
