"""`sample`, which draws frequency tables from a model."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

from crjax.api import arrays
from crjax.api.model_rows import SIZE, blank_of, filled, rows_of
from crjax.data.counts import LARGEST_CLASS_LIMIT, LARGEST_FREQUENCY
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.packing import numbers
from crjax.errors import InputError
from crjax.models import sampling, streams
from crjax.models.base import CountModel, Model, as_model
from crjax.models.binomial import lacks_trials
from crjax.models.lists import lists_of, numbered
from crjax.models.normalisation import fails_to_sum, is_users
from crjax.runtime.memory import check_memory
from crjax.runtime.programs import call, use_for
from crjax.runtime.seal import in_callers_precision
from crjax.runtime.tracing import is_tracer, without_derivative
from crjax.values import whole_number

Figures = Float[Array | np.ndarray, "..."]

_NO_DERIVATIVE = (
    "a sample is of whole units, so it has no derivative in the model or the size. Differentiate "
    "the expected table, size * exp(model.log_prob(counts)), or hold the sample fixed by passing "
    "jax.lax.stop_gradient(model)."
)


def sample(
    key: Any,
    model: Model,
    size: ArrayLike,
    *,
    shape: int | tuple[int, ...] | None = None,
    width: int = 32,
    zeros: bool = False,
    lists: int | None = None,
) -> Figures:
    """Draw tables from populations of `size` units, at a cost that does not grow with `size`.

    Args:
        key: a JAX key, or a whole number.
        shape: of the batch; left out, that of `size` and the model's parameters.
        width: the number of counts from 1 up. The last holds any units seen more often too.
        zeros: whether the units never seen come first, as in a validation sample.
        lists: how many, for a model of lists that does not show it. Its classes are the histories.
    """
    width = whole_number(width, "width", 1, LARGEST_CLASS_LIMIT)
    if (model := as_model(model))._is_of_lists:
        lists = whole_number(lists_of(model, lists), "lists", 2, MOST_LISTS_IN_CELLS)
        width = 2**lists - 1
    elif lists is not None:
        raise InputError("`lists` goes with a model of lists.")
    if lacks_trials(model):
        raise InputError("a sample from a binomial model needs `trials`.")

    def draw(key: Any, model: CountModel, size: Any) -> Figures:
        model, size = numbered(model, lists), numbers(size, "size")
        if (
            not is_tracer(size)
            and not ((size >= 0) & (size <= LARGEST_FREQUENCY) & (size % 1 == 0)).all()
        ):
            raise InputError(f"size must be a whole number from 0 to {LARGEST_FREQUENCY:g}.")
        each = rows_of(model) | {SIZE: (size, 0)}
        batch = arrays.shape_of(each | {"shape": (_placeholder(shape), 0)})
        cells = 2 * (width + 2) + sum(math.prod(x.shape[x.ndim - n :]) for x, n in each.values())
        check_memory(
            8 * cells * math.prod(batch), "these tables", "Draw them in parts, or simulate."
        )
        rows = {name: arrays.broadcast(x, batch, axes) for name, (x, axes) in each.items()}
        rows["index"] = np.arange(math.prod(batch)).reshape(batch)
        shared = streams.key_words(key), blank_of(model), width
        use = use_for(math.prod(batch))
        tables = arrays.flattened(
            lambda rows: call(_draw, *shared, rows, use=use), rows, len(batch)
        )
        if is_users(model) and not is_tracer(tables) and np.isnan(tables).any():
            raise InputError("the model's log_prob does not give probabilities that sum to 1.")
        return tables if zeros else tables[..., 1:]

    return in_callers_precision(draw, key, model, size)


def _placeholder(shape: Any) -> np.ndarray:
    try:
        return np.broadcast_to(0, shape or ())
    except (TypeError, ValueError) as error:
        raise InputError(f"{shape!r} is no shape for a batch ({error}).") from None


def _draw(words: Array, blank: CountModel, width: int, rows: PyTree) -> Figures:
    def of_row(row: dict[str, Any]) -> Figures:
        model, count = filled(blank, row), np.arange(width + 1)
        chances = jnp.exp(jnp.append(model.log_prob(count[:-1]), model.log_tail(width)))
        key = streams.stream(words, row["index"])
        drawn = sampling.multinomial(key, jnp.round(row[SIZE]), chances, jnp.asarray(count))
        return jnp.where(jnp.isnan(chances).any() | fails_to_sum(model, 0), jnp.nan, drawn)

    return sampling.draw_each(of_row, without_derivative(rows, _NO_DERIVATIVE), width)
