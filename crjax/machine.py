"""What this machine offers."""

import os


def cores() -> int:
    """Those that this process may use, which a batch system may set below the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
