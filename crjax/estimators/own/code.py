"""A user's function as a method: what it is given, and what it may give back."""

import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from crjax.data.table import Table
from crjax.errors import InputError, briefly, check_keys

NARROWEST, WIDEST = 32, 4096
FIGURES = ("unseen", "se", "lower", "upper")


class Code(NamedTuple):
    """How a user's function is to be called."""

    name: str
    takes_histories: bool
    is_traced: bool
    takes_validation: bool
    needs_validation: bool
    needs_level: bool


def estimator(
    function: Callable[..., Any] | None = None, *, histories: bool = False, traced: bool = True
) -> Any:
    """Make a function a method, to stand wherever a method's name goes.

    The function takes an array in which `f[k]` units were seen k times; `f[0]` is 0, and so is
    `f[k]` beyond the largest count. An argument named `validation` gets the validation sample in
    the same form, with its zeros first, and one named `level` with no default gets that.

    It gives the number never seen. Or it gives a dict with that as `unseen`, and its own standard
    error `se`, or its own limits `lower` and `upper` of the number never seen, or all of these.

    Args:
        function: the estimator.
        histories: whether the array has an axis for each list, so that `f[1, 0, 1]` units have the
            history 101.
        traced: whether it is written with `jax.numpy`, so that it is compiled, and its derivative
            gives a standard error. Otherwise it is any Python, and is called table by table.
    """
    if function is None:
        return functools.partial(estimator, histories=histories, traced=traced)
    if not callable(function):
        raise InputError(
            f"crjax.estimator takes a function of the frequencies, not {briefly(function)}."
        )

    @functools.wraps(function, updated=())
    def formula(*given: Any, **named: Any) -> Any:
        return function(*given, **named)

    takes = arguments_of(function)
    name = getattr(function, "__name__", "formula").strip("<>")
    needs = (takes.get(argument, False) for argument in ("validation", "level"))
    code = Code(name, bool(histories), bool(traced), "validation" in takes, *needs)
    vars(formula).update(crjax_code=code, takes_histories=code.takes_histories)
    return formula


def arguments_of(function: Callable[..., Any]) -> dict[str, bool]:
    """Give the name of each of a function's arguments, and whether it must be given."""
    with suppress(TypeError, ValueError):
        found = inspect.signature(function).parameters
        return {name: each.default is each.empty for name, each in found.items()}
    return {}


def code_of(function: Any) -> Code:
    """Give what `crjax.estimator` recorded of a function, or refuse one that it has not marked."""
    if not hasattr(function, "crjax_code"):
        raise InputError("to use a function as a method, put @crjax.estimator above it.")
    return function.crjax_code


def arguments(
    code: Code, table: Table, level: Array, raised_by: int = 0
) -> tuple[Array, dict[str, Any]]:
    """Give the array `f` of a table, and the other arguments that the function takes, by name.

    The units of an open class are put at its lowest count, or so many above.
    """
    named: dict[str, Any] = {"level": level} if code.needs_level else {}
    if (sample := table.validation) is not None and code.takes_validation:
        if sample.frequency.shape != table.frequency.shape:
            raise InputError(f"{code.name} needs a validation sample of histories.")
        named["validation"] = _as_array(code, sample, sample.zeros, raised_by)
    elif code.needs_validation:
        raise InputError(f"{code.name} needs a validation sample.")
    return _as_array(code, table, 0, raised_by), named


def _as_array(code: Code, table: Table, zeros: Array | int, raised_by: int) -> Array:
    if code.takes_histories:
        return jnp.append(zeros, table.frequency).reshape((2,) * table.lists)
    width = max(table.frequency.size, NARROWEST) if table.sparse_count is None else WIDEST
    dense = table.dense(max(width, table.tail_from or 0))
    # The last entry is always 0, since JAX gives it for any index beyond.
    padded = jnp.pad(dense.frequency, (1, 3)).at[0].set(zeros)
    return padded.at[(dense.tail_from or 0) + raised_by].add(dense.tail)


def figures_of(answer: object, name: str) -> dict[str, Any]:
    """Give what a function answered by the names in `FIGURES`, and refuse any other form."""
    if not isinstance(answer, Mapping):
        return {"unseen": answer}
    check_keys(answer, FIGURES, f"figure from {name}:")
    if "unseen" not in answer or ("lower" in answer) != ("upper" in answer):
        raise InputError(f"{name} must give `unseen`, and both `lower` and `upper` or neither.")
    return dict(answer)
