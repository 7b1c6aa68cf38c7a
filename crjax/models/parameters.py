"""Declaring a model's parameters, and mapping them to the solver's coordinates."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from crjax.errors import InputError, check_keys

Model = TypeVar("Model", bound=eqx.Module)
Coordinates = Float[Array, " coordinates"]


@dataclasses.dataclass(frozen=True)
class Range:
    """The values that a parameter may take.

    An open end lies at infinity in the solver's coordinate. A closed lower end lies at 0,
    where the solver can stop exactly.
    """

    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    shared: bool = False
    per_list: bool = False
    is_vector: bool = False
    """Whether one model holds a row of values that are not one for each list."""

    @property
    def axes(self) -> int:
        """The number of axes of its value in one model."""
        return int(self.per_list or self.is_vector)

    def link(self, opened: bool = True) -> "Range":
        """Give the range with both ends open if `opened`, for a log or a logit link."""
        return dataclasses.replace(self, closed=False) if opened else self

    def value(self, coordinate: Array) -> Array:
        width = self.upper - self.lower
        match math.isfinite(self.lower), math.isfinite(self.upper):
            case True, True if self.closed:
                return self.lower - width * jnp.expm1(-coordinate)
            case True, True:
                return self.lower + width * jax.nn.sigmoid(coordinate)
            case True, False:
                return self.lower + (jnp.expm1 if self.closed else jnp.exp)(coordinate)
            case False, True:
                return self.upper - jnp.exp(coordinate)
            case _:
                return coordinate

    def coordinate(self, value: Array) -> Array:
        above, below = value - self.lower, self.upper - value
        match math.isfinite(self.lower), math.isfinite(self.upper):
            case True, True:
                return jnp.log1p(above / below) if self.closed else jnp.log(above / below)
            case True, False:
                return jnp.log1p(above) if self.closed else jnp.log(above)
            case False, True:
                return jnp.log(below)
            case _:
                return value

    def coordinate_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape

    def holds(self, value: np.ndarray) -> bool:
        above = value >= self.lower if self.closed else value > self.lower
        return bool(np.all(above & (value < self.upper)))

    def __str__(self) -> str:
        return f"in {'[' if self.closed else '('}{self.lower:g}, {self.upper:g})"


class Simplex(Range):
    """The range of mixture weights, which are positive and sum to one."""

    def value(self, coordinate: Array) -> Array:
        return jax.nn.softmax(jnp.append(coordinate, 0.0))

    def coordinate(self, value: Array) -> Array:
        return jnp.log(value[:-1] / value[-1])

    def coordinate_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (shape[0] - 1,)

    def holds(self, value: np.ndarray) -> bool:
        return bool(np.all(value > 0) and abs(value.sum() - 1) < 1e-6)

    def __str__(self) -> str:
        return "positive and sum to 1"


def as_array(value: object) -> Any:
    """Convert plain numbers to NumPy doubles, which JAX's precision setting leaves alone."""
    if value is None or isinstance(value, jax.Array):
        return value
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"a model's parameter must be a number, not {value!r}.") from None


def parameter(
    *,
    lower: float = -math.inf,
    upper: float = math.inf,
    closed: bool = False,
    shared: bool = False,
    per_list: bool = False,
    default: float | None = None,
) -> Any:
    """Declare a field of a model as a parameter to be estimated.

    Args:
        lower: the low end of its range.
        upper: the high end.
        closed: the model is also valid at `lower` itself, so a fit may end there.
        shared: all components of a mixture have one value of it.
        per_list: in a `ListModel`, it has one value for each list.
        default: its value when none is given; left out, a point inside the range.
    """
    if not lower < upper or (closed and not math.isfinite(lower)):
        raise InputError("a parameter needs lower < upper, and a finite lower end if it is closed.")
    if default is None:
        inside = ((lower + upper) / 2, lower + 1, upper - 1, 0.0)
        default = next(point for point in inside if math.isfinite(point))
    metadata = {"range": Range(lower, upper, closed, shared, per_list)}
    return eqx.field(
        default=default, converter=_as_row if per_list else as_array, metadata=metadata
    )


def _as_row(value: Any) -> Any:
    """Give a per-list value an axis. One value stands for all lists until the data say how many."""
    return value if np.ndim(value := as_array(value)) else value[None]


