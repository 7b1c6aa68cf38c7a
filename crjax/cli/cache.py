"""Keeping compiled programs between runs of the command."""

import os
import warnings
from pathlib import Path


def keep_compiled_programs() -> None:
    """Use `CRJAX_CACHE` or the user's cache folder. An empty `CRJAX_CACHE` switches this off."""
    import jax

    try:
        default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "crjax"
        folder = os.environ.get("CRJAX_CACHE", default)
        if not folder:
            return
        # The cache holds machine code, so nobody else may write to it.
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    # A damaged or read-only cache costs only time.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
