"""The state of crjax's loaded modules, whose constants and functions a user may have patched."""

import hashlib
import sys
from operator import is_
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

# No program is traced through these.
_ON_THE_HOST = ("crjax.cli", "crjax.display", "crjax.reading", "crjax.render", "crjax.status")
_PLAIN = (int, float, str, bool, range, type(None))
_DEEPEST = 3

_known: dict[str, tuple[list[Any], bytes]] = {}


def module_digests() -> dict[str, bytes]:
    """Give a digest of each loaded module of crjax, by its name."""
    return {
        name: _digest(name, module)
        for name, module in list(sys.modules.items())
        if name.startswith("crjax.") and not name.startswith(_ON_THE_HOST)
        if not getattr(module.__spec__, "_initializing", False)
    }


def _digest(name: str, module: ModuleType) -> bytes:
    """Hash a module's functions and constants, which are in capitals.

    Other data are working state.
    """
    held = [x for key, x in list(vars(module).items()) if key.isupper() or callable(x)]
    for own in [x for x in held if isinstance(x, type) and x.__module__ == name]:
        held += [x for key, x in list(vars(own).items()) if key[-2:] != "__" or key == "__call__"]
    before, digest = _known.get(name, ([], b""))
    if len(before) != len(held) or not all(map(is_, before, held)):
        digest = hashlib.sha256(repr(list(map(_described, held))).encode()).digest()
        _known[name] = held, digest
    # These may have been edited in place, and so still be the very same objects.
    editable = [_described(x) for x in held if isinstance(x, np.ndarray | tuple | list | dict)]
    return hashlib.sha256(digest + repr(editable).encode()).digest()


def _described(value: object, depth: int = 0) -> Any:
    """Describe a value in a way that is the same in every process that has it."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tobytes()
    if isinstance(value, FunctionType):
        code = value.__code__
        return code.co_qualname, code.co_firstlineno, len(code.co_code)
    if isinstance(value, property):
        return _described(value.fget)
    if isinstance(value, tuple | list | dict) and depth < _DEEPEST:
        items = value.items() if isinstance(value, dict) else value
        return [_described(item, depth + 1) for item in items]
    return value.__qualname__ if isinstance(value, type) else type(value).__name__
