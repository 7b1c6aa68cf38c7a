"""Timing a job whose first run compiles."""

import os
import subprocess
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timed(NamedTuple):
    result: Any
    wall: float
    cpu: float
    """Seconds for each item, at best; `cpu` sums all threads."""
    compiling: float


def timed(job: Callable[[], Any], items: int = 1, runs: int = 5) -> Timed:
    walls, cpus, result = [], [], None
    for _ in range(1 + runs):
        wall, cpu = time.perf_counter(), time.process_time()
        result = job()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    return Timed(result, min(walls[1:]) / items, min(cpus[1:]) / items, walls[0] - min(walls))


def seconds(*command: str, **environment: str) -> float:
    """The time that a command takes, by the clock."""
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - start
