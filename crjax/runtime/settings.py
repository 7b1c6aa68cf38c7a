"""The JAX settings that crjax runs under, whatever its caller's are."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax

_SETTINGS = {
    "enable_x64": True,
    "threefry_partitionable": True,
    "default_matmul_precision": None,
    # NaN stands for a figure that does not apply, and infinity for one with no limit.
    "debug_nans": False,
    "debug_infs": False,
    "debug_key_reuse": False,
    "disable_jit": False,
    "numpy_dtype_promotion": "standard",
    "numpy_rank_promotion": "allow",
    "transfer_guard_host_to_device": "allow",
    "transfer_guard_device_to_host": "allow",
    "transfer_guard_device_to_device": "allow",
}


@contextmanager
def own_settings() -> Iterator[None]:
    """Enter crjax's settings, for this thread alone.

    That takes time, so any in force are skipped.
    """
    with ExitStack() as stack:
        for name, value in _SETTINGS.items():
            if (now := getattr(jax.config, f"jax_{name}")) != value and now is not None:
                stack.enter_context(getattr(jax, name)(value))
        yield


def are_own_settings() -> bool:
    """Tell whether crjax's settings are in force already."""
    now = ((getattr(jax.config, f"jax_{name}"), value) for name, value in _SETTINGS.items())
    return all(setting in (value, None) for setting, value in now)
