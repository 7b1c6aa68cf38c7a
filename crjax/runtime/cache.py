"""The folder that keeps compiled programs and tables between runs. It imports no JAX."""

import hashlib
import os
import pickle
import stat
from contextlib import suppress
from pathlib import Path
from typing import Any

from crjax.render.files import write_whole

SUFFIX = ".program"
_MOST_BYTES = 500 << 20


def folder() -> Path | None:
    """`CRJAX_CACHE` or the user's cache folder. An empty `CRJAX_CACHE` switches the cache off."""
    from platformdirs import user_cache_dir

    try:
        if not (chosen := os.environ.get("CRJAX_CACHE", user_cache_dir("crjax", False))):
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


def read(path: Path) -> Any:
    """None for a damaged or missing file, which costs only the time to make it again."""
    with suppress(Exception):
        content = memoryview(path.read_bytes())
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            with suppress(OSError):
                os.utime(path)
            return pickle.loads(content[32:])
    return None


def write(path: Path, value: Any) -> None:
    """Beyond the cap on the folder's size, the files that were used longest ago go."""
    with suppress(OSError, ValueError):
        content = pickle.dumps(value)
        write_whole(path, hashlib.sha256(content).digest() + content)
        files, total = {file: file.stat() for file in path.parent.glob(f"*{SUFFIX}")}, 0
        for file in sorted(files, key=lambda file: -files[file].st_mtime):
            if (total := total + files[file].st_size) > _MOST_BYTES:
                file.unlink()
