"""Lower limits that hold however the rates vary."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Bool, Scalar

from crjax.data.cells import all_histories
from crjax.data.table import Table
from crjax.estimators.chao import chao_bound
from crjax.estimators.formula import with_variance
from crjax.estimators.solution import Confidence, standard_error
from crjax.models.kernels import Kernel


def finite_chao(table: Table, kernel: Kernel, spurious: Scalar | float = 0) -> Scalar:
    """Give Chao's bound on the unseen without `spurious` ones, and with f2 at least ½."""
    f1, f2 = table.seen(1, 2)
    bound = chao_bound((f1 - spurious).clip(0), jnp.maximum(f2, 0.5), kernel)
    return jnp.where(_hides(table, 2), 0, bound)


def least_unseen(
    table: Table, kernel: Kernel, extra_ones: Scalar, confidence: Confidence
) -> Scalar:
    """Give a lower confidence limit of the unseen from Chao's bound, allowing for spurious ones.

    With extra ones it is the higher of two limits: Chao's without them, and that of the modified
    bound, which ignores the ones but fails where sightings come in pairs.
    """
    b2, b3 = kernel.coefficients(2, 3)

    def chao(share: Scalar | float) -> Scalar:
        return _lower_limit(lambda x: finite_chao(x, kernel, share * x.observed), table, confidence)

    def modified_chao(table: Table) -> Scalar:
        f2, f3 = table.seen(2, 3)
        return jnp.where(_hides(table, 3), 0, b3**2 / b2**3 * f2**3 / (f3 + 0.5) ** 2)

    with_ones = jnp.maximum(chao(extra_ones), _lower_limit(modified_chao, table, confidence))
    return jnp.minimum(chao(0), with_ones)


def _hides(table: Table, count: int) -> Bool[Array, ""]:
    return (table.tail > 0) & ((table.tail_from or count + 1) <= count)


def least_unseen_of_lists(table: Table, lists: int, confidence: Confidence) -> Scalar:
    """Give a lower confidence limit of the unseen from Chao's bound, pooled over all pairs.

    It holds if no pair is negatively dependent.
    """
    count = all_histories(lists).sum(axis=1)

    def pooled(table: Table) -> Scalar:
        alone, twos = table.frequency[count == 1], table.frequency[count == 2].sum()
        return alone[1:] @ alone.cumsum()[:-1] / (twos + 1)

    return _lower_limit(pooled, table, confidence)


def _lower_limit(bound: Callable[[Table], Scalar], table: Table, confidence: Confidence) -> Scalar:
    unseen, of_estimate = with_variance(bound, table)
    return confidence.limits(0 * unseen, unseen, standard_error(of_estimate + unseen))[0]
