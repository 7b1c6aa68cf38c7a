"""The folder that keeps compiled programs and tables between runs. It imports no JAX."""

import hashlib
import os
import pickle
import stat
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from crjax.render.files import PARTIAL, write_whole

SUFFIX = ".program"
_MOST_BYTES = 500 << 20


def folder() -> Path | None:
    """Give the cache's folder: `CRJAX_CACHE`, or the user's own.

    An empty `CRJAX_CACHE` gives None.
    """
    from platformdirs import user_cache_dir

    try:
        if not (chosen := os.environ.get("CRJAX_CACHE", user_cache_dir("crjax", False))):
            return None
        (place := Path(chosen).expanduser()).mkdir(mode=0o700, parents=True, exist_ok=True)
        return place if _is_private(place.stat()) else None
    except (OSError, RuntimeError):
        return None


def _is_private(status: os.stat_result) -> bool:
    """Tell whether nobody else can write to a file, as the cache holds machine code."""
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not is_shared)


def read(path: Path) -> Any:
    """Read a cached value. A damaged, shared or missing file gives None, and costs only time."""
    with suppress(Exception), path.open("rb") as file:
        content = memoryview(file.read() if _is_private(os.fstat(file.fileno())) else b"")
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            with suppress(OSError):
                os.utime(path)
            return pickle.loads(zlib.decompress(content[32:]))
    return None


def write(path: Path, value: object) -> None:
    """Store a value, and delete the files used longest ago if the folder is above its cap."""
    with suppress(OSError, ValueError):
        # The quickest compression makes a program a fifth of the size, for a few milliseconds.
        content = zlib.compress(pickle.dumps(value), level=1)
        write_whole(path, hashlib.sha256(content).digest() + content, mode=0o600)
        # A process that is killed leaves its unfinished file behind.
        held = (x for end in ("", f".*{PARTIAL}") for x in path.parent.glob(f"*{SUFFIX}{end}"))
        files, total = {file: file.stat() for file in held}, 0
        for file in sorted(files, key=lambda file: -files[file].st_mtime):
            if (total := total + files[file].st_size) > _MOST_BYTES:
                file.unlink()
