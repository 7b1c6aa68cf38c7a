"""The slopes of a user's formula in the frequencies, where its gradient would mislead.

A gradient is NaN if a branch of `jnp.where` that was not taken divides by zero, and it is blind to
whatever passes through `floor` or a cast to whole numbers.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Scalar

Cells = Float[Array, " classes"]

_ROUNDING = ("floor", "ceil", "round", "rem")


def rounds(function: Callable[[Array], Any], argument: jax.ShapeDtypeStruct) -> bool:
    """Tell whether the function rounds any real number that depends on its argument."""
    program = jax.make_jaxpr(function)(argument).jaxpr
    dependent = set(map(id, program.invars))
    for step in program.eqns:
        inputs = [atom for atom in step.invars if id(atom) in dependent]
        if any(_is_real(atom) for atom in inputs) and _has_rounding(step):
            return True
        if inputs:
            dependent.update(map(id, step.outvars))
    return False


def _is_real(atom: Any) -> bool:
    return jnp.issubdtype(atom.aval.dtype, jnp.floating)


def _has_rounding(step: Any) -> bool:
    name = step.primitive.name
    is_cast = name == "convert_element_type" and step.params["new_dtype"].kind in "iu"
    if (is_cast or name in _ROUNDING) and _is_real(step.invars[0]):
        return True
    inner = (each for each in jax.tree.leaves(step.params) if hasattr(each, "eqns"))
    return any(_has_rounding(each) for program in inner for each in program.eqns)


def value_and_slopes(
    function: Callable[[Cells], Scalar], cells: Cells, is_rounded: bool
) -> tuple[Scalar, Cells]:
    """Give the function's value, and its slope in each cell that holds some units.

    A slope that reverse mode cannot give is taken in forward mode, which drops a branch not taken.
    That of a rounded function is a central difference over one standard deviation of the cell.
    """
    value, gradient = jax.value_and_grad(function)(cells)
    held = lax.stop_gradient(cells)

    def mend_next(state: tuple[Array, Cells]) -> tuple[Array, Cells]:
        is_waiting, slopes = state
        at = is_waiting.argmax()
        direction = jnp.zeros_like(held).at[at].set(1)
        if is_rounded:
            step = jnp.minimum(jnp.sqrt(held[at]), held[at]) / 2
            above, below = (function(held + side * step * direction) for side in (1, -1))
            slope = (above - below) / (2 * step)
        else:
            slope = jax.jvp(function, (held,), (direction,))[1]
        return is_waiting.at[at].set(False), slopes.at[at].set(lax.stop_gradient(slope))

    # The loop takes no step for a formula whose gradient serves, even in a batch.
    is_wanted = (held > 0) & jnp.isfinite(value) & (is_rounded | jnp.isnan(gradient))
    first = is_wanted, jnp.zeros_like(held)
    mended = lax.while_loop(lambda state: state[0].any(), mend_next, first)[1]
    return value, jnp.where(is_wanted, mended, gradient)
