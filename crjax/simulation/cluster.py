"""Running a study's chunks on a Dask cluster, with the cluster's faults in plain words."""

import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from typing import Any

from crjax.errors import InputError, optional_module
from crjax.version import __version__, source_digest

_PATIENCE = 2
"""The seconds after which a wait for a result is looked into."""
_RESUME = (
    "What was finished is kept in the results' folder, if there is one: run it again to resume."
)


@dataclass
class Cluster:
    """A Dask client, as the runner's pool of workers."""

    client: Any
    is_waiting: bool = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # The job goes as bytes, which Dask does not search, and a worker opens only once checked.
        job = optional_module("cloudpickle", "cluster").dumps(partial(function, *arguments))
        with self._reaching():
            return self.client.submit(partial(self._checked, job), pure=False)

    def capacity(self) -> int:
        with self._reaching():
            return sum(self.client.nthreads().values())

    def result(self, future: Any) -> Any:
        while True:
            refusal = found = None
            is_idle = not future.done() and not self.capacity()
            if is_idle and not self.is_waiting:
                address = self.client.scheduler.address
                print(
                    f"crjax: waiting for a worker to join: dask worker {address}", file=sys.stderr
                )
            self.is_waiting = is_idle
            with self._reaching():
                try:
                    error = future.exception(timeout=_PATIENCE)
                except TimeoutError:
                    continue
                if error is None or isinstance(error, self._killed_worker):
                    (refusal, found), error = future.result(), None
            # The job's own, which is no fault of the cluster's.
            if error is not None:
                raise error.with_traceback(future.traceback())
            if refusal:
                raise InputError(refusal)
            return found

    @cached_property
    def _checked(self) -> Callable[[bytes], tuple[str, Any]]:
        """Give the task that checks a worker's version before it runs a chunk.

        It is a closure, which is sent whole, and so runs on a worker with any crjax or none.
        """
        wanted = f"crjax {__version__} ({source_digest()[:8]}) and JAX {version('jax')}"

        def checked(job: bytes) -> tuple[str, Any]:
            import pickle
            from importlib.metadata import version

            try:
                from crjax.errors import InputError
                from crjax.version import __version__, source_digest

                own = f"crjax {__version__} ({source_digest()[:8]}) and JAX {version('jax')}"
            except ImportError:
                return f"a worker has an older crjax or none. Install {wanted} on each.", None
            if own != wanted:
                return f"a worker has {own}, and this machine {wanted}. Make them the same.", None
            try:
                return "", pickle.loads(job)()
            except ImportError as error:
                return f"a worker lacks your code ({error}). Put it on each worker's path.", None
            except InputError as error:
                return str(error), None

        return checked

    @property
    def _killed_worker(self) -> type[Exception]:
        return optional_module("distributed", "cluster").KilledWorker

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except self._killed_worker:
            raise InputError(
                f"a chunk killed several workers. Try a smaller --chunk. {_RESUME}"
            ) from None
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(f"the Dask scheduler was lost. {_RESUME}") from None


@contextmanager
def connected(client: Any, address: str | None) -> Iterator[Cluster]:
    """Use the client that was given, or else connect to the scheduler at this address."""
    if client is not None:
        yield Cluster(client)
        return
    try:
        client = optional_module("distributed", "cluster").Client(address, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    # It would log its attempts to reach a lost scheduler, with tracebacks.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with client:
            yield Cluster(client)
    finally:
        log.disabled = was_disabled
