"""The profile likelihood of the population size (Pijitrattana 2018, equation 3.47).

Positions on the profile are log(1 + unseen count), the full likelihood's last coordinate.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.fitting import search
from crjax.fitting.likelihood import Likelihood
from crjax.fitting.linear import Mask
from crjax.fitting.search import Maxima
from crjax.fitting.trees import highest
from crjax.models.base import CountModel, Index
from crjax.models.parameters import Coordinates, to_coordinates

# Logs of multiples of a rough guess at the unseen count. At the last, the profile has
# reached its asymptote, so a profile that is still above the cut there never falls below it.
_GRID = np.r_[-np.inf, -6, -4, -3, -2.2, -1.5, -1, -0.6:1.3:0.3, 1.6, 2, 2.5, 3, 4, 5.5, 8, 12, 20]
EM_STEPS = 2
_LARGER = (40, 4, 12)


def _rough_unseen(likelihood: Likelihood) -> Scalar:
    return likelihood.seen * jnp.maximum(1 / jnp.expm1(likelihood.sketch().mean), 0.05)


def grid(likelihood: Likelihood) -> Float[Array, " points"]:
    return jnp.log1p(_rough_unseen(likelihood) * np.exp(_GRID))


def lanes(model: CountModel) -> int:
    """How many searches a profile runs side by side."""
    return _GRID.size * _starts_at_each(model)


def _starts_at_each(model: CountModel) -> int:
    return max(min(model.start_count, 4), model.start_count // 4)


def _deals_out(model: CountModel) -> bool:
    return _starts_at_each(model) < model.start_count


def start_at(likelihood: Likelihood, position: Scalar, index: Index) -> Coordinates:
    rough_size = likelihood.seen + _rough_unseen(likelihood)
    dilution = jnp.maximum((likelihood.seen + jnp.expm1(position)) / rough_size, 1)
    model = likelihood.template.start(likelihood.sketch()._replace(dilution=dilution), index)
    return jnp.append(to_coordinates(model), position)


def starts_at(likelihood: Likelihood, position: Scalar, indices: ArrayLike) -> search.Starts:
    return jax.vmap(partial(start_at, likelihood, position))(jnp.asarray(indices))


def curve(likelihood: Likelihood, positions: Float[Array, " points"]) -> Maxima:
    """The global maximum over the model's parameters at each position, in rising order.

    If the model has many starts, they are dealt out among the positions, which then try their
    neighbours' results.
    """
    likelihood, positions = lax.stop_gradient((likelihood, positions))
    model = likelihood.template

    def best_from(position: Scalar, starts: search.Starts) -> Maxima:
        known = search.known_peaks(likelihood, position)
        return highest_pinned(likelihood, *known or [search.warmed(likelihood, starts, EM_STEPS)])

    each = _starts_at_each(model)
    dealt = np.arange(positions.size)[:, None] + np.arange(each) * model.start_count // each
    starts = jax.vmap(partial(starts_at, likelihood))(positions, dealt % model.start_count)
    if not _deals_out(model):
        return jax.vmap(best_from)(positions, starts)
    offsets = np.resize(np.arange(1, each + 1).repeat(2) * np.resize([-1, 1], 2 * each), each)
    neighbours = (np.arange(positions.size)[:, None] + offsets).clip(0, positions.size - 1)

    def sweep(starts: search.Starts, _: None) -> tuple[search.Starts, Maxima]:
        found = jax.vmap(best_from)(positions, starts)
        return found.coordinates[neighbours].at[..., -1].set(positions[:, None]), found

    rounds = lax.scan(sweep, starts, length=2)[1]
    return jax.vmap(lambda both: both.pick(highest(both.height)), 1)(rounds)


def peaks(likelihood: Likelihood, also_from: Coordinates | None = None) -> Maxima:
    """The maxima of the profile. A model with many starts tries each at a larger size too."""
    conditional = lax.stop_gradient(replace(likelihood, objective="conditional"))
    count = likelihood.template.start_count
    multiples = np.append(
        np.zeros(count), np.resize(_LARGER, count * _deals_out(likelihood.template))
    )
    positions = jnp.log1p(_rough_unseen(conditional) * multiples)
    starts = jax.vmap(partial(start_at, conditional))(positions, jnp.arange(multiples.size) % count)
    starts = search.warmed(conditional, starts[:, :-1], EM_STEPS)
    starts = jnp.column_stack([starts, jnp.log1p(jax.vmap(conditional.unseen)(starts))])
    starts = starts if also_from is None else jnp.vstack([starts, also_from])
    return search.climb(likelihood, starts)


def highest_pinned(
    likelihood: Likelihood, starts: search.Starts, live: Mask | None = None
) -> Maxima:
    maxima = search.climb(likelihood, starts, live, pin_unseen=True)
    return maxima.pick(highest(maxima.height))
