"""The options of `estimate`, and the checks that need no data."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Literal, TypedDict, TypeVar

from crjax.api.methods import METHODS, Method
from crjax.errors import InputError, unknown_name

Choice = TypeVar("Choice", bound=str)

LIKELIHOODS = ("conditional", "penalized", "profile")
INTERVALS = ("log", "wald")
INFLATIONS = ("before-truncation", "after-truncation")


class Options(TypedDict, total=False):
    """An option that is None counts as left out. `docs/reference.md` describes each."""

    level: float | None
    interval: Literal["log", "wald"] | None
    validation: Any
    likelihood: Literal["conditional", "penalized", "profile"] | None
    components: int | None
    min_count: int | None
    cutoff: int | None
    trials: int | None
    inflate: Literal["before-truncation", "after-truncation"] | None
    start: Any


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in Options.__annotations__:
            raise unknown_name("option", name, Options.__annotations__)
    return {name: value for name, value in options.items() if value is not None}


def check_taken(methods: list[Method], options: Mapping[str, Any]) -> None:
    """Refuse an option that none of the methods would use."""
    for name in options:
        if not any(name in method.options for method in methods):
            takers = [method.name for method in METHODS.values() if name in method.options]
            subject = ", ".join(method.name for method in methods)
            raise InputError(
                f"{subject} {'does' if len(methods) == 1 else 'do'} not take the option "
                f"{name!r}. It is for {', '.join(takers)}."
            )


def choice(options: Mapping[str, Any], name: str, choices: tuple[Choice, ...]) -> Choice:
    """The option's value, which defaults to the first choice."""
    value = options.get(name, choices[0])
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(name, value, choices)
    return choices[choices.index(value)]


def level(options: Mapping[str, Any]) -> float:
    value = options.get("level", 0.95)
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)
