"""Where work runs: where its input was put, or on the default device, or on all local ones."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, PyTree

from crjax.runtime.tracing import is_tracer

Result = TypeVar("Result")

_ROWS = PartitionSpec("rows")
_ASSUMED_MEMORY = 8 << 30

_here = threading.local()


def chosen() -> tuple[Any, ...]:
    """Give the devices that this thread's work goes to."""
    if placed := getattr(_here, "devices", None):
        return placed
    default = jax.config.jax_default_device  # pyright: ignore[reportAttributeAccessIssue]
    return (default,) if isinstance(default, jax.Device) else (*jax.local_devices(backend=default),)


def of(arrays: PyTree) -> tuple[Any, ...]:
    """Give the devices that the caller has put any of these arrays on, or else the chosen ones."""
    for x in jax.tree.leaves(arrays):
        if isinstance(x, jax.Array) and not is_tracer(x) and x.committed:
            return tuple(sorted(x.devices(), key=lambda device: device.id))
    return chosen()


@contextmanager
def using(devices: tuple[Any, ...]) -> Iterator[None]:
    """Send this thread's work to these devices, for the length of a `with` block."""
    before, _here.devices = getattr(_here, "devices", None), devices
    try:
        with jax.default_device(devices[0]):
            yield
    finally:
        _here.devices = before


def no_mesh() -> AbstractContextManager[Any]:
    """Leave any mesh that the caller has set, since crjax shares out untraced work itself."""
    return nullcontext() if jax.sharding.get_abstract_mesh().empty else jax.set_mesh(None)


def on_accelerator() -> bool:
    """Tell whether work goes to a GPU or TPU."""
    return chosen()[0].platform != "cpu"


def keep_work() -> bool:
    """Whether a batch is best run as one program, with no trip to the host until its end."""
    return on_accelerator() or len(chosen()) > 1


def memory() -> int:
    """Give the bytes of memory on one device, or a guess if it does not say."""
    return (chosen()[0].memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY)


def put(rows: Array | np.ndarray) -> jax.Array:
    """Put an array on the devices, shared out along its first axis if that can be done evenly."""
    is_even = rows.ndim > 1 and len(rows) % len(chosen()) == 0
    return jax.device_put(rows, NamedSharding(_mesh(), _ROWS if is_even else PartitionSpec()))


def on_each(function: Callable[[PyTree, PyTree], Result], shared: PyTree, rows: PyTree) -> Result:
    """Within a traced program, give each device its share of the rows."""
    arrays, rest = eqx.partition(shared, eqx.is_array)
    return jax.shard_map(
        lambda arrays, rows: function(eqx.combine(arrays, rest), rows),
        mesh=_mesh(),
        in_specs=(PartitionSpec(), _ROWS),
        out_specs=_ROWS,
        check_vma=False,
    )(arrays, rows)


def by_shard(function: Callable[[PyTree], Result], rows: PyTree, axes: int) -> Result:
    """Run a function on each shard apart, if a caller has sharded the rows' leading `axes`."""
    for x in filter(is_tracer, jax.tree.leaves(rows)):
        sharding = jax.typeof(x).sharding
        if any(leading := sharding.spec[:axes]):
            mesh, spec = sharding.mesh, PartitionSpec(*leading)
            with jax.sharding.use_abstract_mesh(mesh):
                rows = jax.reshard(rows, NamedSharding(mesh, spec))
                return jax.shard_map(function, in_specs=spec, out_specs=spec, check_vma=False)(rows)
    return function(rows)


def _mesh() -> Mesh:
    return Mesh(chosen(), ("rows",), axis_types=(AxisType.Auto,))
