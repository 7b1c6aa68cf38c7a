"""Compiled programs on disk. They are stored whole, so that a later run does not even trace."""

import functools
import hashlib
import os
import platform
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable

from crjax.runtime import cache, devices
from crjax.version import source_digest

Result = TypeVar("Result")


def _set_up_lapack() -> None:
    jax.jit(lambda matrix: jnp.linalg.eigh(matrix)).lower(np.eye(2))


# JAX sets a library up while it lowers a call to it, and a stored program is not lowered again.
# A call into one that is not set up kills the process, so a program with any other is not stored.
_LIBRARIES: dict[str, Callable[[], None]] = {
    "lapack_": functools.cache(_set_up_lapack),
    # Notes for the compiler, which leave no call behind.
    "Sharding": lambda: None,
    "SPMD": lambda: None,
    "xla.sdy.": lambda: None,
}


def _libraries(lowered: Any) -> set[str] | None:
    """Those that a program calls, or None if one of them is not known."""
    calls = re.findall(r'(?:custom_call @|call_target_name = )"?([\w.$]+)', lowered.as_text())
    found = {next(filter(call.startswith, _LIBRARIES), "") for call in calls}
    return None if "" in found else found


def is_own(structure: Any, leaves: list[Any]) -> bool:
    """Whether these hold no user's model or formula, whose code could change unnoticed."""
    nodes, held = [structure], list(filter(callable, leaves))
    for node in nodes:
        nodes += node.children()
        held += (node.node_data() or ())[:1]
    return all(x.__module__.partition(".")[0] in ("crjax", "builtins", "equinox") for x in held)


def file_name(key: tuple[Any, ...]) -> str:
    parts = [
        f"{part.__module__}.{part.__qualname__}" if callable(part) else repr(part) for part in key
    ]
    return hashlib.sha256(repr((_setting(), parts)).encode()).hexdigest() + cache.SUFFIX


@functools.cache
def _setting() -> str:
    """All else that a program depends on: the source, the libraries and the processor."""
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = (
        jax.__version__,
        jaxlib.version.__version__,
        eqx.__version__,
        platform.python_version(),
    )
    kinds = [device.device_kind for device in jax.local_devices()]
    return repr((source_digest(), processor, versions, kinds, os.environ.get("XLA_FLAGS")))


def remembered(function: Callable[..., Result], *arguments: Any) -> Result:
    """The arrays that a slow function of plain values gives, from an earlier run if possible."""
    if (folder := cache.folder()) is None:
        return function(*arguments)
    if (found := cache.read(path := folder / file_name((function, *arguments)))) is None:
        cache.write(path, found := function(*arguments))
    return found


def load_program(path: Path) -> Any:
    with suppress(Exception):
        needs, device_count, code, inputs, example = cache.read(path)
        for library in needs:
            _LIBRARIES[library]()
        used, outputs = devices.chosen()[:device_count], jax.tree.structure(example)
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, execution_devices=used
        )
    return None


def save_program(path: Path, lowered: Any, program: Any) -> None:
    if (needs := _libraries(lowered)) is None:
        return
    with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        device_count = len(program.runtime_executable().local_devices())
        code, inputs, outputs = serialize_executable.serialize(program)
        # An equinox module survives pickling, but its tree structure does not.
        example = outputs.unflatten(range(outputs.num_leaves))
        cache.write(path, (needs, device_count, code, inputs, example))
