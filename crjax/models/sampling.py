"""Drawing frequency tables directly, at a cost that does not grow with the population.

JAX's own binomial sampler is several times slower, takes seconds to compile, and does not lower
under a caller's single precision.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PyTree, Scalar

from crjax.models.special import stirling_error
from crjax.models.streams import Bits, fold_in, uniforms
from crjax.runtime import blocks, devices
from crjax.runtime.batches import flattening, in_any_lane

Result = TypeVar("Result")
Cells = Float[Array, " cells"]
Lanes = Float[Array, " lanes"]

# Rejection is valid from this mean up. Below it, inversion takes few steps.
_LEAST_MEAN_FOR_REJECTION = 10
_DRAWN_AT_ONCE, _FEWEST_GATHERED = 1024, 128


def lanes_at_once(width: int) -> int:
    """Give the number of tables of this width that are best drawn side by side."""
    return max(blocks.length_for(max(64 * width, 256)), _DRAWN_AT_ONCE)


def draw_each(draw: Callable[[Any], Result], rows: PyTree, width: int = 1) -> Result:
    """Apply `draw` to each row, in blocks.

    On a CPU they are short, since each waits for its slowest.
    """
    length = blocks.measured_length(jax.vmap(draw), rows, lanes_at_once(width))
    return blocks.in_blocks(jax.vmap(draw), rows, length)


def multinomial(key: Bits, total: Scalar, weights: Cells, labels: Int[Array, " labels"]) -> Cells:
    """Share `total` units among cells in proportion to `weights`.

    Each cell has a random stream of its own label, so empty cells of padding change nothing.
    With fewer labels than weights, the last label's cell takes in all that follow it.
    """
    remaining = lax.cumsum(weights, reverse=True)
    chances = jnp.where(weights > 0, jnp.minimum(weights / remaining, 1), 0)

    def take(state: tuple[Array, Scalar, Cells]) -> tuple[Array, Scalar, Cells]:
        at, left, drawn = state
        taken = binomial(fold_in(key, jnp.asarray(labels)[at]), left, chances[at])
        return at + 1, left - taken, lax.dynamic_update_index_in_dim(drawn, taken, at, 0)

    last, first = labels.size - 1, (jnp.uint32(0), total, jnp.zeros(labels.size))
    _, left, drawn = lax.while_loop(lambda x: (x[0] < last) & in_any_lane(x[1] > 0), take, first)
    return drawn.at[last].set(jnp.where(remaining[last] > 0, left, 0))


def binomial(key: Bits, trials: Scalar, chance: Scalar) -> Scalar:
    """Draw one binomial number: by inversion for a small mean, and by rejection for a large one."""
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
    """Draw binomial numbers by rejection, in many lanes at once.

    Few lanes need a second attempt, so those few are gathered and go on alone.
    """
    lanes = len(n)
    is_plain = lanes < _FEWEST_GATHERED or devices.on_accelerator()
    attempt = _attempt if is_plain else _screened_attempt

    def attempts(n: Lanes, p: Lanes, state: PyTree, most_left: int = 0) -> PyTree:
        def again(state: tuple[Bits, Lanes]) -> tuple[Bits, Lanes]:
            key, drawn = state
            return fold_in(key, 0), jnp.where(drawn < 0, attempt(key, n, p), drawn)

        return lax.while_loop(lambda state: (state[1] < 0).sum() > most_left, again, state)

    first = key, jnp.where(skip, 0.0, -1.0)
    if is_plain:
        return attempts(n, p, first)[1]
    key, drawn = attempts(n, p, first, gathered := lanes // 4)

    def enlist(count: Array, is_left: Array) -> tuple[Array, Array]:
        return count + is_left, jnp.where(is_left, count, gathered)

    place = lax.scan(enlist, jnp.int32(0), drawn < 0)[1]
    at = jnp.full(gathered, lanes).at[place].set(jnp.arange(lanes), mode="drop")
    n, p, *state = (x.at[at].get(mode="fill", fill_value=0) for x in (n, p, key, drawn))
    return drawn.at[at].set(attempts(n, p, tuple(state))[1], mode="drop")


class _Proposal(NamedTuple):
    """A draw by transformed rejection, algorithm BTRS of Hörmann (1993), before it is judged."""

    k: Lanes
    mode: Lanes
    ordinate: Lanes
    """The proposal is accepted if this is no more than its mass over that of the mode."""

    @classmethod
    def of(cls, key: Bits, n: Lanes, p: Lanes) -> "_Proposal":
        sd = jnp.sqrt(n * p * (1 - p))
        b = 1.15 + 2.53 * sd
        a = -0.0873 + 0.0248 * b + 0.01 * p
        u, v = uniforms(key)
        margin = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * a / margin + b) * (u - 0.5) + n * p + 0.5)
        return cls(k, jnp.floor((n + 1) * p), v * (2.83 + 5.1 / b) * sd / (a / margin**2 + b))


def _attempt(key: Bits, n: Lanes, p: Lanes) -> Lanes:
    """Give the proposal if it is accepted, and otherwise −1."""
    (k, mode, ordinate), odds = _Proposal.of(key, n, p), p / (1 - p)
    log_mass_over_modes = (
        (mode + 0.5) * jnp.log1p((mode - k) / (k + 1))
        + (n - mode + 0.5) * jnp.log1p((k - mode) / (n - k + 1))
        + (k - mode) * jnp.log(odds * (n - k + 1) / (k + 1))
        + (stirling_error(1 / (mode + 1)) + stirling_error(1 / (n - mode + 1)))
        - (stirling_error(1 / (k + 1)) + stirling_error(1 / (n - k + 1)))
    )
    return jnp.where((k >= 0) & (k <= n) & (jnp.log(ordinate) <= log_mass_over_modes), k, -1)


def _screened_attempt(key: Bits, n: Lanes, p: Lanes) -> Lanes:
    """Give the draws of `_attempt`, judged in single precision unless some lane is a near tie."""
    k, mode, ordinate = _Proposal.of(key, n, p)
    # Differences are taken before rounding, so the error grows only with `away`.
    parts = k - mode, mode + 1, n - mode + 1, k + 1, n - k + 1, p / (1 - p), ordinate
    away, to_mode, past_mode, to_k, past_k, odds, ordinate = (x.astype(np.float32) for x in parts)
    stirling = (1 / to_mode + 1 / past_mode - 1 / to_k - 1 / past_k) / 12 + 1 / (360 * to_k**3)
    clearance = lax.optimization_barrier(
        (to_mode - 0.5) * jnp.log1p(-away / to_k)
        + (past_mode - 0.5) * jnp.log1p(away / past_k)
        + away * jnp.log(odds * past_k / to_k)
        + stirling
        - jnp.log(ordinate)
    )
    # Rounding, and the terms of Stirling's series that were left out.
    doubt = 1e-5 + 2e-6 * jnp.abs(away) + 1e-3 / to_k**4 + 5e-3 / past_k**3
    is_possible = (k >= 0) & (k <= n)
    is_close = is_possible & (n * p > _LEAST_MEAN_FOR_REJECTION - 1) & ~(jnp.abs(clearance) > doubt)
    judged = jnp.where(is_possible & (clearance > 0), k, -1)
    return lax.cond(is_close.any(), lambda: _attempt(key, n, p), lambda: judged)
