"""The memory that a function of rows really holds on a device, as XLA lays it out."""

from collections.abc import Callable
from typing import Any

import jax
from jax.core import eval_context, eval_jaxpr
from jaxtyping import PyTree

from crjax.runtime import devices

# So many that what all rows share hardly counts.
_ROWS_TRIED = 4096


def bytes_for_a_row(function: Callable[[PyTree], Any], rows: PyTree) -> float | None:
    """Compile it for some rows without running it. None means that the compiler does not say."""
    tried = jax.tree.map(lambda x: jax.ShapeDtypeStruct((_ROWS_TRIED, *x.shape[1:]), x.dtype), rows)
    with jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())):
        program = jax.make_jaxpr(function)(tried)
        # The function may have closed over traced values.
        shared = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in program.consts]
        with eval_context(), jax.default_device(devices.chosen()[0]):
            run = jax.jit(lambda shared, own: eval_jaxpr(program.jaxpr, shared, *own))
            held = run.lower(shared, jax.tree.leaves(tried)).compile().memory_analysis()
    return held and (held.temp_size_in_bytes + held.output_size_in_bytes) / _ROWS_TRIED
