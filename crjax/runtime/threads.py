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
    """Those that this process may use, which a batch system may set below the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(ThreadPoolExecutor):
    def submit(self, function: Callable[..., Result], /, *arguments: Any, **named: Any) -> Any:
        """A job runs on the devices, and in the context, of the thread that hands it in."""
        placed = devices.using(devices.chosen())(function)
        return super().submit(copy_context().run, placed, *arguments, **named)


def pool(most: int | None = None) -> ThreadPoolExecutor:
    return Pool(min(cores(), most or cores()))


def map_compiling(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """`map` for jobs whose time goes on compiling, which takes much memory in each thread."""
    with pool(_MOST_COMPILERS) as threads:
        return list(threads.map(function, *arguments))
