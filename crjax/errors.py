"""The one exception that crjax raises on purpose."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class InputError(ValueError):
    """A `ValueError`: the data or the options cannot be used. The message names the cause.

    Where a table could be read in several ways, `readings` has them, best first. Each is a dict of
    `flags`, the keyword arguments to add to `read`; `observed`, its units seen; and `read_as`.
    """

    def __init__(self, cause: str = "", readings: Iterable[dict[str, Any]] = ()) -> None:
        self.cause, self.readings = cause, list(readings)
        shown = (
            f"  {at}. {x['observed']:,} seen, as {x['read_as']}\n     {as_typed(x['flags'])}"
            for at, x in enumerate(self.readings, 1)
        )
        advice = " Add the flags of the reading that is right:" if self.readings else ""
        super().__init__("\n".join([f"{cause}{advice}", *shown]))


class NobodySeen(InputError):
    """A table is empty. Among several samples, the rest can still be estimated."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a misspelt name, with the nearest known one or else all of them."""
    known = list(known)
    nearest = get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."
    return InputError(f"unknown {kind} {name!r}. {hint}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put where it happened, unless that is None, in front of any error."""
    try:
        yield
    except InputError as error:
        cause = error.cause if place is None else f"{place}: {error.cause}"
        raise InputError(cause, error.readings) from None


@contextmanager
def from_library(words: str) -> Iterator[None]:
    """Whatever a library makes of bad data is bad input. One in Rust raises no `Exception`."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0].rstrip(".")[:300]
        raise InputError(f"{words} ({cause}).") from None


def briefly(value: object) -> str:
    """For a message: a short value as it is written, and a long one by its type."""
    return (
        text if len(text := repr(value)) <= 60 and "\n" not in text else f"a {type(value).__name__}"
    )


def flag(argument: str) -> str:
    return f"--{argument.replace('_', '-')}"


def as_flags(arguments: Mapping[str, Any]) -> list[str]:
    pairs = ((k, ",".join(map(str, v)) if isinstance(v, list) else v) for k, v in arguments.items())
    return [word for name, value in pairs for word in (flag(name), str(value))]


def as_typed(arguments: Mapping[str, Any]) -> str:
    return shlex.join(as_flags(arguments))


def check_keys(given: Iterable[object], known: Iterable[str], kind: str = "key") -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise unknown_name(kind, key, known)


def optional_module(name: str, extra: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(f"this needs {package}. Install it, or crjax's extra [{extra}].") from None
