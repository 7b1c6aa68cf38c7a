"""Drawing frequency tables directly, at a cost that does not grow with the population."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, Scalar

Cells = Float[Array, " cells"]


def multinomial(
    key: PRNGKeyArray, total: Scalar, weights: Cells, labels: Int[Array, " cells"]
) -> Cells:
    """Share `total` units among cells in proportion to `weights`.

    Each cell has a random stream of its own label, so empty cells of padding change nothing.
    """
    remaining = jnp.cumsum(weights[::-1])[::-1]
    chances = jnp.where(weights > 0, jnp.minimum(weights / remaining, 1), 0)

    def take(left: Scalar, cell: tuple[Scalar, Array]) -> tuple[Scalar, Scalar]:
        chance, label = cell
        taken = jax.random.binomial(jax.random.fold_in(key, label), left, chance, dtype=float)
        return left - taken, taken

    return lax.scan(take, total, (chances, labels))[1]
