"""The engine as pure functions of a model and tables, for research code. See `docs/engine.md`.

`table[..., k]` is the number of units seen k + 1 times, and `validation[..., 0]` holds the zeros.
Either may be `Counts`. For a model of lists, the classes are the histories in binary order.
Leading axes, of the model's parameters too, are batch axes.
"""

from collections.abc import Callable
from typing import Any, TypedDict, TypeVar, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

from crjax.api import arrays
from crjax.api.model_rows import SIZE, blank_of, filled, rows_of
from crjax.api.options import Options, given
from crjax.api.plan import describe, plan
from crjax.data.cells import lists_of_cells
from crjax.data.kinds import COUNTS, HISTORIES
from crjax.data.packing import numbers
from crjax.data.table import Table
from crjax.errors import InputError, check_keys
from crjax.estimators.request import Request
from crjax.fitting import evaluation
from crjax.fitting.profile import lanes
from crjax.fitting.tables import TableLikelihood, Window
from crjax.fitting.warm_up import FARTHEST
from crjax.models import parameters
from crjax.models.base import CountModel, Model, as_model
from crjax.models.lists import for_table, numbered, unnumbered
from crjax.models.names import ModelLike
from crjax.runtime import blocks
from crjax.runtime.programs import call, use_for
from crjax.runtime.seal import in_callers_precision
from crjax.runtime.tracing import is_tracer

Own = TypeVar("Own", bound=Model)
Figures = Float[Array | np.ndarray, "..."]


class DesignOptions(TypedDict, total=False):
    """The options that say how a table was collected. `estimate_batch` describes each."""

    validation: Any
    tail: tuple[int, Any] | None
    min_count: int | None
    cutoff: int | None


def log_likelihood(
    model: Model, table: Any, *, size: ArrayLike | None = None, **design: Unpack[DesignOptions]
) -> Figures:
    """Give the conditional log-likelihood; or at a `size`, the full one, with log N!/(N − n)!.

    `design` is any of `validation`, `tail`, `min_count` and `cutoff`, as in `estimate_batch`.
    """
    return _evaluated(evaluation.log_likelihood, model, table, design, size)


def population_size(model: Model, table: Any, **design: Unpack[DesignOptions]) -> Figures:
    """Give the size n/(1 − p0), with any units outside `min_count` and `cutoff` added back."""
    return _evaluated(evaluation.population_size, model, table, design)


def em_step(model: Own, table: Any, **design: Unpack[DesignOptions]) -> Own:
    """Take one EM step, to a model whose `log_likelihood` is no lower.

    A model with no M-step takes a gradient step.
    """
    return _evaluated(evaluation.em_step, model, table, design)


def information(
    model: Model, table: Any, *, expected: bool = False, **design: Unpack[DesignOptions]
) -> Figures:
    """Give the observed information, or Fisher's, in the order of `free_params`."""
    kind = evaluation.expected_information if expected else evaluation.information
    return _evaluated(kind, model, table, design)


def unconstrain(model: Own) -> tuple[Float[Array, " free"], Callable[[ArrayLike], Own]]:
    """Give the parameters as real numbers (logs and logits), and the inverse function."""
    template: Any = as_model(model)
    if arrays.shape_of(rows_of(template)):
        raise InputError("unconstrain takes one model. For a batch of them, use jax.vmap.")
    vector = parameters.to_coordinates(template, opened=True)

    def rebuild(vector: ArrayLike) -> Own:
        vector, length = jnp.asarray(vector), len(parameters.free(template))
        if vector.shape[-1:] != (length,):
            raise InputError(f"this model needs {length} numbers, not an array of {vector.shape}.")
        if vector.ndim > 1:
            return jax.vmap(rebuild)(vector)
        return parameters.from_coordinates(template, vector, opened=True)

    return jnp.where(jnp.isinf(vector), jnp.sign(vector) * FARTHEST, vector), rebuild


