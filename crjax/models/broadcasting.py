"""Letting a model's `log_prob` take any array of cells, and parameters with leading axes."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from crjax.errors import InputError
from crjax.models import parameters
from crjax.runtime.programs import fetched
from crjax.runtime.seal import in_callers_precision
from crjax.runtime.settings import are_own_settings, own_settings
from crjax.runtime.tracing import is_traced

LogProb = Callable[[Any, Any], Array]


def broadcasting(log_prob: LogProb) -> Callable[..., Array]:
    """Extend a `log_prob` that is written for one model and a row of counts or histories.

    The cells and the leading axes of the parameters broadcast as in NumPy, and the work is done in
    double precision whatever the caller's settings.
    """

    def in_doubles(model: Any, cells: np.ndarray) -> Array:
        return _broadcast(log_prob, jax.tree.map(_in_doubles, model), cells)

    @functools.wraps(log_prob)
    def of_any(model: Any, count: Any = None, *, history: Any = None) -> Array:
        cells = _checked(model, history if count is None else count)
        if are_own_settings():
            return _broadcast(log_prob, model, cells)
        if is_traced((model, cells)):
            return in_callers_precision(in_doubles, model, cells)
        with own_settings():
            return fetched(in_doubles(model, cells))

    return of_any


def _checked(model: Any, cells: object) -> Any:
    if isinstance(cells, jax.Array):
        return cells
    cells = np.asarray(cells)
    if model._is_of_lists:
        if cells.dtype.kind not in "biuf" or not cells.ndim or not np.isin(cells, (0, 1)).all():
            raise InputError(f"a history is a row of 0s and 1s, not {cells.tolist()!r}.")
    elif cells.dtype.kind not in "iuf" or np.any((cells < 0) | (cells % 1 != 0)):
        raise InputError(f"counts are whole numbers from 0, not {cells.tolist()!r}.")
    return cells


def _in_doubles(leaf: Array | np.ndarray) -> Any:
    is_single = isinstance(leaf, jax.Array) and leaf.dtype.kind == "f"
    return leaf.astype(float) if is_single else leaf


def _broadcast(log_prob: LogProb, model: Any, cells: Any) -> Array:
    cells, axes = cells.astype(int, copy=False), int(model._is_of_lists)
    shape, cell_shape = cells.shape[: cells.ndim - axes], cells.shape[cells.ndim - axes :]
    slots = list(parameters.slots(model, with_known=True))
    leading = [np.shape(x.read(model))[: np.ndim(x.read(model)) - x.axes] for x in slots]
    if not any(leading):
        return log_prob(model, cells.reshape(-1, *cell_shape)).reshape(shape)
    try:
        shape = np.broadcast_shapes(shape, *leading)
    except ValueError:
        raise InputError(
            f"cells of the shape {shape} do not broadcast with parameters of the shape "
            f"{max(leading, key=len)}. For every cell under every model, add an axis to one."
        ) from None

    def flat(array: Any, own: tuple[int, ...]) -> Array:
        return jnp.broadcast_to(array, shape + own).reshape(-1, *own)

    def of_one(values: dict[str, Array], cell: Array) -> Array:
        return log_prob(parameters.with_values(model, values), cell[None])[0]

    rows = {
        slot.name: flat(value := slot.read(model), np.shape(value)[len(lead) :])
        for slot, lead in zip(slots, leading, strict=True)
    }
    return jax.vmap(of_one)(rows, flat(cells, cell_shape)).reshape(shape)
