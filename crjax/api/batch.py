"""Many tables, one method."""

from dataclasses import dataclass, fields
from typing import Any, Unpack

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe, plan
from crjax.data.packing import numbers, pack_arrays
from crjax.errors import InputError
from crjax.runtime.precision import in_double_precision

Figures = Float[Array | np.ndarray, "*tables"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Batch:
    """The figures of `Estimate` for each table, with NaN where one does not apply.

    They are NumPy arrays, unless the call was traced by JAX.
    """

    size: Figures
    se: Figures
    lower: Figures
    upper: Figures
    loglik: Figures
    aic: Figures
    bic: Figures
    rival_size: Figures
    params: dict[str, Float[Array | np.ndarray, "..."]]
    status: Int[Array | np.ndarray, "*tables"]
    """Codes of `Status`: 0 ok, 1 boundary, 2 unbounded, 3 undefined, 4 not converged."""
    infinite_replicates: Int[Array | np.ndarray, "*tables"] | None
    failed_replicates: Int[Array | np.ndarray, "*tables"] | None
    """Those of a bootstrap that had no estimate at all. Both are None with no bootstrap."""
    at_least: Figures | None = None
    """A lower limit that needs few assumptions. None for any method but `auto`."""


def estimate_batch(
    tables: ArrayLike | list[Any],
    method: MethodLike,
    *,
    tail: tuple[int, ArrayLike | list[Any]] | None = None,
    **options: Unpack[Options],
) -> Batch:
    """`estimate` for many tables at once. It works inside `jax.jit`, `jax.vmap` and `jax.grad`.

    Args:
        tables: `tables[..., k]` is the number of units seen k + 1 times; any real number will do.
            For a method of two lists, the last axis is both, first only, second only.
        method: a method's name, or a model.
        tail: an open last class `(k, units)`, with one number of units for each table.
        **options: those of `estimate`. Here `validation` is an array whose column 0 holds
            the zeros: one row for each table, or one row for all.

    A table that is empty, or holds a negative or missing frequency, has the status `undefined`.
    """
    return in_double_precision(_estimate, (tables, method, tail, given(options)))


def _estimate(arguments: tuple[Any, MethodLike, Any, dict[str, Any]]) -> Batch:
    tables, method, tail, chosen = arguments
    packed, shape = pack_arrays(tables, chosen.get("validation"), tail)
    described = describe(method)
    if (width := described.kind.width) and (tail or numbers(tables, "tables").shape[-1] != width):
        raise InputError(f"{described.name} needs rows of {described.kind.row_holds}.")
    solution = plan(described, chosen, packed.open_classes).solver(packed)
    figures = Batch(*(getattr(solution, field.name) for field in fields(Batch)))
    return jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), figures)
