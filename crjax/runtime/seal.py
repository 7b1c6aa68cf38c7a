"""crjax's own settings inside the traces of a caller who has others, such as single precision.

A context covers only the code that runs within it, but a caller's `grad`, `vmap` and `jit` rewrite
and lower a traced program later. So the program is sealed in one primitive, and each of that
primitive's rules enters the context again.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.core import eval_jaxpr
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, PyTree

from crjax.runtime import devices
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_own_program, is_traced, is_tracer, is_transformed

Result = TypeVar("Result")
Flat = Callable[..., list[Any]]

_NO_MESH = jax.sharding.AbstractMesh((), ())

_sealed = Primitive("crjax")
_sealed.multiple_results = True


def sealed(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Call a function under crjax's settings, which hold through any transformation of the call."""
    with own_settings():
        # A user's function may have closed over a traced value.
        has_code = any(callable(x) and not isinstance(x, type) for x in jax.tree.leaves(arguments))
        if is_own_program() or not (is_traced(arguments) or (has_code and is_transformed())):
            return function(*arguments)
        traced, rest = eqx.partition(arguments, is_tracer)
        return _bind(lambda traced: function(*eqx.combine(traced, rest)), traced)


def in_callers_precision(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Call as `sealed` does, and round a traced result to the caller's own precision."""
    real = jax.dtypes.canonicalize_dtype(float)

    def rounded(*arguments: PyTree) -> Result:
        return jax.tree.map(lambda x: x.astype(real) if is_tracer(x) else x, function(*arguments))

    return sealed(rounded, *arguments)


@own_settings()
def _bind(function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Apply a function of arrays as one call of the sealed primitive."""
    program, result = _traced(function, arguments)
    places = [at for at, constant in enumerate(program.consts) if is_tracer(constant)]
    jaxpr, constants = program.jaxpr, _with(program.consts, places, [None] * len(places))

    def flat(*operands: Any) -> list[Array]:
        closed_over, given = operands[: len(places)], operands[len(places) :]
        return eval_jaxpr(jaxpr, _with(constants, places, closed_over), *given)

    operands = [*(program.consts[at] for at in places), *jax.tree.leaves(arguments)]
    varying = _varying(map(jax.typeof, operands))
    for at, operand in enumerate(operands):
        if missing := varying - _varying([jax.typeof(operand)]):
            operands[at] = jax.lax.pcast(operand, tuple(missing), to="varying")
    found = _sealed.bind(*operands, function=flat, results=tuple(program.out_avals))
    return jax.tree.unflatten(jax.tree.structure(result), found)


def _traced(function: Callable[..., Any], arguments: PyTree) -> tuple[Any, Any]:
    """Trace a function with no mesh, unless an argument is sharded, so `vmap` may bring one."""
    is_sharded = any(any(jax.typeof(x).sharding.spec) for x in jax.tree.leaves(arguments))
    is_sharded |= bool(jax.sharding.get_abstract_mesh().manual_axes)

    def stand_in(array: Any) -> jax.ShapeDtypeStruct:
        kind = jax.typeof(array)
        sharding = kind.sharding if is_sharded else None
        return jax.ShapeDtypeStruct(kind.shape, kind.dtype, sharding=sharding)

    with nullcontext() if is_sharded else jax.sharding.use_abstract_mesh(_NO_MESH):
        return jax.make_jaxpr(function, return_shape=True)(*jax.tree.map(stand_in, arguments))


def _with(items: Iterable[Any], places: Sequence[int], new: Iterable[Any]) -> list[Any]:
    changed = dict(zip(places, new, strict=True))
    return [changed.get(at, item) for at, item in enumerate(items)]


def _varying(kinds: Iterable[Any]) -> frozenset[Any]:
    """Give the axes of a caller's `shard_map` along which any of these types differ."""
    return frozenset().union(*(kind.manual_axis_type.varying for kind in kinds))


def _along(kind: Any, axes: frozenset[Any] = frozenset()) -> Any:
    """Mark a type as varying along these axes.

    Within the seal none does, so loops may start from constants.
    """
    return kind.update(manual_axis_type=jax.sharding.ManualAxisType(varying=axes))


@_sealed.def_impl
@own_settings()
def _run(*operands: Any, function: Flat, results: Any) -> list[Array]:
    return function(*operands)


@_sealed.def_abstract_eval
def _kinds(*operands: Any, function: Flat, results: Any) -> list[Array]:
    """Give the types of a sealed call's results."""
    return [_along(kind, _varying(operands)) for kind in results]


@own_settings()
def _lower(context: Any, *operands: Any, function: Flat, results: Any) -> Any:
    """Lower a sealed call under crjax's settings."""
    context = context.replace(avals_in=list(map(_along, context.avals_in)), avals_out=results)
    return mlir.lower_fun(function, multiple_results=True)(context, *operands)


def _push(operands: PyTree, tangents: PyTree, *, function: Flat, results: Any) -> tuple[Any, Any]:
    """Differentiate a sealed call in forward mode, and seal the result again."""
    moving = [at for at, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    real = [at for at, kind in enumerate(results) if jnp.issubdtype(kind.dtype, jnp.floating)]

    def pushed(operands: PyTree, tangents: PyTree) -> list[Array]:
        part = _part(function, operands, moving, real)
        points = [operands[at] for at in moving]
        tangents = [tangent.astype(x.dtype) for x, tangent in zip(points, tangents, strict=True)]
        return jax.jvp(part, points, tangents)[1]

    with own_settings():
        found = _sealed.bind(*operands, function=function, results=results)
        none = [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in found]
    return found, _with(none, real, _bind(pushed, operands, [tangents[at] for at in moving]))


def _transpose(cotangents: Any, *operands: Any, function: Flat, results: Any) -> list[Any]:
    """Transpose for only the figures that the caller used, since the others may be NaN."""
    linear = [at for at, operand in enumerate(operands) if ad.is_undefined_primal(operand)]
    used = [at for at, cotangent in enumerate(cotangents) if not isinstance(cotangent, ad.Zero)]
    kinds = [_along(operands[at].aval) for at in linear]

    def transposed(known: Any, weights: Any) -> PyTree:
        back = jax.vjp(_part(function, known, linear, used), *map(ad.zeros_like_aval, kinds))[1]
        return back([x.astype(results[at].dtype) for at, x in zip(used, weights, strict=True)])

    known = _with(operands, linear, [None] * len(linear))
    found = _bind(transposed, known, [cotangents[at] for at in used])
    return _with([None] * len(operands), linear, found)


def _part(function: Flat, operands: PyTree, inputs: list[int], outputs: list[int]) -> Flat:
    def part(*changed: Any) -> list[Array]:
        found = function(*_with(operands, inputs, changed))
        return [found[at] for at in outputs]

    return part


def _map(
    _: object, operands: PyTree, axes: PyTree, *, function: Flat, results: Any
) -> tuple[Any, Any]:
    """Batch a sealed call for `vmap`, and seal the result again."""
    mapped = [at for at, axis in enumerate(axes) if axis is not None]
    if not mapped:
        return _bind(function, *operands), [None] * len(results)

    def each(*operands: Any) -> list[Array]:
        rows = [jnp.moveaxis(operands[at], axes[at], 0) for at in mapped]
        part = jax.vmap(_part(function, operands, mapped, list(range(len(results)))))
        return devices.by_shard(lambda rows: part(*rows), rows, 1)

    return _bind(each, *operands), [0] * len(results)


mlir.register_lowering(_sealed, _lower)
ad.primitive_jvps[_sealed] = _push
ad.primitive_transposes[_sealed] = _transpose
batching.fancy_primitive_batchers[_sealed] = _map
