"""Compiled programs, kept in memory and, if asked, on disk."""

import hashlib
import os
import pickle
import platform
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, Literal, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable
from jaxtyping import PyTree

from crjax.data.tracing import is_traced
from crjax.files import write_whole

Result = TypeVar("Result")
Use = Literal["one", "many"]

# XLA's older CPU code generator compiles these programs in half the time, and its library
# kernels are slow on arrays this small. For one table, optimising takes longer than it saves.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_FOR_ONE = {"xla_backend_optimization_level": 0}
_MOST_KEPT, _MOST_STORED = 256, 500

_programs: dict[Any, Any] = {}
_compiling: dict[Any, Lock] = defaultdict(Lock)
_folder: Path | None = None


def store_in(folder: Path | None) -> None:
    """Only for crjax's own models: a stored program is not checked against anyone else's code."""
    global _folder
    _folder = folder


def run(function: Callable[..., Result], use: Use, *arguments: PyTree) -> Result:
    """Call a function of pytrees in double precision. Leaves that are no arrays are constants."""
    with jax.enable_x64(True):
        leaves, structure = jax.tree.flatten(arguments)
        if is_traced(leaves):
            return _nested(function)(*arguments)
        arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
        key = (function, use, structure, *map(_signature, leaves))
        if (program := _programs.get(key)) is None:
            with _compiling[key]:
                program = _programs.get(key) or _prepare(key, leaves, arrays)
                _programs[key] = program
            # Each holds memory maps, of which a process has a limited number.
            for oldest in list(_programs)[:-_MOST_KEPT]:
                _programs.pop(oldest, None)
        return program(*arrays)


@cache
def _nested(function: Callable[..., Result]) -> Callable[..., Result]:
    return eqx.filter_jit(function)


def _signature(leaf: Any) -> Any:
    return (leaf.shape, leaf.dtype, getattr(leaf, "sharding", None)) if eqx.is_array(leaf) else leaf


def _prepare(key: tuple[Any, ...], leaves: list[Any], arrays: list[Any]) -> Any:
    function, use, structure = key[:3]

    def of_arrays(*traced: Any) -> Any:
        remaining = iter(traced)
        return function(
            *structure.unflatten(next(remaining) if eqx.is_array(x) else x for x in leaves)
        )

    path = _folder and _folder / _file_name(key)
    if path and (stored := _load(path)):
        return stored
    options = _cpu_options() | (_FOR_ONE if use == "one" and _cpu_options() else {})
    lowered = jax.jit(of_arrays, compiler_options=options).lower(*arrays)
    program = lowered.compile()
    if path and (needs := _libraries(lowered)) is not None:
        _save(path, program, needs)
    return program


@cache
def _cpu_options() -> dict[str, Any]:
    """XLA's options change between releases, and an unknown one is an error."""

    def is_known(name: str) -> bool:
        try:
            jax.jit(lambda: 0, compiler_options={name: _CPU_OPTIONS[name]}).lower().compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    on_cpu = jax.default_backend() == "cpu"
    return {name: value for name, value in _CPU_OPTIONS.items() if on_cpu and is_known(name)}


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


def _file_name(key: tuple[Any, ...]) -> str:
    parts = [
        f"{part.__module__}.{part.__qualname__}" if callable(part) else repr(part) for part in key
    ]
    return hashlib.sha256(repr((_setting(), parts)).encode()).hexdigest() + ".program"


@cache
def _setting() -> str:
    """All else that a program depends on: the source, the libraries and the processor."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = (
        jax.__version__,
        jaxlib.version.__version__,
        eqx.__version__,
        platform.python_version(),
    )
    devices = [device.device_kind for device in jax.local_devices()]
    return repr((digest.hexdigest(), processor, versions, devices, os.environ.get("XLA_FLAGS")))


def _load(path: Path) -> Any:
    """A damaged or missing file costs only the time to compile."""
    with suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            needs, device_count, code, inputs, example = pickle.loads(content[32:])
            for library in needs:
                _LIBRARIES[library]()
            devices, outputs = jax.local_devices()[:device_count], jax.tree.structure(example)
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, execution_devices=devices
            )
    return None


def _save(path: Path, program: Any, needs: set[str]) -> None:
    with suppress(OSError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        device_count = len(program.runtime_executable().local_devices())
        code, inputs, outputs = serialize_executable.serialize(program)
        # An equinox module survives pickling, but its tree structure does not.
        example = outputs.unflatten(range(outputs.num_leaves))
        content = pickle.dumps((needs, device_count, code, inputs, example))
        write_whole(path, hashlib.sha256(content).digest() + content)
        for oldest in sorted(path.parent.glob("*.program"), key=os.path.getmtime)[:-_MOST_STORED]:
            oldest.unlink()
