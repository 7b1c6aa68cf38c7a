"""Where chunks run: on this machine's threads, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from crjax.errors import InputError, optional_module
from crjax.runtime import threads


class Workers(NamedTuple):
    submit: Callable[..., Any]
    """Takes a function and its arguments, and gives a future."""
    capacity: Callable[[], int]

    def in_order(
        self, function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]
    ) -> Generator[Any, None, None]:
        """Each job's result. Only a few are in flight, so memory does not grow with the jobs."""
        pending: deque[Any] = deque()
        try:
            for job in jobs:
                pending.append(self.submit(function, *job))
                while len(pending) >= 4 * max(self.capacity(), 1):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def workers(client: Any, scheduler: str | None) -> Iterator[Workers]:
    if client is not None and scheduler is not None:
        raise InputError("give a client or a scheduler's address, but not both.")
    if client is not None:
        yield _on_cluster(client)
    elif scheduler is not None:
        with _connect(scheduler) as connected:
            yield _on_cluster(connected)
    else:
        with threads.pool() as pool:
            yield Workers(pool.submit, threads.cores)


def _on_cluster(client: Any) -> Workers:
    def submit(function: Callable[..., Any], *arguments: Any) -> Any:
        # As one closure, which Dask does not search for keys of its own.
        return client.submit(partial(function, *arguments), pure=False)

    return Workers(submit, lambda: sum(client.nthreads().values()))


def _connect(address: str) -> Any:
    distributed = optional_module("distributed", "cluster")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
