"""The version of crjax, and a digest of its source that keys the cache of compiled programs."""

import os
from functools import cache

__version__ = "0.1.0"


def _sources() -> dict[str, tuple[int, int]]:
    """List each source file, with its size and the time of its last change."""
    walk = os.walk(os.path.dirname(__file__))
    paths = (
        os.path.join(at, name) for at, _, names in walk for name in names if name[-3:] == ".py"
    )
    return {path: (found.st_size, found.st_mtime_ns) for path in paths for found in [os.stat(path)]}


_AT_IMPORT = _sources()


def is_as_imported() -> bool:
    """Tell whether the source files are unchanged since import.

    After an update, what is running is neither the old source nor the new.
    """
    try:
        return _sources() == _AT_IMPORT
    except OSError:
        return False


@cache
def source_digest() -> str:
    """Hash the source, to tell apart two checkouts that have one version."""
    from hashlib import sha256
    from pathlib import Path

    if not is_as_imported():
        return sha256(repr(_AT_IMPORT).encode()).hexdigest()
    sources = sorted(map(Path, _AT_IMPORT), key=lambda path: path.parts)
    return sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in sources)).hexdigest()
