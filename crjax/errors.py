"""`InputError`, the one exception that crjax raises on purpose, and helpers for its messages."""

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
    """The error for an empty table. Among several samples, the rest can still be estimated."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Make the error for a misspelt name, with the nearest known one or else all of them."""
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
    """Turn whatever a library raises on bad data into an `InputError` that begins with `words`.

    It catches `BaseException`, since a panic in a Rust library is no `Exception`.
    """
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0].rstrip(".")[:300]
        raise InputError(f"{words} ({cause}).") from None


def briefly(value: object) -> str:
    """Show a value in a message: a short one as it is written, and a long one by its type."""
    return (
        text if len(text := repr(value)) <= 60 and "\n" not in text else f"a {type(value).__name__}"
    )


def flag(argument: str) -> str:
    """Give the command-line flag for a keyword argument, such as `--id-column` for `id_column`."""
    return f"--{argument.replace('_', '-')}"


def as_flags(arguments: Mapping[str, Any]) -> list[str]:
    """Turn keyword arguments into the words of a command line."""
    pairs = ((k, ",".join(map(str, v)) if isinstance(v, list) else v) for k, v in arguments.items())
    return [word for name, value in pairs for word in (flag(name), str(value))]


def as_typed(arguments: Mapping[str, Any]) -> str:
    """Write keyword arguments as flags, quoted so that they can be pasted into a shell."""
    return shlex.join(as_flags(arguments))


def check_keys(given: Iterable[object], known: Iterable[str], kind: str = "key") -> None:
    """Refuse the first key that is not known, and suggest the nearest that is."""
    known = list(known)
    for key in given:
        if key not in known:
            raise unknown_name(kind, key, known)


def optional_module(name: str, extra: str) -> Any:
    """Import a library that crjax does not require, or say which extra installs it."""
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(f"this needs {package}. Install it, or crjax's extra [{extra}].") from None
