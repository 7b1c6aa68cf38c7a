"""Lower limits that hold however the rates vary."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.data.cells import all_histories
from crjax.data.table import Table
from crjax.estimators.formula import with_spread
from crjax.estimators.solution import Confidence, standard_error
from crjax.models.kernels import Kernel


def least_unseen(table: Table, kernel: Kernel, confidence: Confidence) -> Scalar:
    """The smaller of the lower limits of Chao's bound and of the modified one.

    The first fails with extra ones, and the second where sightings come in pairs.
    """
    b1, b2, b3 = kernel.coefficients(1, 2, 3)

    def chao(table: Table) -> Scalar:
        f1, f2 = table.seen(1, 2)
        return b2 / b1**2 * f1**2 / (f2 + 0.5)

    def modified_chao(table: Table) -> Scalar:
        f2, f3 = table.seen(2, 3)
        return b3**2 / b2**3 * f2**3 / (f3 + 0.5) ** 2

    limits = [_lower_limit(bound, table, confidence) for bound in (chao, modified_chao)]
    is_hidden = (table.tail > 0) & ((table.tail_from or 4) <= 3)
    return jnp.where(is_hidden, 0, jnp.minimum(*limits))


def least_unseen_of_lists(table: Table, lists: int, confidence: Confidence) -> Scalar:
    """Each pair of lists that is not negatively dependent gives Chao's bound. This pools them."""
    count = all_histories(lists).sum(axis=1)

    def pooled(table: Table) -> Scalar:
        alone, twos = table.frequency[count == 1], table.frequency[count == 2].sum()
        return alone[1:] @ alone.cumsum()[:-1] / (twos + 1)

    return _lower_limit(pooled, table, confidence)


def _lower_limit(bound: Callable[[Table], Scalar], table: Table, confidence: Confidence) -> Scalar:
    unseen, spread = with_spread(bound, table)
    return confidence.limits(0 * unseen, unseen, standard_error(spread + unseen))[0]
