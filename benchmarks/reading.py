"""How the time and memory of reading grow with the rows of a contact list."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.scaling import in_own_process


def write(path: Path, rows: int) -> None:
    units = np.random.default_rng(1).integers(rows // 2, size=rows)
    with path.open("w") as file:
        file.write("id,date\n")
        file.writelines(f"P{unit:07},2020-01-{unit % 28 + 1:02}\n" for unit in units)


def read(path: Path) -> float:
    from crjax import read

    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "contacts.csv")
        for rows in (500_000, 5_000_000):
            write(path, rows)
            seconds, peak = in_own_process(read, {"path": path})
            print(f"reading {rows:,} contacts: {seconds:.1f} s, {peak:.2f} GiB", flush=True)


if __name__ == "__main__":
    main()