def profile(
    tables: Any,
    method: ModelLike,
    sizes: ArrayLike,
    *,
    tail: tuple[int, ArrayLike] | None = None,
    **options: Unpack[Options],
) -> Figures:
    """The profile log-likelihood of each table at each of `sizes`, less its peak.

    `sizes` is one row for all tables, or one for each. A size below the number seen gives −inf,
    and one where the search did not converge NaN. `tail` and `options` are as in `estimate_batch`.
    """

    def curves(
        tables: Any, method: ModelLike, sizes: Any, tail: tuple[int, ArrayLike] | None, chosen: Any
    ) -> Figures:
        if not (described := describe(method)).has_likelihood:
            raise InputError(f"{described.name} has no likelihood to profile. Name a model.")
        if (sizes := numbers(sizes, "sizes")).ndim == 0 or not sizes.shape[-1]:
            raise InputError("sizes must be a list of one or more numbers.")

        def of_tables(packed: Table, beside: dict[str, Any]) -> Figures:
            given = {"likelihood": "profile"} | chosen, packed.open_classes
            names = arrays.names_in(packed, described.kind)
            estimator, *others = plan(described, *given, names).candidates
            if others:
                raise InputError("the profile of a mixture needs `components`.")
            return call(_curves, estimator, (packed, beside["sizes"]))

        beside = {"sizes": (sizes, 1)}
        given = chosen.get("validation"), tail, beside, described.kind
        return arrays.over_tables(of_tables, tables, *given)

    check_keys(
        chosen := given(options),
        ("components", "trials", "inflate", *DesignOptions.__annotations__),
        "option",
    )
    return in_callers_precision(curves, tables, method, sizes, tail, chosen)


def _evaluated(
    function: Callable[..., Any], model: Any, table: object, design: Any, size: Any = None
) -> Any:
    def run(model: Any, table: object, design: dict[str, Any], size: Any) -> Any:
        kind = HISTORIES if model._is_of_lists else COUNTS
        if kind is HISTORIES:
            if design.keys() - {"validation"}:
                raise InputError("a model of lists takes no tail, min_count or cutoff.")
            table = arrays.as_rows(table, kind)
            model = numbered(model, lists_of_cells(arrays.width_of(table)))

        def of_tables(tables: Table, rows: dict[str, Any]) -> Any:
            if not all(is_tracer(x) or (x >= 0).all() for x in jax.tree.leaves(tables)):
                raise InputError("a table has a negative or missing frequency.")
            window = Request("", design, open_classes=tables.open_classes).window
            use = use_for(len(rows["index"]))
            return call(_each, function, blank_of(model), window, tables, rows, use=use)

        beside = rows_of(model) | ({} if size is None else {SIZE: (numbers(size, "size"), 0)})
        return arrays.over_tables(
            of_tables, table, design.get("validation"), design.get("tail"), beside, kind
        )

    check_keys(design, DesignOptions.__annotations__, "option")
    design = {name: value for name, value in design.items() if value is not None}
    return in_callers_precision(run, as_model(model), table, design, size)


def _each(
    function: Callable[..., Any], blank: CountModel, window: Window, tables: Table, rows: PyTree
) -> Any:
    def of_row(table: Table, row: dict[str, Any]) -> Any:
        likelihood = TableLikelihood(for_table(filled(blank, row), table), table, window)
        return unnumbered(function(likelihood, *[row[SIZE]] if SIZE in row else []))

    return jax.vmap(of_row)(tables, rows)


def _curves(estimator: Any, rows: tuple[Table, Figures]) -> Figures:
    (count, points), width = rows[1].shape, rows[0].frequency.shape[1]
    most = blocks.length_for((lanes(estimator.model) + points) * width)
    each = jax.vmap(lambda row: estimator.profile_curve(row[0], None, row[1]))
    return blocks.in_blocks(each, rows, blocks.even_length(count, most))
