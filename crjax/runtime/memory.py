"""Refusing at once a job that the memory cannot hold. It imports no JAX."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path

from crjax.errors import InputError

# A job this small is not worth asking the system about.
_TRIFLE = 1 << 27


def check_memory(needed: float, subject: str, advice: str) -> None:
    """Refuse a job that would need more bytes than this process may have."""
    if needed > _TRIFLE and needed > (most := allowed()):
        raise InputError(
            f"{subject} would take about {needed / 2**30:,.1f} GiB of memory, and there is "
            f"{most / 2**30:,.1f}. {advice}"
        )


@contextmanager
def plain_shortage() -> Iterator[None]:
    """Turn XLA's own error for a shortage of memory into a `MemoryError`."""
    try:
        yield
    except RuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        raise MemoryError(str(error)) from None


def allowed() -> float:
    """Give the machine's bytes of memory, or any lower limit on this process."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(x)[0] for x in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    limits += _control_group_limits()
    return min(limit for limit in limits if limit > 0)


@cache
def _control_group_limits() -> list[int]:
    """List the memory limits on the process's control group, and on each group above it."""
    groups = [Path()]
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        groups += [Path(line.partition(":/")[2]) for line in lines]
    folders = {folder for group in groups for folder in (group, *group.parents)}
    places = ("/sys/fs/cgroup", "memory.max"), ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
    limits = []
    for (root, name), folder in product(places, folders):
        with suppress(OSError, ValueError):
            limits.append(int(Path(root, folder, name).read_text()))
    return limits
