"""Checks of single values that a user gave, each with an error that names the argument."""

import math
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeVar

from crjax.errors import InputError, unknown_name

Choice = TypeVar("Choice", bound=str)


def choice(options: Mapping[str, Any], name: str, choices: tuple[Choice, ...]) -> Choice:
    """Give an option's value, which must be one of the choices and defaults to the first."""
    value = options.get(name, choices[0])
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, value, choices)
    return choices[choices.index(value)]


def between(value: Any, name: str, low: float, high: float) -> float:
    """Check that a number lies strictly inside a range.

    A traced one cannot be checked, and passes.
    """
    if _is_traced_number(value):
        return value.astype(float)
    is_number = isinstance(value, Real) or getattr(value, "ndim", None) == 0
    if is_number and low < as_number(value) < high:
        return float(value)
    wanted = f"between {low:g} and {high:g}"
    if math.isinf(low) or math.isinf(high):
        wanted = f"below {high:g}" if math.isinf(low) else f"above {low:g}"
    if math.isinf(low) and math.isinf(high):
        raise InputError(f"{name} must be a number, not {value!r}.")
    raise InputError(f"{name} must lie {wanted}, not {value!r}.")


def within(value: Any, name: str, least: float, most: float) -> float:
    """Check that a number lies in a range, ends included. A traced one passes unchecked."""
    if _is_traced_number(value):
        return value.astype(float)
    if not least <= as_number(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")
    return float(value)


def whole_number(value: object, name: str, least: int, most: int) -> int:
    """Check that a value is a whole number in a range.

    It may set a shape, so it cannot be traced.
    """
    if _is_traced_number(value):
        raise InputError(f"{name} sets the shape of the work, so it cannot be traced.")
    number = as_number(value)
    if not (least <= number <= most and number.is_integer()):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(number)


def as_number(value: Any) -> float:
    """Give a value as a float, or NaN if it is not one number."""
    if isinstance(value, str | bytes | bool) or getattr(value, "ndim", 0):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _is_traced_number(value: Any) -> bool:
    """Tell a traced scalar without importing JAX, which a caller who traces has done already."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer) and value.ndim == 0


def is_range(given: object) -> bool:
    """Tell a range from a single number."""
    return isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
