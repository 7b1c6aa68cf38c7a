"""What a person waits for: seconds by the clock, and CPU time beyond importing JAX in units of
importing pandas."""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import crjax

CHIANG_MAI = "--dataset", "chiang-mai"
FIT = "import crjax; crjax.estimate([316, 57, 12, 2, 0, 2], {})"
PROFILE = "'hermite-mixture', components=2, likelihood='profile'"
# It stops as soon as the answer is printed.
ANSWER = (
    "import os; from crjax.cli import main; "
    "main._show = lambda text, stream: os._exit('at least' not in text); main.run_as_process()"
)
JOBS = {
    "crjax estimate, until the default's answer": ("-c", ANSWER, "estimate", *CHIANG_MAI),
    "crjax estimate": ("-m", "crjax", "estimate", *CHIANG_MAI),
    "the Hermite": ("-c", FIT.format("'hermite'")),
    "the Hermite mixture by BIC": ("-c", FIT.format("'hermite-mixture'")),
    "the profile of two Hermite groups": ("-c", FIT.format(PROFILE)),
    "crjax stress": ("-m", "crjax", "stress", *CHIANG_MAI),
}


def cpu_time(*arguments: str, cache: str = "") -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, environment = used(), os.environ | {"CRJAX_CACHE": cache}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return used() - before


def seconds(*arguments: str, cache: str) -> tuple[float, float]:
    """Of CPU time, and by the clock."""
    start = time.perf_counter()
    return cpu_time(*arguments, cache=cache), time.perf_counter() - start


def main(jobs: dict[str, tuple[str, ...]] = JOBS) -> None:
    compileall.compile_dir(Path(crjax.__file__).parent, quiet=1)
    base, unit = (min(cpu_time("-c", f"import {x}") for _ in range(3)) for x in ("jax", "pandas"))
    print(f"Importing JAX takes {base:.2f} s, and pandas {unit:.2f} s.")
    print("| job | first, s | again, s | first, in units | again, in units |")
    for name, job in jobs.items():
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (seconds(*job, cache=cache) for _ in range(4))
        cpu, clock = zip(first, min(later), strict=True)
        figures = (*clock, *((used - base) / unit for used in cpu))
        print(f"| {name} | {' | '.join(f'{x:.1f}' for x in figures)} |", flush=True)


if __name__ == "__main__":
    main()
