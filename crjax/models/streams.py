"""Random streams from a seed. They are JAX's own, with the hash written out to vectorise."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, PRNGKeyArray, Scalar, UInt32, UInt64

from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_tracer
from crjax.values import whole_number

Seed = int | Array | np.ndarray
"""A whole number, a JAX key, or a key's two words."""
Bits = UInt64[Array, ""]
"""A key's two words as one number, which a kernel then computes once and not once for each."""

_LARGEST_SEED = 2**53
_ROTATIONS, _PARITY = ((13, 15, 26, 6), (17, 29, 16, 24)), np.uint32(0x1BD11BDA)


def key_words(seed: Any) -> UInt32[Array | np.ndarray, " 2"]:
    """Convert a number or a JAX key to two 32-bit words, the same in either precision."""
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


def seed_number(seed: Seed) -> int:
    """Give a seed or a JAX key as one whole number."""
    high, low = key_words(seed).tolist()
    return high << 32 | low


def stream(words: UInt32[Array, " 2"], *path: ArrayLike) -> Bits:
    """Give the key that is reached from a seed by folding in each number of a path."""
    return reduce(fold_in, path, _joined(words[0], words[1]))


@jax.jit
def fold_in(key: Bits, number: ArrayLike) -> Bits:
    """Derive a key as `jax.random.fold_in` does: Threefry-2x32, 20 rounds (Salmon et al. 2011)."""
    words = (*_words(key), jnp.bitwise_xor(*_words(key)) ^ _PARITY)
    x, y = words[0], words[1] + jnp.asarray(number).astype(np.uint32)
    for group in range(1, 6):
        for places in _ROTATIONS[(group - 1) % 2]:
            x = lax.add(x, y)
            left = lax.shift_left(y, np.uint32(places))
            y = x ^ (left | lax.shift_right_logical(y, np.uint32(32 - places)))
        x, y = x + words[group % 3], y + words[(group + 1) % 3] + np.uint32(group)
    return _joined(x, y)


def split(key: Bits, count: int) -> UInt64[Array, " count"]:
    """Derive `count` keys, the same as `jax.random.split` gives."""
    return jax.vmap(fold_in, (None, 0))(key, np.arange(count))


def uniforms(key: Bits) -> tuple[Scalar, Scalar]:
    """Give two uniform numbers from a key, which is itself two random words."""
    high, low = ((word.astype(float) + 0.5) / 2**32 for word in _words(key))
    return high, low


def as_jax_key(key: Bits) -> PRNGKeyArray:
    """Wrap a key for use with `jax.random`."""
    return jax.random.wrap_key_data(jnp.stack(_words(key)), impl="threefry2x32")


def _words(key: Bits) -> tuple[Array, Array]:
    return (key >> 32).astype(np.uint32), key.astype(np.uint32)


def _joined(high: Array, low: Array) -> Bits:
    return jnp.asarray(high, np.uint64) << 32 | jnp.asarray(low, np.uint64)
