"""Drawing frequency tables directly, at a cost that does not grow with the population.

JAX's own binomial sampler is several times slower, takes seconds to compile, and does not lower
under a caller's single precision.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Scalar

from crjax.models.special import stirling_error
from crjax.models.streams import Bits, fold_in, uniforms
from crjax.runtime import blocks, devices
from crjax.runtime.batches import flattening

Result = TypeVar("Result")
Cells = Float[Array, " cells"]
Lanes = Float[Array, " lanes"]

# Rejection is valid from this mean up. Below it, inversion takes few steps.
_LEAST_MEAN_FOR_REJECTION = 10
_DRAWN_AT_ONCE, _FEWEST_GATHERED = 1024, 128


def lanes_at_once(width: int) -> int:
    """Give the number of tables of this width that are best drawn side by side."""
    return max(blocks.length_for(max(64 * width, 256)), _DRAWN_AT_ONCE)


def draw_each(draw: Callable[[Any], Result], rows: Any, width: int = 1) -> Result:
    """For each row, in blocks. On a CPU they are short, since each waits for its slowest lane."""
    length = blocks.even_length(len(jax.tree.leaves(rows)[0]), lanes_at_once(width))
    return blocks.in_blocks(jax.vmap(draw), rows, length)


def multinomial(key: Bits, total: Scalar, weights: Cells, labels: Int[Array, " labels"]) -> Cells:
    """Share `total` units among cells in proportion to `weights`.

    Each cell has a random stream of its own label, so empty cells of padding change nothing.
    With fewer labels than weights, the last label's cell takes in all that follow it.
    """
    remaining = lax.cumsum(weights, reverse=True)
    chances = jnp.where(weights > 0, jnp.minimum(weights / remaining, 1), 0)

    def take(left: Scalar, cell: tuple[Scalar, Array]) -> tuple[Scalar, Scalar]:
        chance, label = cell
        taken = binomial(fold_in(key, label), left, chance)
        return left - taken, taken

    last = labels.size - 1
    left, taken = lax.scan(take, total, (chances[:last], labels[:last]))
    return jnp.append(taken, jnp.where(remaining[last] > 0, left, 0))


def binomial(key: Bits, trials: Scalar, chance: Scalar) -> Scalar:
    rarer = jnp.minimum(chance, 1 - chance)
    is_large = trials * rarer >= _LEAST_MEAN_FOR_REJECTION
    few = _by_inversion(key, jnp.where(is_large, 0, trials), rarer)
    lane = (lax.stop_gradient(jnp.atleast_1d(x)) for x in (key, trials, rarer, ~is_large))
    drawn = jnp.where(is_large, _by_rejection(*lane)[0], few)
    return jnp.where(chance > 0.5, trials - drawn, drawn)


def _by_inversion(key: Bits, n: Scalar, p: Scalar) -> Scalar:
    coarse, fine = uniforms(key)
    odds, at_zero = p / (1 - p), jnp.exp(n * jnp.log1p(-p))

    def step(state: tuple[Scalar, Scalar, Scalar]) -> tuple[Scalar, Scalar, Scalar]:
        k, mass, excess = state
        mass *= odds * (n - k) / (k + 1)
        return k + 1, mass, excess - mass

    start = (0 * at_zero, at_zero, coarse + (fine - 0.5) / 2**32 - at_zero)
    # Rounding can leave an excess that the remaining mass would never use up.
    return lax.while_loop(lambda s: (s[2] > 0) & (s[1] > 1e-18) & (s[0] < n), step, start)[0]


@flattening
def _by_rejection(key: Bits, n: Lanes, p: Lanes, skip: Bool[Array, " lanes"]) -> Lanes:
    """Few lanes need a second attempt, so among many those few are gathered and go on alone."""
    lanes = len(n)

    def attempts(n: Lanes, p: Lanes, state: Any, most_left: int = 0) -> Any:
        def again(state: tuple[Bits, Lanes]) -> tuple[Bits, Lanes]:
            key, drawn = state
            return fold_in(key, 0), jnp.where(drawn < 0, _attempt(key, n, p), drawn)

        return lax.while_loop(lambda state: (state[1] < 0).sum() > most_left, again, state)

    first = key, jnp.where(skip, 0.0, -1.0)
    if lanes < _FEWEST_GATHERED or devices.on_accelerator():
        return attempts(n, p, first)[1]
    key, drawn = attempts(n, p, first, room := lanes // 4)

    def enlist(count: Array, is_left: Array) -> tuple[Array, Array]:
        return count + is_left, jnp.where(is_left, count, room)

    place = lax.scan(enlist, jnp.int32(0), drawn < 0)[1]
    at = jnp.full(room, lanes).at[place].set(jnp.arange(lanes), mode="drop")
    n, p, *state = (x.at[at].get(mode="fill", fill_value=0) for x in (n, p, key, drawn))
    return drawn.at[at].set(attempts(n, p, tuple(state))[1], mode="drop")


def _attempt(key: Bits, n: Lanes, p: Lanes) -> Lanes:
    """Transformed rejection, algorithm BTRS of Hörmann (1993). It gives −1 if it rejects."""
    sd, mode, odds = jnp.sqrt(n * p * (1 - p)), jnp.floor((n + 1) * p), p / (1 - p)
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    u, v = uniforms(key)
    margin = 0.5 - jnp.abs(u - 0.5)
    k = jnp.floor((2 * a / margin + b) * (u - 0.5) + n * p + 0.5)
    ordinate = v * (2.83 + 5.1 / b) * sd / (a / margin**2 + b)
    log_mass_over_modes = (
        (mode + 0.5) * jnp.log1p((mode - k) / (k + 1))
        + (n - mode + 0.5) * jnp.log1p((k - mode) / (n - k + 1))
        + (k - mode) * jnp.log(odds * (n - k + 1) / (k + 1))
        + (stirling_error(1 / (mode + 1)) + stirling_error(1 / (n - mode + 1)))
        - (stirling_error(1 / (k + 1)) + stirling_error(1 / (n - k + 1)))
    )
    return jnp.where((k >= 0) & (k <= n) & (jnp.log(ordinate) <= log_mass_over_modes), k, -1)
