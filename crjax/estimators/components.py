"""Choosing a mixture's number of components by BIC."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from crjax.data.table import Table
from crjax.estimators.base import Estimator
from crjax.estimators.solution import Solution, flag
from crjax.fitting.trees import select
from crjax.status import Note

# Components are added until BIC stops falling, but no more than these.
MOST_CHOSEN = 6


def begin(
    first: Solution, candidates: Sequence[Estimator], tables: Table
) -> tuple[Solution, Bool[Array, " tables"], Float[Array, "candidates tables"]]:
    """Start the choice from one component, with the least BIC that each candidate could have.

    That bound spares most tables the fit of the next candidate.
    """
    least_bic = jnp.stack([jax.vmap(estimator.least_bic)(tables) for estimator in candidates])
    return _widened(first), jnp.ones(first.size.shape, bool), jax.lax.stop_gradient(least_bic)


def _widened(solution: Solution) -> Solution:
    """Pad a batch's components to `MOST_CHOSEN`, with no weight and NaN parameters."""

    def pad(name: str, value: Array) -> Array:
        if value.ndim == 1:
            return value
        missing = [(0, 0), (0, MOST_CHOSEN - value.shape[1]), *[(0, 0)] * (value.ndim - 2)]
        return jnp.pad(value, missing, constant_values=0 if name == "weights" else jnp.nan)

    at_most = flag(Note.MOST_COMPONENTS, solution.params["weights"].shape[1] == MOST_CHOSEN)
    params = {name: pad(name, value) for name, value in solution.params.items()}
    solution = solution._replace(notes=solution.notes | at_most)
    if solution.covariance is not None:
        own, wide = ([x[0].size for x in jax.tree.leaves(p)] for p in (solution.params, params))
        at = np.concatenate(
            [end - w + np.arange(n) for n, w, end in zip(own, wide, np.cumsum(wide), strict=True)]
        )
        none = jnp.full((len(solution.size), sum(wide), sum(wide)), jnp.nan)
        solution = solution._replace(
            covariance=none.at[:, at[:, None], at].set(solution.covariance)
        )
    return solution._replace(params=params)


def keep_better(
    best: Solution, searching: Bool[Array, " tables"], larger: Solution
) -> tuple[Solution, Bool[Array, " tables"]]:
    """Keep the larger mixture where it lowers BIC, and mark the tables where it did."""
    searching &= larger.bic < best.bic
    return select(searching, _widened(larger), best), searching
