"""Compiled programs on disk. They are stored whole, so that a later run does not even trace."""

import hashlib
import os
import pickle
import platform
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable

from crjax.render.files import write_whole
from crjax.runtime import devices
from crjax.version import source_digest

_MOST_STORED = 500


def _set_up_lapack() -> None:
    jax.jit(lambda matrix: jnp.linalg.eigh(matrix)).lower(np.eye(2))


# JAX sets a library up while it lowers a call to it, and a stored program is not lowered again.
# A call into one that is not set up kills the process, so a program with any other is not stored.
_LIBRARIES: dict[str, Callable[[], None]] = {
    "lapack_": cache(_set_up_lapack),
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
    return hashlib.sha256(repr((_setting(), parts)).encode()).hexdigest() + ".program"


@cache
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


def load(path: Path) -> Any:
    """A damaged or missing file costs only the time to compile."""
    with suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            needs, device_count, code, inputs, example = pickle.loads(content[32:])
            for library in needs:
                _LIBRARIES[library]()
            used, outputs = devices.chosen()[:device_count], jax.tree.structure(example)
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, execution_devices=used
            )
    return None


def save(path: Path, lowered: Any, program: Any) -> None:
    if (needs := _libraries(lowered)) is None:
        return
    with suppress(OSError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        device_count = len(program.runtime_executable().local_devices())
        code, inputs, outputs = serialize_executable.serialize(program)
        # An equinox module survives pickling, but its tree structure does not.
        example = outputs.unflatten(range(outputs.num_leaves))
        content = pickle.dumps((needs, device_count, code, inputs, example))
        write_whole(path, hashlib.sha256(content).digest() + content)
        for oldest in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_MOST_STORED]:
            oldest.unlink()
