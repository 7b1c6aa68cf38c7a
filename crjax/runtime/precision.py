"""Double precision inside the traces of a caller who works in single precision.

`jax.enable_x64` covers only the code that runs within it, but a caller's `grad` and `vmap`
can rewrite a traced program later, and would round it to single precision. So the program is
sealed, with rules for both that enter double precision again.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, PyTree

from crjax.runtime.tracing import is_traced, is_tracer


def in_double_precision(function: Callable[[PyTree], PyTree], argument: PyTree) -> PyTree:
    needs_seal = is_traced(argument) and not jax.config.read("jax_enable_x64")
    with jax.enable_x64(True):
        if not needs_seal:
            return function(argument)
        traced, rest = eqx.partition(argument, is_tracer)
        return _sealed(lambda traced: function(eqx.combine(traced, rest)))(traced)


def _sealed(function: Callable[[PyTree], PyTree]) -> Callable[[PyTree], PyTree]:
    sealed = jax.custom_vjp(_vmappable(function))

    def forward(argument: PyTree) -> tuple[PyTree, PyTree]:
        argument = jax.tree.map(lambda primal: primal.value, argument)
        with jax.enable_x64(True):
            return sealed(argument), argument

    def backward(argument: PyTree, cotangent: PyTree) -> tuple[PyTree]:
        # Only the figures that the caller used are differentiated.
        leaves = jax.tree.leaves(cotangent)
        used = [index for index, leaf in enumerate(leaves) if not isinstance(leaf, SymbolicZero)]

        def pull_back(inputs: tuple[PyTree, list[Array]]) -> PyTree:
            def weighted(argument: PyTree) -> Any:
                figures = jax.tree.leaves(function(argument))
                return sum(jnp.sum(figures[i] * w) for i, w in zip(used, inputs[1], strict=True))

            return eqx.filter_grad(weighted)(inputs[0])

        with jax.enable_x64(True):
            return (_vmappable(pull_back)((argument, [leaves[index] for index in used])),)

    sealed.defvjp(forward, backward, symbolic_zeros=True)
    return sealed


def _vmappable(function: Callable[[PyTree], PyTree]) -> Callable[[PyTree], PyTree]:
    def traced_in_double(argument: PyTree) -> PyTree:
        with jax.enable_x64(True):
            return function(argument)

    wrapped = custom_vmap(traced_in_double)

    @wrapped.def_vmap
    def batched(_: int, is_batched: list[PyTree], argument: PyTree) -> tuple[PyTree, PyTree]:
        axes = jax.tree.map(lambda mapped: 0 if mapped else None, tuple(is_batched))
        with jax.enable_x64(True):
            result = _vmappable(jax.vmap(function, axes))(argument)
        return result, jax.tree.map(lambda _: True, result)

    return wrapped
