"""`estimate_batch`, which fits one method to many tables, and the `Batch` that it returns."""

from dataclasses import dataclass, field, fields
from typing import Any, Unpack

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from crjax.api import inputs
from crjax.api.arrays import as_rows, over_tables, width_of
from crjax.api.method import Method
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe, plan
from crjax.data.cells import lists_of_cells, regrouping
from crjax.data.dataset import Dataset
from crjax.data.histories import MOST_LISTS_IN_CELLS, numbered
from crjax.data.kinds import CATCHES, COUNTS, HISTORIES, REMOVALS, Data, as_kind, kind_of, lists_in
from crjax.data.packing import numbers, pack
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.models.base import Model
from crjax.runtime import waits
from crjax.runtime.seal import sealed
from crjax.status import Status
from crjax.values import whole_number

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
    """The bootstrap replicates that had no estimate. Both counts are None with no bootstrap."""
    at_least: Figures | None = None
    """A lower limit that needs few assumptions. None for any method but `auto`."""
    fitted_model: Model | None = None
    """The model at its estimate, for a likelihood fit.

    Each parameter has the tables' axes in front.
    """
    params_se: dict[str, Float[Array | np.ndarray, "..."]] = field(default_factory=dict)
    covariance: Float[Array | np.ndarray, "*tables free free"] | None = None
    free_params: tuple[str, ...] = field(default=(), metadata={"static": True})
    deviance: Figures | None = None
    df: Figures | None = None
    """The deviance's degrees of freedom. Only a log-linear fit has either."""

    def to_frame(self) -> Any:
        """A pandas frame with a row for each table, and a column for each figure and parameter."""
        import pandas as pd

        shape, held = (
            np.shape(self.size),
            {own.name: getattr(self, own.name) for own in fields(self)},
        )
        columns = {k: v for k, v in held.items() if getattr(v, "shape", None) == shape}
        for name, values in self.params.items():
            for at in np.ndindex(values.shape[len(shape) :]):
                label = f"{name} (parameter)" if name in held else name
                columns[label + str(list(at)) * bool(at)] = values[..., *at]
        index = pd.MultiIndex.from_product([*map(range, shape)]) if len(shape) > 1 else None
        frame = pd.DataFrame({k: np.ravel(v) for k, v in columns.items()}, index)
        names = pd.Index([*map(str, Status)])
        return frame.assign(status=pd.Categorical.from_codes(frame["status"], names))


def estimate_batch(
    tables: ArrayLike | list[Any] | Data,
    method: MethodLike,
    *,
    tail: tuple[int, ArrayLike | list[Any]] | None = None,
    lists: int | None = None,
    **options: Unpack[Options],
) -> Batch:
    """`estimate` for many tables at once. It works inside any of JAX's transformations.

    Args:
        tables: `tables[..., k]` is the number of units seen k + 1 times; any real number will do.
            For a method of two lists, the last axis is both, first only, second only.
            For `log-linear`, it holds the histories 0…01, 0…10, 0…11 and so on, in binary order.
            For `removal`, it holds the catches of passes of equal effort.
        method: a method's name, a model, or a formula marked with `crjax.estimator`.
        tail: an open last class `(k, units)`, with one number of units for each table.
        lists: says that the rows are histories on this many lists, whatever the method.
        **options: those of `estimate`. Here `validation` is an array whose column 0 holds
            the zeros: one row for each table, or one row for all.

    A table that is empty, or holds a negative or missing frequency, has the status `undefined`.
    """
    described, chosen, names = describe(method), given(options, with_links=True), ()
    if isinstance(tables, Dataset | Data):
        tables, names = _as_row(inputs.for_method(tables, described.kind), described, chosen)
        lists = len(names) or lists
    lists = None if lists is None else whole_number(lists, "lists", 2, MOST_LISTS_IN_CELLS)
    return sealed(_estimate, tables, method, tail, lists, names, chosen)


def _as_row(data: Data, method: Method, chosen: dict[str, Any]) -> tuple[Any, tuple[str, ...]]:
    """Give one table as a row for a batch, with its lists' names if the method takes histories."""
    if method.suited_to(lists_in(data), chosen).kind is not HISTORIES:
        return data, ()
    histories = as_kind(data, HISTORIES, method.name)
    if len(names := kind_of(histories).names(histories)) > MOST_LISTS_IN_CELLS:
        return as_kind(data, COUNTS, method.name), ()
    return pack([histories]).frequency[0], names


def _estimate(
    tables: Any,
    method: MethodLike,
    tail: tuple[int, ArrayLike] | None,
    lists: int | None,
    names: Any,
    chosen: Any,
) -> Batch:
    described = describe(method).suited_to(lists, chosen)
    kind = described.kind
    if kind is CATCHES:
        raise InputError(f"a batch for {described.name} is rows of histories: give `lists`.")
    if kind is REMOVALS and (lists or tail or width_of(as_rows(tables, kind)) < 2):
        raise InputError(
            f"a batch for {described.name} is rows of the catches of 2 passes or more."
        )
    if lists or kind is HISTORIES:
        tables, names = _from_histories(tables, described, tail, lists, names)
        chosen = inputs.with_trials(lists if described.needs_trials(chosen) else None, chosen)
    if kind.width and (tail or width_of(tables) != kind.width):
        raise InputError(f"{described.name} needs rows of {kind.row_holds}.")

    def figures(packed: Table, beside: dict[str, Any]) -> Batch:
        planned = plan(described, chosen, packed.open_classes, names)
        fits = planned.solver(packed, beside["index"])
        models = planned.candidates[-1].reported(
            planned.solver.as_fitted(packed), fits, names, False
        )
        found = fits._asdict() | models._asdict()
        return Batch(**{own.name: found[own.name] for own in fields(Batch)})

    with waits.about(described.name):
        return over_tables(figures, tables, chosen.get("validation"), tail, kind=kind)


def _from_histories(
    tables: object, method: Method, tail: object, lists: int | None, names: tuple[str, ...]
) -> tuple[Any, tuple[str, ...]]:
    """Reduce rows of histories to the classes that the method takes, and name the lists."""
    if tail or isinstance(tables, Data):
        raise InputError(
            f"the rows must be histories on 2 to {MOST_LISTS_IN_CELLS} lists, with no open class."
        )
    found = lists_of_cells(width_of(tables))
    if found != (lists or found) or (method.kind.width and found != 2):
        needed = 2 if method.kind.width else lists
        raise InputError(f"these rows are histories on {found} lists, where {needed} are needed.")
    if method.kind is HISTORIES:
        return tables, names or numbered(found)
    rows = numbers(tables, "tables")
    # A sum would hide a negative cell.
    is_valid = (rows >= 0).all(axis=-1, keepdims=True)
    return is_valid * (rows @ regrouping(found, HISTORIES, method.kind)), ()
