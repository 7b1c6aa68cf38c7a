"""Compiled programs on disk. They are stored whole, so that a later run does not even trace."""

import functools
import hashlib
import os
import platform
import re
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable

from crjax.runtime import cache, devices, patches
from crjax.version import is_as_imported, source_digest

Result = TypeVar("Result")


def _set_up_lapack() -> None:
    jax.jit(lambda x: jnp.linalg.eigh(x)).trace(np.eye(2)).lower(lowering_platforms=("cpu",))


# JAX sets a library up while it lowers a call to it, and a stored program is not lowered again.
# A call into one that is not set up kills the process, so a program with any other is not stored.
_LIBRARIES: dict[str, Callable[[], None]] = {
    "lapack_": functools.cache(_set_up_lapack),
    # These are set up when JAX is imported.
    **dict.fromkeys(("cusolver_", "hipsolver_", "cu_", "hip_"), lambda: None),
    # Notes for the compiler, which leave no call behind.
    **dict.fromkeys(("Sharding", "SPMD", "xla.sdy."), lambda: None),
}


def _libraries(lowered: jax.stages.Lowered) -> set[str] | None:
    """Name the libraries that a program calls, or give None if one of them is not known."""
    calls = re.findall(r'(?:custom_call @|call_target_name = )"?([\w.$]+)', lowered.as_text())
    found = {next(filter(call.startswith, _LIBRARIES), "") for call in calls}
    return None if "" in found else found


def path_for(key: tuple[Any, ...]) -> Path | None:
    """Give the cache file for a key, or None if nothing is to be stored."""
    if (folder := cache.folder()) is None or not is_as_imported():
        return None
    parts = [
        f"{part.__module__}.{part.__qualname__}" if callable(part) else repr(part) for part in key
    ]
    return folder / (hashlib.sha256(repr((_setting(), parts)).encode()).hexdigest() + cache.SUFFIX)


@functools.cache
def _setting() -> str:
    """Describe all else that a program depends on: the source, the libraries and the processor."""
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [library.__version__ for library in (jax, jaxlib.version, eqx, np)]
    versions += [metadata.version("optax"), platform.python_version()]
    kinds = [device.device_kind for device in jax.local_devices()]
    return repr((source_digest(), processor, versions, kinds, os.environ.get("XLA_FLAGS")))


def _read(path: Path) -> Any:
    """Read a cached value, unless any of crjax has been patched since it was made."""
    then, value = cache.read(path) or ({}, None)
    now = patches.module_digests()
    return value if all(then[name] == now[name] for name in then.keys() & now.keys()) else None


def _write(path: Path, value: object) -> None:
    if is_as_imported():
        cache.write(path, (patches.module_digests(), value))


def remembered(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a slow function of plain values, or take its arrays from an earlier run."""
    if (path := path_for((function, *arguments))) is None:
        return function(*arguments)
    if (found := _read(path)) is None:
        _write(path, found := function(*arguments))
    return found


def load_program(path: Path) -> jax.stages.Compiled | None:
    """Load a compiled program, or give None if that fails for any reason."""
    with suppress(Exception):
        needs, device_count, code, inputs, example = _read(path)
        for library in needs:
            _LIBRARIES[library]()
        used, outputs = devices.chosen()[:device_count], jax.tree.structure(example)
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=used[0].client, execution_devices=used
        )
    return None


def _has_jax_cache() -> bool:
    values = jax.config.values
    return bool(values["jax_enable_compilation_cache"] and values["jax_compilation_cache_dir"])


def save_program(path: Path, lowered: jax.stages.Lowered, program: Any) -> None:
    """Store a compiled program, if every library that it calls can be set up again."""
    # A program that came from JAX's own cache has no machine code left to store, and would fail
    # when a later run called it.
    if (needs := _libraries(lowered)) is None or _has_jax_cache():
        return
    with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        device_count = len(program.runtime_executable().local_devices())
        code, inputs, outputs = serialize_executable.serialize(program)
        # An equinox module survives pickling, but its tree structure does not.
        example = outputs.unflatten(range(outputs.num_leaves))
        _write(path, (needs, device_count, code, inputs, example))
