"""Keeping compiled programs between runs of the command."""

import os
import stat
from pathlib import Path


def keep_compiled_programs() -> None:
    from crjax.estimators import programs

    programs.store_in(_private_folder())


def _private_folder() -> Path | None:
    """`CRJAX_CACHE` or the user's cache folder. An empty `CRJAX_CACHE` switches the cache off."""
    try:
        default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "crjax"
        if not (chosen := os.environ.get("CRJAX_CACHE", default)):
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
