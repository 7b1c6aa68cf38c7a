"""Roots of falling functions of one variable."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import ArrayLike, Scalar

Function = Callable[[Scalar], Scalar]


def falling_root(function: Function, low: ArrayLike, high: ArrayLike, halvings: int = 60) -> Scalar:
    """Find by bisection where a function turns negative, or else the end of the range.

    A root inside the range is differentiable in whatever the function closes over.
    """

    def bisect(function: Function, start: Scalar) -> Scalar:
        def halve(_: int, bracket: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
            left, width = bracket
            middle = left + width / 2
            return jnp.where(function(middle) > 0, middle, left), width / 2

        return lax.fori_loop(0, halvings, halve, (start, high - start))[0]

    start = jnp.asarray(low, float)
    return lax.custom_root(function, start, bisect, lambda line, y: y / line(jnp.ones_like(y)))
