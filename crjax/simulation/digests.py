"""Digests of a user's code, by which a resumed study notices that it has changed."""

import dis
import hashlib
import platform
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.metadata import version
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from crjax.version import source_digest


class Digest(NamedTuple):
    """A hash of some code, with the versions of what made it."""

    made_by: str
    """The versions that it depends on. Digests by different ones cannot be compared."""
    value: str


def of_values(values: np.ndarray) -> Digest:
    """Hash numbers to nine digits, so that another machine's rounding changes nothing."""
    return Digest("", _hashed(" ".join(f"{x:.9g}" for x in np.ravel(values) if abs(x) > 1e-30)))


def of_trace(fingerprint: object) -> Digest:
    """Wrap the hash of a traced program, which holds the values of any globals that it read."""
    return Digest(f"jax {version('jax')}, crjax {source_digest()[:8]}", _hashed(repr(fingerprint)))


def of_python(function: Callable[..., Any], probe: Callable[[], Any]) -> Digest:
    """Hash a function's code, the constants that it reads, and its answer if that is repeatable."""
    answers = []
    with suppress(Exception), np.errstate(all="ignore"):
        answers = [repr(probe()) for _ in range(2)]
    parts = [*_parts(function, set()), *(answers if len({*answers}) == 1 else [])]
    return Digest(f"python {platform.python_version()}", _hashed("\n".join(parts)))


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _parts(value: object, seen: set[int]) -> Iterator[str]:
    """Give the parts of a value that a digest covers.

    Lists and dicts are left to the probe, since they often only count calls or keep results.
    """
    if isinstance(value, int | float | str | bytes | None):
        yield repr(value)
    elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield value.tobytes().hex()
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _parts(item, seen))
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _parts((value.co_names, value.co_consts), seen)
    elif isinstance(value, FunctionType) and id(value) not in seen:
        seen.add(id(value))
        inner = getattr(value, "__wrapped__", None)
        yield from _parts(inner or (value.__code__, value.__defaults__, *_read_by(value)), seen)


def _read_by(function: FunctionType) -> Iterator[Any]:
    """Give the globals and enclosed values that it reads and does not set, from its own module."""
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    steps = [step for code in codes for step in dis.get_instructions(code)]
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    names = (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    found = {name: function.__globals__.get(name) for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    for name, value in found.items():
        is_foreign = isinstance(value, FunctionType) and value.__module__ != function.__module__
        if name not in written and not is_foreign:
            yield value
