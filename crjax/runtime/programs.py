"""Compiling each function once for each shape, and running it in double precision."""

import functools
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from threading import Lock, RLock
from typing import Any, Literal, TypeVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from crjax.runtime import devices, foreign, memory, stored, waits
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_traced, own_program

Result = TypeVar("Result")
Use = Literal["one", "many"]

# XLA's older CPU code generator compiles these programs in half the time, and its library
# kernels are slow on arrays this small. Optimising them further makes them no quicker.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_backend_optimization_level": 1,
}
# For one table, optimising takes longer than it saves, and so does sharing out the compiling.
_FOR_ONE = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
# This pass would drop each `optimization_barrier` before kernels are fused.
_WITH_BARRIERS = {"xla_disable_hlo_passes": "cse_barrier_expander"}
_MOST_KEPT, _FEW_ROWS = 256, 4096

_programs: dict[Any, Any] = {}
_compiling: dict[Any, Lock] = defaultdict(Lock)
# Two threads that trace only hinder each other, but one may trace while others compile.
_tracing = RLock()


def run(function: Callable[..., Result], use: Use, *arguments: PyTree) -> Result:
    """Call a function of pytrees in double precision. Leaves that are no arrays are constants."""
    with own_settings():
        leaves, structure = jax.tree.flatten(arguments)
        code = None if foreign.is_own(structure, leaves) else foreign.fingerprint(arguments)
        if is_traced(leaves):
            return _nested(function, code)(*arguments)
    with own_settings(), devices.no_mesh():
        arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
        key = (function, use, structure, code, devices.chosen(), *map(_signature, leaves))
        if (program := _programs.get(key)) is None:
            with _compiling[key]:
                program = _programs.get(key) or _prepare(key, leaves, arrays)
                _programs[key] = program
            # Each holds memory maps, of which a process has a limited number.
            for oldest in list(_programs)[:-_MOST_KEPT]:
                _programs.pop(oldest, None)
                _compiling.pop(oldest, None)
        with memory.plain_shortage():
            return program(*arrays)


def call(function: Callable[..., Result], *arguments: PyTree, use: Use = "many") -> Result:
    """Call a function as `run` does, and fetch the result to the host unless it is traced."""
    if is_traced(arguments):
        return run(function, use, *arguments)
    with waits.waiting("running"):
        return fetched(run(function, use, *arguments))


def use_for(rows: int) -> Use:
    """Choose how to compile: for a quick start with few rows, and for speed with many."""
    return "one" if rows <= _FEW_ROWS else "many"


@own_settings()
def fetched(arrays: Result) -> Result:
    """Wait for some results, and give them as NumPy arrays."""
    with memory.plain_shortage():
        if devices.keep_work():
            return jax.device_get(arrays)
        return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, arrays)


def call_once(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Do `call` for a small job, which is compiled for a quick start."""
    return call(function, *arguments, use="one")


@functools.lru_cache(_MOST_KEPT)
def _nested(function: Callable[..., Result], code: object) -> Callable[..., Result]:
    """Jit a function anew for each `code`, since JAX would reuse the trace of an old one."""
    return eqx.filter_jit(lambda *arguments: function(*arguments))


def _signature(leaf: Any) -> Any:
    return (leaf.shape, leaf.dtype, getattr(leaf, "sharding", None)) if eqx.is_array(leaf) else leaf


def _prepare(key: tuple[Any, ...], leaves: list[Any], arrays: list[Any]) -> jax.stages.Compiled:
    function, use, structure, code = key[:4]

    def of_arrays(*traced: Any) -> Any:
        remaining = iter(traced)
        return function(
            *structure.unflatten(next(remaining) if eqx.is_array(x) else x for x in leaves)
        )

    path = stored.path_for(key) if code is None else None
    if path and (program := stored.load_program(path)):
        return program
    options = {} if devices.on_accelerator() else _cpu_options()
    options = options | _FOR_ONE if options and use == "one" else options
    with waits.waiting("compiling"):
        with _tracing, own_program():
            lowered = jax.jit(of_arrays).lower(*arrays)
        program = _compiled(lowered, options, keeps_barriers=bool(options) and use == "many")
    if path:
        stored.save_program(path, lowered, program)
    return program


def _compiled(lowered: jax.stages.Lowered, options: dict[str, Any], keeps_barriers: bool) -> Any:
    if keeps_barriers:
        # XLA makes one kernel of a very small loop, and fails if that holds a barrier.
        with suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(options | _WITH_BARRIERS)
    return lowered.compile(options)


@functools.cache
def _cpu_options() -> dict[str, Any]:
    """Keep the compiler options that this XLA knows.

    They change, and an unknown one is an error.
    """

    def is_known(name: str) -> bool:
        try:
            jax.jit(lambda: 0, compiler_options={name: _CPU_OPTIONS[name]}).lower().compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in _CPU_OPTIONS.items() if is_known(name)}
