"""What a batch of fits reports of its parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from crjax.data.table import Table
from crjax.estimators.solution import Solution
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.binomial import binomials_in, fill_trials, lacks_trials
from crjax.models.lists import unnumbered
from crjax.runtime.programs import call_once


class Reported(NamedTuple):
    """The parameters of a batch of fits with their errors. Each array has a row for each table."""

    params: dict[str, Any]
    fitted_model: Any = None
    params_se: dict[str, Any] = {}  # noqa: RUF012 - it is never changed.
    covariance: Any = None
    free_params: tuple[str, ...] = ()


def of_coefficients(labels: Sequence[str], fits: Solution, is_single: bool) -> Reported:
    """Report log-linear coefficients by their labels.

    A single fit leaves out the terms that its model lacks, for which a batch has NaN.
    """
    values, covariance = fits.params["coefficients"], fits.covariance
    assert covariance is not None
    if is_single:
        held = np.flatnonzero(~np.isnan(values[0]))
        labels, values = [labels[at] for at in held.tolist()], values[:, held]
        covariance = covariance[:, held[:, None], held]
    errors = covariance.diagonal(axis1=1, axis2=2) ** 0.5
    params, params_se = (dict(zip(labels, x.T, strict=True)) for x in (values, errors))
    return Reported(params, None, params_se, covariance, tuple(labels))


def of_model(model: CountModel, tables: Table, fits: Solution) -> Reported:
    """Report a model's parameters, without any padding for components that it does not have."""
    assert fits.covariance is not None
    place, start = {}, 0
    shapes = {name: np.shape(value) for name, value in parameters.values(model).items()}
    for name, value in sorted(fits.params.items()):
        held = start + np.arange(np.prod(value.shape[1:], dtype=int)).reshape(value.shape[1:])
        place[name], start = held[(*map(slice, shapes.get(name, ())),)], start + held.size
    errors = fits.covariance.diagonal(axis1=1, axis2=2).clip(0) ** 0.5
    free = parameters.free(model)
    rows = np.array([place[name][index] for name, index in free.values()], int)
    values = {name: _used(fits.params[name], shape) for name, shape in shapes.items()}
    for part in binomials_in(model):
        trials = call_once(_largest, tables) if lacks_trials(model) else part.trials
        model, values["trials"] = fill_trials(model, np.ones(())), trials + np.zeros(len(errors))  # pyright: ignore[reportArgumentType]
    return Reported(
        fits.params,
        unnumbered(parameters.with_values(model, values)),
        {name: errors[:, at] for name, at in place.items()},
        fits.covariance[:, rows[:, None], rows],
        tuple(free),
    )


def _used(value: Any, shape: tuple[int, ...]) -> Any:
    """Trim a parameter to the model's components.

    One that BIC left out copies the first one's value.
    """
    if not shape:
        return value
    value, where = value[:, : shape[0]], np.where if isinstance(value, np.ndarray) else jnp.where
    return where(value != value, value[:, :1], value)


def _largest(tables: Table) -> Array:
    return jax.vmap(lambda table: table.largest)(tables)
