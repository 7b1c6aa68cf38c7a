"""Many tables, one method."""

from dataclasses import dataclass, field, fields
from typing import Any, Unpack

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from crjax.api.arrays import over_tables
from crjax.api.fitted import fitted_models
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe, plan
from crjax.data.counts import Counts
from crjax.data.packing import numbers
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.models.base import CountModel
from crjax.runtime import waits
from crjax.runtime.seal import sealed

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
    """Codes of `Status`: 0 ok, 1 boundary, 2 unbounded, 3 undefined, 4 not converged.

    `batch.status == crjax.Status.OK` compares them with a name.
    """
    infinite_replicates: Int[Array | np.ndarray, "*tables"] | None
    failed_replicates: Int[Array | np.ndarray, "*tables"] | None
    """Those of a bootstrap that had no estimate at all. Both are None with no bootstrap."""
    at_least: Figures | None = None
    """A lower limit that needs few assumptions. None for any method but `auto`."""
    fitted_model: CountModel | None = None
    """Of a likelihood fit, with the tables' axes in front of each parameter."""
    params_se: dict[str, Float[Array | np.ndarray, "..."]] = field(default_factory=dict)
    covariance: Float[Array | np.ndarray, "*tables free free"] | None = None
    free_params: tuple[str, ...] = field(default=(), metadata={"static": True})


def estimate_batch(
    tables: ArrayLike | list[Any] | Counts,
    method: MethodLike,
    *,
    tail: tuple[int, ArrayLike | list[Any]] | None = None,
    **options: Unpack[Options],
) -> Batch:
    """`estimate` for many tables at once. It works inside any of JAX's transformations.

    Args:
        tables: `tables[..., k]` is the number of units seen k + 1 times; any real number will do.
            For a method of two lists, the last axis is both, first only, second only.
        method: a method's name, a model, or a formula marked with `crjax.estimator`.
        tail: an open last class `(k, units)`, with one number of units for each table.
        **options: those of `estimate`. Here `validation` is an array whose column 0 holds
            the zeros: one row for each table, or one row for all.

    A table that is empty, or holds a negative or missing frequency, has the status `undefined`.
    """
    return sealed(_estimate, tables, method, tail, given(options))


def _estimate(tables: Any, method: MethodLike, tail: Any, chosen: dict[str, Any]) -> Batch:
    described = describe(method)
    if width := described.kind.width:
        given_width = getattr(tables, "shape", None) or numbers(tables, "tables").shape
        if tail or given_width[-1:] != (width,):
            raise InputError(f"{described.name} needs rows of {described.kind.row_holds}.")

    def figures(packed: Table, beside: dict[str, Any]) -> Batch:
        planned = plan(described, chosen, packed.open_classes)
        fits = planned.solver(packed, beside["index"])
        found = fits._asdict() | fitted_models(planned.candidates[-1], packed, fits)._asdict()
        return Batch(**{own.name: found[own.name] for own in fields(Batch)})

    with waits.about(described.name):
        return over_tables(figures, tables, chosen.get("validation"), tail, is_of_counts=not width)
