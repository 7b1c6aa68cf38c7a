"""The one exception that crjax raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from typing import Any


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause."""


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
        raise InputError(str(error) if place is None else f"{place}: {error}") from None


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
