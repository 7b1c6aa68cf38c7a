"""The nonparametric maximum likelihood estimate of a distribution of Poisson rates.

A truncated mixture is a mixture of truncated laws (Böhning and Kuhnert 2006), whose likelihood is
concave in the mixing distribution. It is at its maximum exactly when the gradient function is
nowhere above 1. So atoms are added where that function peaks, until it is not.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.nn import log_softmax, logsumexp
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.data.table import Table
from crjax.fitting import newton, solver
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.tables import TableLikelihood, Window
from crjax.fitting.trees import highest, select
from crjax.models.base import Frequencies
from crjax.models.poisson import Poisson
from crjax.models.special import LOG_ZERO, log_factorial

OfRate = Callable[[Scalar], Scalar]
Atoms = Float[Array, " atoms"]
# Logs of each atom's share of the units seen, and then logs of their rates.
Coordinates = Float[Array, " coordinates"]

_GRID_POINTS = 200
_EM_STEPS = 20
_TRIED_LOG_SHARES = np.linspace(-16, 0, 17)


class RateMixing(eqx.Module):
    """The likelihood of a Poisson mixture, on the classes of a table that lie in a window.

    An open class comes last.
    """

    table: Table
    window: Window = eqx.field(static=True)
    free_odds: Scalar | None = None
    """The odds μ of being unseen that bear no penalty. Odds θ above μ cost (θ − μ)²/(2μ)."""

    @property
    def share(self) -> Frequencies:
        tail = self.table.tail if self.window.holds_tail(self.table) else 0
        frequency = jnp.append(self.window.closed_classes(self.table), tail)
        return frequency / frequency.sum()

    def log_prob(self, log_rate: Scalar) -> Frequencies:
        """Give each class's log chance under one rate, given a count in the window."""
        count, log_odds = self.table.count, self.log_odds(log_rate)
        closed = jnp.where(self.window.holds(count), count * log_rate - log_factorial(count), 0)
        model, tail = Poisson(jnp.exp(log_rate)), jnp.zeros(())
        if self.table.tail_from and self.window.holds_tail(self.table):
            tail = model.log_tail(self.table.tail_from) - model.log_tail(self.window.first)
        return jnp.append(closed + log_odds, tail)

    def log_odds(self, log_rate: Scalar) -> Scalar:
        """Give log(p0/P(window)) under one rate."""
        if self.window.last is None:
            return -jnp.exp(log_rate) - self.window.log_prob(Poisson(jnp.exp(log_rate)))
        # Without the factor e^−rate, which would swamp the rest when a rate runs off.
        count = np.arange(self.window.first, self.window.last + 1)
        return -logsumexp(count * log_rate - log_factorial(count))

    def log_mixed(self, log_shares: Atoms, log_rates: Atoms) -> Frequencies:
        return logsumexp(log_shares[:, None] + jax.vmap(self.log_prob)(log_rates), axis=0)

    def log_gradient(self, log_mixed: Frequencies, log_rate: Scalar) -> Scalar:
        """Give the log gradient function. Where it is above 0, moving weight to the rate gains."""
        held = self.share > 0
        log_share = jnp.log(jnp.where(held, self.share, 1))
        return logsumexp(log_share + self.log_prob(log_rate) - log_mixed, where=held)

    def penalized_gradient(self, log_shares: Atoms, log_rates: Atoms) -> OfRate:
        """Give a mixture's log gradient function, with the penalty linearised at that mixture."""
        log_mixed = self.log_mixed(log_shares, log_rates)
        if self.free_odds is None:
            return partial(self.log_gradient, log_mixed)
        odds = self.odds(log_shares, log_rates)
        price = jax.grad(self.penalty)(odds)

        def log_gradient(log_rate: Scalar) -> Scalar:
            gain = jnp.logaddexp(self.log_gradient(log_mixed, log_rate), jnp.log(price * odds))
            return gain - jnp.log1p(price * jnp.exp(self.log_odds(log_rate)))

        return log_gradient

    def odds(self, log_shares: Atoms, log_rates: Atoms) -> Scalar:
        return jnp.exp(log_softmax(log_shares) + jax.vmap(self.log_odds)(log_rates)).sum()

    def penalty(self, odds: Scalar) -> Scalar:
        """Give the penalty on these odds of being unseen, divided by the number of units."""
        assert self.free_odds is not None
        excess = jnp.maximum(odds - self.free_odds, 0)
        return excess**2 / (2 * self.free_odds * self.window.units(self.table))


class Objective(Likelihood):
    """The mean log-likelihood less the sum of the shares, which is then 1 at a maximum."""

    cells: RateMixing
    active: Bool[Array, " atoms"]

    def __call__(self, coordinates: Coordinates) -> Scalar:
        log_shares, log_rates = self.atoms(coordinates)
        log_mixed = self.cells.log_mixed(log_shares, log_rates)
        value = self.cells.share @ log_mixed - jnp.exp(log_shares).sum()
        if self.cells.free_odds is None:
            return value
        return value - self.cells.penalty(self.cells.odds(log_shares, log_rates))

    def step(self, tried: newton.Point, pinned: Array, state: newton.State) -> newton.State:
        return super().step(tried, ~jnp.tile(self.active, 2), state)

    def atoms(self, coordinates: Coordinates) -> tuple[Atoms, Atoms]:
        log_shares, log_rates = coordinates.reshape(2, -1)
        return jnp.where(self.active, log_shares, LOG_ZERO), jnp.where(self.active, log_rates, 0)

    @property
    def floor(self) -> Float[np.ndarray, " coordinates"]:
        return np.full(2 * self.active.size, -np.inf)


