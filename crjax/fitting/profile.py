"""The profile likelihood of the population size (Pijitrattana 2018, equation 3.47).

Positions on the profile are log(1 + unseen count), the full likelihood's last coordinate.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.fitting import search, solver
from crjax.fitting.likelihood import Likelihood, implicit
from crjax.fitting.limits import Flag, Profile
from crjax.fitting.linear import Mask
from crjax.fitting.mixtures.screening import laid_out, screened
from crjax.fitting.solver import Maxima, Starts
from crjax.fitting.tables import TableLikelihood
from crjax.models.base import CountModel, Index, Sketch
from crjax.models.parameters import Coordinates, to_coordinates

# Logs of multiples of a rough guess at the unseen count. At the last, the profile has
# reached its asymptote, so a profile that is still above the cut there never falls below it.
_GRID = np.r_[-np.inf, -6, -4, -3, -2.2, -1.5, -1, -0.6:1.3:0.3, 1.6, 2, 2.5, 3, 4, 5.5, 8, 12, 20]
EM_STEPS = 2
_LARGER = (40, 4, 12)
# By Stirling's formula, the best size adds this times log P(0) to the conditional likelihood.
_SIZE_PROFILED_OUT = -0.5


def _rough_unseen(likelihood: TableLikelihood) -> Scalar:
    return likelihood.seen * jnp.maximum(1 / jnp.expm1(likelihood.sketch().mean), 0.05)


def grid(likelihood: TableLikelihood) -> Float[Array, " points"]:
    """Give the positions at which a profile is first looked at, around a rough unseen count."""
    return jnp.log1p(_rough_unseen(likelihood) * np.exp(_GRID))


def lanes(model: CountModel) -> int:
    """Count the searches that one profile of this model runs side by side."""
    return _GRID.size * _starts_at_each(model)


def _starts_at_each(model: CountModel) -> int:
    return max(min(model.start_count, 4), model.start_count // 4)


def _deals_out(model: CountModel) -> bool:
    return _starts_at_each(model) < model.start_count


def _diluted(likelihood: TableLikelihood, unseen: Scalar) -> Sketch:
    rough_size = likelihood.seen + _rough_unseen(likelihood)
    dilution = jnp.maximum((likelihood.seen + unseen) / rough_size, 1)
    return likelihood.sketch()._replace(dilution=dilution)


def _start_for(likelihood: TableLikelihood, unseen: Scalar, index: Index) -> Coordinates:
    return to_coordinates(likelihood.template.start(_diluted(likelihood, unseen), index))


def _starts_at(likelihood: TableLikelihood, position: Scalar, indices: ArrayLike) -> Starts:
    starts = jax.vmap(partial(_start_for, likelihood, jnp.expm1(position)))(jnp.asarray(indices))
    return jnp.column_stack([starts, jnp.full(len(starts), position)])


def curve(likelihood: TableLikelihood, positions: Float[Array, " points"]) -> Maxima:
    """Find the global maximum over the model's parameters at each of some rising positions.

    If the model has many starts, they are dealt out among the positions, which then try their
    neighbours' results.
    """
    likelihood, positions = lax.stop_gradient((likelihood, positions))
    model = likelihood.template

    def best_from(position: Scalar, starts: Starts) -> Maxima:
        known = search.known_peaks(likelihood, position)
        given = known or [search.warmed(likelihood, starts, EM_STEPS)]
        return solver.maxima(likelihood, *given, pin_last=True).best

    each = _starts_at_each(model)
    dealt = np.arange(positions.size)[:, None] + np.arange(each) * model.start_count // each
    starts = jax.vmap(partial(_starts_at, likelihood))(positions, dealt % model.start_count)
    if not _deals_out(model):
        return jax.vmap(best_from)(positions, starts)
    offsets = np.resize(np.arange(1, each + 1).repeat(2) * np.resize([-1, 1], 2 * each), each)
    neighbours = (np.arange(positions.size)[:, None] + offsets).clip(0, positions.size - 1)

    def sweep(starts: Starts, _: None) -> tuple[Starts, Maxima]:
        found = jax.vmap(best_from)(positions, starts)
        return found.coordinates[neighbours].at[..., -1].set(positions[:, None]), found

    rounds = lax.scan(sweep, starts, length=2)[1]
    return jax.vmap(lambda both: both.best, 1)(rounds)


def peaks(
    likelihood: TableLikelihood, cut: Array | int, also_from: Coordinates | None = None
) -> Maxima:
    """Find the maxima of the profile, or at least those within the cut of the highest."""
    conditional = lax.stop_gradient(replace(likelihood, objective="conditional"))
    if likelihood.is_plain_mixture:
        starts = laid_out(conditional, conditional.sketch())
        starts, live = screened(conditional, starts, cut, added_zeros=_SIZE_PROFILED_OUT)
    else:
        starts = _warmed_starts(conditional)
        live = jnp.ones(len(starts), bool)
    starts = jnp.column_stack([starts, jnp.log1p(jax.vmap(conditional.unseen)(starts))])
    if also_from is not None:
        starts, live = jnp.vstack([starts, also_from]), jnp.append(live, True)
    return solver.maxima(likelihood, starts, live)


def _warmed_starts(conditional: TableLikelihood) -> Starts:
    """Give starts after some EM steps. A model with many starts tries each at a larger size too."""
    count = conditional.template.start_count
    larger = np.resize(_LARGER, count * _deals_out(conditional.template))
    unseen = _rough_unseen(conditional) * np.append(np.zeros(count), larger)
    starts = jax.vmap(partial(_start_for, conditional))(unseen, jnp.arange(unseen.size) % count)
    return search.warmed(conditional, starts, EM_STEPS)


class OfTable(Profile):
    """The profile of a table's likelihood, which may have several branches.

    At the cut it tries the other peaks and all starts, in case another branch is higher.
    """

    @classmethod
    def of(cls, likelihood: TableLikelihood) -> "OfTable":
        return cls(likelihood, likelihood.seen, lax.stop_gradient(grid(likelihood)[-1]))

    def best_at(
        self, position: Scalar, near: Starts, live: Mask, peaks: Starts, is_on_cut: Flag
    ) -> tuple[Maxima, bool]:
        likelihood: Any = self.likelihood
        if known := search.known_peaks(likelihood, position):
            return solver.maxima(likelihood, known[0], known[1] & live[0], pin_last=True).best, True
        others, is_wanted = _other_starts(likelihood, position, peaks, is_on_cut & live[0])
        starts, live = jnp.vstack([near, others]), jnp.append(live, is_wanted)
        return super().best_at(position, starts, live, peaks, is_on_cut)[0], False


def _other_starts(
    likelihood: TableLikelihood, position: Scalar, peaks: Starts, is_wanted: Flag
) -> tuple[Starts, Mask]:
    if likelihood.is_plain_mixture:
        fresh = laid_out(likelihood, _diluted(likelihood, jnp.expm1(position)))
        starts = jnp.vstack([fresh, peaks[:, :-1]])
        starts = jnp.column_stack([starts, jnp.full(len(starts), position)])
        return screened(likelihood, starts, 0, live=jnp.full(len(starts), is_wanted))
    count = likelihood.template.start_count
    fresh = search.warmed(likelihood, _starts_at(likelihood, position, np.arange(count)), EM_STEPS)
    return jnp.vstack([peaks[:count], fresh]), jnp.full(2 * count, is_wanted)


class _AtSize(Likelihood):
    """The full likelihood as a function of the model alone."""

    likelihood: TableLikelihood
    position: Scalar

    def __call__(self, coordinates: Coordinates) -> Scalar:
        return self.likelihood(jnp.append(coordinates, self.position))

    @property
    def floor(self) -> Any:
        return self.likelihood.floor[:-1]


def at_sizes(
    likelihood: TableLikelihood, sizes: Float[Array, " points"]
) -> Float[Array, " points"]:
    """Give the profile log-likelihood less its peak, or NaN where the search did not converge."""
    table = likelihood.table
    wanted = jnp.log1p(jnp.where(sizes >= table.observed, sizes - table.observed, 0))
    positions = lax.stop_gradient(jnp.concatenate([wanted, grid(likelihood)]))
    order = jnp.argsort(positions)
    points = curve(likelihood, positions[order])
    asked = points.pick(jnp.argsort(order)[: sizes.size])

    def value(position: Scalar, coordinates: Coordinates) -> Scalar:
        at_size = _AtSize(likelihood, position)
        return at_size(implicit(at_size, coordinates[:-1]))

    peak = likelihood(
        implicit(likelihood, peaks(likelihood, 0, points.best.coordinates).best.coordinates)
    )
    found = likelihood.units * (jax.vmap(value)(wanted, asked.coordinates) - peak)
    found = jnp.where(sizes < table.observed, -jnp.inf, found)
    is_known = table.is_valid & (table.observed > 0) & asked.converged & ~jnp.isnan(sizes)
    return jnp.where(is_known, found, jnp.nan)
