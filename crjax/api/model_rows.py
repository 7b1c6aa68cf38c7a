"""A model whose parameters have leading axes, as one row of parameters for each table."""

from typing import Any

import jax
import numpy as np

from crjax.data.packing import numbers
from crjax.models import parameters
from crjax.models.base import CountModel

SIZE = "the size"
"""The key of the population's size in a row, which no parameter can have as its name."""


def rows_of(model: CountModel) -> dict[str, tuple[Any, int]]:
    """Give each of a model's arrays by name, with the number of axes in one row of it."""
    slots = parameters.slots(model, with_known=True)
    return {slot.name: (numbers(slot.read(model), slot.name), slot.axes) for slot in slots}


def blank_of(model: CountModel) -> CountModel:
    """Give one unbatched model of the same kind, to be `filled` with each row of parameters."""
    shapes = {k: x.shape[x.ndim - axes :] for k, (x, axes) in rows_of(model).items()}
    return parameters.with_values(model, {name: np.ones(shape) for name, shape in shapes.items()})


def filled(blank: CountModel, row: dict[str, Any]) -> CountModel:
    """Put a row of parameters into a blank model.

    A known value gets no derivative, and mixture weights get none along their sum.
    """
    values = jax.lax.stop_gradient(row)
    for slot in parameters.slots(blank):
        value = row[slot.name]
        values[slot.name] = (
            value / value.sum() if isinstance(slot.range, parameters.Simplex) else value
        )
    return parameters.with_values(blank, values)
