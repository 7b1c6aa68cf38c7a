"""Drawing frequency tables directly, at a cost that does not grow with the population.

JAX's own binomial sampler is several times slower, takes seconds to compile, and does not lower
under a caller's single precision.
"""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray, Scalar, UInt32

from crjax.models.special import stirling_error
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_tracer
from crjax.values import whole_number

Cells = Float[Array, " cells"]

# Rejection is valid from this mean up. Below it, inversion takes few steps.
_LEAST_MEAN_FOR_REJECTION = 10
_LARGEST_SEED = 2**53


def key_words(seed: Any) -> UInt32[Array | np.ndarray, " 2"]:
    """A number or a JAX key as two words, which mean the same in single and double precision."""
    with own_settings():
        if isinstance(seed, jax.Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
            seed = jax.random.key_data(seed)
        if getattr(seed, "ndim", 0) == 1 and seed.dtype == np.uint32 and seed.size >= 2:
            return seed[-2:] if is_tracer(seed) else np.asarray(seed)[-2:]
        if is_tracer(seed) and seed.ndim == 0 and seed.dtype.kind in "iu":
            return jnp.stack(jnp.divmod(seed.astype(jnp.uint64), 2**32)).astype(np.uint32)
        if not isinstance(seed, int) or isinstance(seed, bool) or not 0 <= seed < 2**64:
            seed = whole_number(seed, "seed", 0, _LARGEST_SEED)
    return np.array(divmod(seed, 2**32), np.uint32)


def seed_number(seed: Any) -> int:
    high, low = key_words(seed).tolist()
    return high << 32 | low


def stream(words: UInt32[Array, " 2"], *path: ArrayLike) -> PRNGKeyArray:
    """The key at the end of a path of numbers from a seed."""
    return reduce(jax.random.fold_in, path, jax.random.wrap_key_data(words, impl="threefry2x32"))


def multinomial(
    key: PRNGKeyArray, total: Scalar, weights: Cells, labels: Int[Array, " cells"]
) -> Cells:
    """Share `total` units among cells in proportion to `weights`.

    Each cell has a random stream of its own label, so empty cells of padding change nothing.
    """
    remaining = lax.cumsum(weights, reverse=True)
    chances = jnp.where(weights > 0, jnp.minimum(weights / remaining, 1), 0)

    def take(left: Scalar, cell: tuple[Scalar, Array]) -> tuple[Scalar, Scalar]:
        chance, label = cell
        taken = binomial(jax.random.fold_in(key, label), left, chance)
        return left - taken, taken

    return lax.scan(take, total, (chances, labels))[1]


def binomial(key: PRNGKeyArray, trials: Scalar, chance: Scalar) -> Scalar:
    rarer = jnp.minimum(chance, 1 - chance)
    is_large = trials * rarer >= _LEAST_MEAN_FOR_REJECTION
    few = _by_inversion(key, jnp.where(is_large, 0, trials), rarer)
    drawn = jnp.where(is_large, _by_rejection(key, trials, rarer, ~is_large), few)
    return jnp.where(chance > 0.5, trials - drawn, drawn)


def _uniforms(key: PRNGKeyArray) -> tuple[Scalar, Scalar]:
    """A key is itself two random words."""
    words = jax.random.key_data(key)
    return (words[0].astype(float) + 0.5) / 2**32, (words[1].astype(float) + 0.5) / 2**32


def _by_inversion(key: PRNGKeyArray, n: Scalar, p: Scalar) -> Scalar:
    coarse, fine = _uniforms(key)
    odds, at_zero = p / (1 - p), jnp.exp(n * jnp.log1p(-p))

    def step(state: tuple[Scalar, Scalar, Scalar]) -> tuple[Scalar, Scalar, Scalar]:
        k, mass, excess = state
        mass *= odds * (n - k) / (k + 1)
        return k + 1, mass, excess - mass

    start = (0 * at_zero, at_zero, coarse + (fine - 0.5) / 2**32 - at_zero)
    # Rounding can leave an excess that the remaining mass would never use up.
    return lax.while_loop(lambda s: (s[2] > 0) & (s[1] > 1e-18) & (s[0] < n), step, start)[0]


def _by_rejection(key: PRNGKeyArray, n: Scalar, p: Scalar, skip: Bool[Array, ""]) -> Scalar:
    """Transformed rejection, algorithm BTRS of Hörmann (1993)."""
    sd, mode, odds = jnp.sqrt(n * p * (1 - p)), jnp.floor((n + 1) * p), p / (1 - p)
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p

    def log_mass_over_modes(k: Scalar) -> Scalar:
        return (
            (mode + 0.5) * jnp.log1p((mode - k) / (k + 1))
            + (n - mode + 0.5) * jnp.log1p((k - mode) / (n - k + 1))
            + (k - mode) * jnp.log(odds * (n - k + 1) / (k + 1))
            + (stirling_error(1 / (mode + 1)) + stirling_error(1 / (n - mode + 1)))
            - (stirling_error(1 / (k + 1)) + stirling_error(1 / (n - k + 1)))
        )

    def attempt(state: tuple[PRNGKeyArray, Scalar, Array]) -> tuple[PRNGKeyArray, Scalar, Array]:
        u, v = _uniforms(state[0])
        margin = 0.5 - jnp.abs(u - 0.5)
        k = jnp.floor((2 * a / margin + b) * (u - 0.5) + n * p + 0.5)
        ordinate = v * (2.83 + 5.1 / b) * sd / (a / margin**2 + b)
        accepted = (k >= 0) & (k <= n) & (jnp.log(ordinate) <= log_mass_over_modes(k))
        return jax.random.fold_in(state[0], 0), k, accepted

    return lax.while_loop(lambda state: ~state[2], attempt, (key, 0 * sd, skip))[1]
