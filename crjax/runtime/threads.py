"""Sharing work out among this machine's cores. XLA runs a small program on one of them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from crjax.runtime import devices

Result = TypeVar("Result")

_MOST_COMPILERS = 8


def cores() -> int:
    """Count the cores that this process may use, which a batch system may limit."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(ThreadPoolExecutor):
    """A thread pool whose jobs keep the devices and context of the thread that sent them."""

    def submit(self, function: Callable[..., Result], /, *arguments: Any, **named: Any) -> Any:
        placed = devices.using(devices.chosen())(function)
        return super().submit(copy_context().run, placed, *arguments, **named)


def pool(most: int | None = None) -> ThreadPoolExecutor:
    """Make a thread pool with a thread for each core, or at `most` so many."""
    return Pool(min(cores(), most or cores()))


def map_compiling(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """Map a function in threads, few at a time, since compiling takes much memory in each."""
    with pool(_MOST_COMPILERS) as threads:
        return list(threads.map(function, *arguments))