class Slot(NamedTuple):
    """Where a parameter lives in a model, which may hold other models."""

    path: tuple[str, ...]
    range: Range
    axes: int = 0
    """The axes of its value in one model: one for a mixture's components, and one for lists."""

    @property
    def name(self) -> str:
        return self.path[-1]

    def read(self, model: eqx.Module) -> Any:
        return reduce(getattr, self.path, model)

    def shape(self, model: eqx.Module) -> tuple[int, ...]:
        return self.range.coordinate_shape(np.shape(self.read(model)))

    def check(self, value: Array | np.ndarray) -> None:
        """Refuse a user's value that is out of range. JAX arrays pass, as they may be traced."""
        if isinstance(value, np.ndarray) and not self.range.holds(value):
            raise InputError(f"{self.name} must be {self.range}, not {value.tolist()}.")


def slots(model: eqx.Module, with_known: bool = False) -> Iterator[Slot]:
    """List a model's parameters in order; `with_known`, fixed ones such as `trials` too."""
    fields = dataclasses.fields(model)
    is_mixture = any(isinstance(field.metadata.get("range"), Simplex) for field in fields)
    for field in fields:
        held = getattr(model, field.name)
        if "range" in field.metadata:
            values = field.metadata["range"]
            yield Slot((field.name,), values, int(isinstance(values, Simplex) or values.axes))
        elif with_known and field.metadata.get("known") and held is not None:
            yield Slot((field.name,), Range(shared=True))
        elif isinstance(held, eqx.Module):
            for path, values, axes in slots(held, with_known):
                yield Slot((field.name, *path), values, axes + (is_mixture and not values.shared))


def values(model: eqx.Module) -> dict[str, Array]:
    """Give a model's parameters by name."""
    return {slot.name: slot.read(model) for slot in slots(model)}


def free(model: eqx.Module) -> dict[str, tuple[str, tuple[int, ...]]]:
    """Label each number that the others do not fix, such as `mean[0]`, with its name and index."""
    return {
        slot.name + (str(list(index)) if index else ""): (slot.name, index)
        for slot in slots(model)
        for index in np.ndindex(slot.shape(model))
    }


def flattened(named: Mapping[str, Any], leading: int = 0) -> dict[str, Any]:
    """Give each number its own label, such as `mean[0]`, and keep so many leading axes."""
    return {
        name + (str(list(index)) if index else ""): value[..., *index]
        for name, value in named.items()
        for index in np.ndindex(np.shape(value)[leading:])
    }


def with_values(model: Model, new: Mapping[str, ArrayLike]) -> Model:
    """Copy a model with new values of some parameters, by name and unchecked."""
    changed = [slot for slot in slots(model, with_known=True) if slot.name in new]
    return eqx.tree_at(
        lambda tree: [slot.read(tree) for slot in changed],
        model,
        [new[slot.name] for slot in changed],
        is_leaf=eqx.is_array,
    )


def checked(start: object, model: eqx.Module) -> dict[str, Any]:
    """Check a user's start for this model, which is another model or some parameters by name."""
    start = values(start) if isinstance(start, eqx.Module) else start
    if not isinstance(start, Mapping):
        raise InputError(f"start must be a model or parameters by name, not {start!r}.")
    by_name = {slot.name: slot for slot in slots(model)}
    given = {name: as_array(value) for name, value in start.items()}
    check_keys(given, by_name, "parameter")
    for name, value in given.items():
        wanted = by_name[name].read(model)
        if value is None or np.shape(value) != np.shape(wanted):
            raise InputError(f"the start for {name} needs {np.size(wanted)} value(s).")
        by_name[name].check(value)
    return given


def to_coordinates(model: eqx.Module, opened: bool = False) -> Coordinates:
    """Map a model's parameters to the solver's vector.

    If `opened`, a closed end lies at infinity.
    """
    parts = [
        slot.range.link(opened).coordinate(jnp.asarray(slot.read(model))) for slot in slots(model)
    ]
    return jnp.concatenate([part.ravel() for part in parts])


def from_coordinates(template: Model, coordinates: Coordinates, opened: bool = False) -> Model:
    """Map the solver's vector back to a model of the template's kind."""
    new, used = {}, 0
    for slot in slots(template):
        shape = slot.shape(template)
        part = coordinates[used : used + math.prod(shape)]
        new[slot.name] = slot.range.link(opened).value(part.reshape(shape))
        used += part.size
    return with_values(template, new)


def coordinate_floor(model: eqx.Module) -> Float[np.ndarray, " coordinates"]:
    """Give the least value of each coordinate: 0 at a closed end, and otherwise −∞."""
    floors = [
        np.full(math.prod(slot.shape(model)), 0.0 if slot.range.closed else -np.inf)
        for slot in slots(model)
    ]
    return np.concatenate(floors)
