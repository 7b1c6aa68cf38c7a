"""The folder that keeps compiled programs between runs. It imports no JAX."""

import os
import stat
from pathlib import Path

is_on = False


def folder() -> Path | None:
    """`CRJAX_CACHE` or the user's cache folder. An empty `CRJAX_CACHE` switches the cache off."""
    from platformdirs import user_cache_dir

    try:
        if not (chosen := is_on and os.environ.get("CRJAX_CACHE", user_cache_dir("crjax", False))):
            return None
        Path(chosen).mkdir(mode=0o700, parents=True, exist_ok=True)
        status = Path(chosen).stat()
    except (OSError, RuntimeError):
        return None
    # The cache holds machine code, so nobody else may be able to write to it.
    if hasattr(os, "getuid") and (
        status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    ):
        return None
    return Path(chosen)
