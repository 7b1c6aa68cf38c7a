"""Where work runs."""

import jax


def on_accelerator() -> bool:
    return jax.default_backend() != "cpu"