class Support(NamedTuple):
    """The state of the search: the atoms so far, and the peak of their gradient function."""

    coordinates: Coordinates
    active: Bool[Array, " atoms"]
    log_gradient: Scalar
    """The peak of the gradient function. n times it bounds what the likelihood could gain."""
    log_peak_rate: Scalar
    rounds: Int[Array, ""]


def tolerance(cells: RateMixing) -> Scalar:
    """Give how far the log gradient function may rise above 0 at a maximum."""
    return jnp.clip(1e-4 / cells.window.units(cells.table), 1e-9, 1e-6)


def maximise(cells: RateMixing, most_atoms: int) -> Support:
    """Add atoms until the gradient function is nowhere above 1. It has no derivatives."""
    cells = lax.stop_gradient(cells)
    sketch = TableLikelihood(Poisson(), cells.table, cells.window).sketch()
    # Evenly spaced in the square root, where a Poisson count has constant variance.
    root = jnp.sqrt(2 * sketch.largest + 10)
    grid = 2 * jnp.log(root * jnp.linspace(1 / _GRID_POINTS, 1, _GRID_POINTS))
    grid = jnp.concatenate([jnp.minimum(jnp.log(sketch.mean), grid[0]) - np.array([9, 3, 1]), grid])

    def unfinished(support: Support) -> Bool[Array, ""]:
        can_grow = ~support.active.all() & (support.rounds < 3 * most_atoms)
        return can_grow & (support.log_gradient > tolerance(cells))

    def grow(support: Support) -> Support:
        objective, coordinates = _with_new_atom(cells, support)
        # Under vmap this also runs for tables that are done, which then cost no Newton steps.
        coordinates = _polished(objective, coordinates, skip=~unfinished(support))
        objective, coordinates = _tidied(objective, coordinates)
        peak = _peak(cells.penalized_gradient(*objective.atoms(coordinates)), grid)
        return Support(coordinates, objective.active, *peak, support.rounds + 1)

    nothing = jnp.zeros(2 * most_atoms), jnp.zeros(most_atoms, bool)
    start = Support(*nothing, jnp.asarray(np.inf), jnp.log(sketch.mean), jnp.int32(0))
    return lax.while_loop(unfinished, grow, start)


def _with_new_atom(cells: RateMixing, support: Support) -> tuple[Objective, Coordinates]:
    """Fill an empty place with the peak's rate, and find its share."""
    is_new = jnp.arange(support.active.size) == highest(jnp.where(support.active, 0.0, 1.0))
    objective = Objective(cells, support.active | is_new)
    newcomer = jnp.stack([jnp.log(0.01), support.log_peak_rate])[:, None]
    log_shares, log_rates = objective.atoms(
        jnp.where(is_new, newcomer, support.coordinates.reshape(2, -1))
    )

    def step(_: int, log_shares: Atoms) -> Atoms:
        return log_shares + jax.vmap(cells.penalized_gradient(log_shares, log_rates))(log_rates)

    if cells.free_odds is None:
        log_shares = lax.fori_loop(0, _EM_STEPS, step, log_shares)
    else:
        # Under a penalty EM can oscillate, so the best of a range of shares is taken.
        tried = log_softmax(jnp.where(is_new, _TRIED_LOG_SHARES[:, None], log_shares))
        values = jax.vmap(lambda shares: objective(jnp.append(shares, log_rates)))(tried)
        log_shares = tried[highest(values)]
    return objective, jnp.concatenate([jnp.where(objective.active, log_shares, 0), log_rates])


def _polished(objective: Objective, coordinates: Coordinates, skip: Bool[Array, ""]) -> Coordinates:
    return solver.maxima(objective, coordinates[None], ~skip[None]).coordinates[0]


def _tidied(objective: Objective, coordinates: Coordinates) -> tuple[Objective, Coordinates]:
    """Merge the atoms that have become alike, and drop those that hold no unit."""
    cells, (log_shares, log_rates) = objective.cells, objective.atoms(coordinates)
    held = cells.share > 0
    shape = jnp.where(held, jnp.exp(jax.vmap(cells.log_prob)(log_rates) / 2), 0)
    alike = jnp.abs(shape[:, None] - shape).max(axis=-1) <= 1e-4 * shape.max(axis=-1)
    alike &= objective.active & objective.active[:, None]
    is_first = ~jnp.tril(alike, -1).any(axis=1)
    shares = alike @ jnp.exp(log_shares)
    active = is_first & (shares * cells.window.units(cells.table) > 1e-6)
    log_shares = jnp.log(jnp.where(active, shares, 1))
    return dataclasses.replace(objective, active=active), jnp.concatenate([log_shares, log_rates])


def _peak(function: OfRate, grid: Atoms) -> tuple[Scalar, Scalar]:
    """Find the highest value of the log gradient function, and the log rate at which it lies."""

    def zoom(_: int, around: tuple[Atoms, Atoms, Atoms]) -> tuple[Atoms, Atoms, Atoms]:
        at, value, reach = around
        for side in (-reach, reach):
            tried = jax.vmap(function)(at + side)
            at, value = select(tried > value, (at + side, tried), (at, value))
        return at, value, reach / 2

    # Every atom is a peak of value 0, so the few highest peaks on the grid are all refined.
    values = jax.vmap(function)(grid)
    padded = jnp.pad(values, 1, constant_values=-jnp.inf)
    is_peak = (values >= padded[:-2]) & (values >= padded[2:])
    chosen = jnp.argsort(jnp.where(is_peak, -values, jnp.inf))[:8]
    reach = jnp.asarray(jnp.gradient(grid))[chosen] / 2
    at, value, _ = lax.fori_loop(0, 10, zoom, (grid[chosen], values[chosen], reach))
    best = highest(value)
    return value[best], at[best]
