"""The JAX settings that crjax runs under, whatever its caller's are."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax

_SETTINGS = {
    jax.enable_x64: True,
    jax.threefry_partitionable: True,
    jax.default_matmul_precision: None,
    # NaN stands for a figure that does not apply, and infinity for one with no limit.
    jax.debug_nans: False,
    jax.debug_infs: False,
    jax.debug_key_reuse: False,
    jax.disable_jit: False,
    jax.numpy_dtype_promotion: "standard",
    jax.numpy_rank_promotion: "allow",
    jax.transfer_guard: "allow",
}


@contextmanager
def own_settings() -> Iterator[None]:
    """They hold for this thread alone."""
    with ExitStack() as stack:
        for setting, value in _SETTINGS.items():
            stack.enter_context(setting(value))
        yield
