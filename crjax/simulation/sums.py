"""Sums beside the tallies: of parameters, of pairs of methods, of tests, and of a user's faults.

Each function takes the rows of a chunk, replicate by replicate, and gives a sum for each cell.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from crjax.estimators.own.host import message_text
from crjax.simulation.tally import Figures, Tally
from crjax.status import Note, Status

FEATURES = 4
"""The features of one fit: whether it is finite, its relative error, that squared, and coverage."""


class Truth(NamedTuple):
    """The true size of each cell of a chunk, and which of its replicates are real."""

    size: Float[Array | np.ndarray, " cells"]
    stop: Int[Array | np.ndarray, ""]
    """The number of the first replicate that is only padding."""

    def by_cell(self, rows: PyTree) -> Any:
        return jax.tree.map(lambda x: x.reshape(-1, len(self.size), *x.shape[1:]), rows)

    def is_real(self, numbers: Array | np.ndarray) -> Bool[Array, "replicates cells"]:
        return self.by_cell(numbers) < self.stop


class Sums(NamedTuple):
    """All that is summed for one cell but the tallies. Two merge by adding."""

    totals: dict[str, Any]
    messages: dict[str, str]
    """The first message that each of a user's functions raised."""

    def merged(self, later: "Sums") -> "Sums":
        totals = {key: self.totals.get(key, 0) + total for key, total in later.totals.items()}
        return Sums(totals, later.messages | self.messages)


def tallies(truth: Truth, each: tuple[Figures, Array, Array]) -> Tally:
    """Tally one method's figures for each cell of a chunk."""
    figures, flagged, numbers = each
    given: Any = truth.by_cell(figures), truth.size, truth.is_real(numbers), truth.by_cell(flagged)
    return jax.tree.map(lambda x: x[None], jax.vmap(Tally.of, (1, 0, 1, 1))(*given))


def of_pairs(truth: Truth, each: tuple[Sequence[Figures], Array]) -> Array:
    """Sum the products of all methods' `FEATURES`, from which any paired error follows."""
    is_real, columns = truth.is_real(each[1]), []
    for fits in map(truth.by_cell, each[0]):
        is_usable = is_real & (fits.status < Status.UNDEFINED.code)
        is_finite = is_usable & jnp.isfinite(fits.size)
        error = jnp.where(is_finite, fits.size / truth.size - 1, 0)
        covers = is_usable & (fits.lower <= truth.size) & (truth.size <= fits.upper)
        columns += [is_finite, error, error**2, covers]
    features = jnp.stack(columns, dtype=float).transpose(2, 0, 1)
    return (features @ features.swapaxes(1, 2))[None]


def of_parameters(shared: tuple[Truth, Array, Array], each: tuple[Array, Array, Array]) -> Array:
    """Sum each parameter's finite estimates, errors, their squares, and intervals that cover."""
    (truth, true, z), (params, status, numbers) = shared, each
    value, se = jnp.moveaxis(truth.by_cell(params), 2, 0)
    is_usable = truth.is_real(numbers) & (truth.by_cell(status) < Status.UNBOUNDED.code)
    is_finite = is_usable[..., None] & jnp.isfinite(value)
    error = jnp.where(is_finite, value - true, 0)
    covers = is_finite & (jnp.abs(error) <= z * se)
    return jnp.stack([is_finite, error, error**2, covers], axis=-1, dtype=float).sum(axis=0)[None]


def of_test(shared: tuple[Truth, Array], each: tuple[Array, Array]) -> Array:
    """Count the rejections, and the replicates with no p-value from 0 to 1."""
    (truth, level), p_value = shared, shared[0].by_cell(each[0])
    is_real, is_valid = truth.is_real(each[1]), (p_value >= 0) & (p_value <= 1)
    # Rounding would make 1 − 0.95 a little more than 0.05.
    is_rejected = is_valid & (p_value <= 1 - level + 1e-12)
    return (jnp.stack([is_rejected, ~is_valid], axis=-1) & is_real[..., None]).sum(axis=0)[None]


def of_faults(truth: Truth, numbers: Any, message: np.ndarray, notes: Any) -> list[tuple[Any, str]]:
    """Count each cell's exceptions and fits with no interval, and give its first message."""
    is_real, message = truth.is_real(numbers), truth.by_cell(np.asarray(message))
    has_raised = is_real & (message[..., 0] > 0)
    has_none = is_real & (truth.by_cell(np.asarray(notes)) & Note.NO_INTERVAL.value > 0)
    counts = np.stack([has_raised, has_none], axis=-1).sum(axis=0)
    firsts = message[has_raised.argmax(axis=0), np.arange(len(counts))]
    return [
        (own, message_text(first) * bool(own[0])) for own, first in zip(counts, firsts, strict=True)
    ]
