"""Where chunks run: on this machine's threads, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from crjax.errors import InputError
from crjax.runtime import devices, threads
from crjax.simulation import cluster


class Workers(NamedTuple):
    """Threads or a cluster, as the few functions that the runner needs of either."""

    submit: Callable[..., Any]
    """The function that starts a job, from a function and its arguments, and gives a future."""
    capacity: Callable[[], int]
    result: Callable[[Any], Any] = Future.result
    memory: int | None = None
    """The bytes of this process's accelerators, if the jobs run on them."""

    def in_order(
        self, function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]
    ) -> Generator[Any, None, None]:
        """Yield each job's result in order.

        Only a few run at once, so memory does not grow with the jobs.
        """
        pending: deque[Any] = deque()
        try:
            for job in jobs:
                pending.append(self.submit(function, *job))
                while len(pending) >= 4 * max(self.capacity(), 1):
                    yield self.result(pending.popleft())
            while pending:
                yield self.result(pending.popleft())
        finally:
            for future in pending:
                with suppress(Exception):
                    future.cancel()


@contextmanager
def workers(client: object, scheduler: str | None) -> Iterator[Workers]:
    """Open the workers that were asked for: a Dask client, a scheduler, or else local threads."""
    if client is not None and scheduler is not None:
        raise InputError("give a client or a scheduler's address, but not both.")
    if client is not None or scheduler is not None:
        with cluster.connected(client, scheduler) as dask:
            yield Workers(dask.submit, dask.capacity, dask.result)
    elif devices.on_accelerator():
        # One thread sends the next chunk while the other waits for the last.
        with threads.Pool(2) as pool:
            yield Workers(pool.submit, lambda: 1, memory=devices.memory() * len(devices.chosen()))
    else:
        with threads.pool() as pool:
            yield Workers(pool.submit, threads.cores)
