"""Which crjax this is."""

from functools import cache
from pathlib import Path

__version__ = "0.1.0"


@cache
def source_digest() -> str:
    """It tells apart two checkouts with one version."""
    from hashlib import sha256

    sources = sorted(Path(__file__).parent.rglob("*.py"), key=lambda path: path.parts)
    return sha256(b"".join(p.read_bytes().replace(b"\r", b"") for p in sources)).hexdigest()
