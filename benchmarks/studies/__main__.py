"""Run the papers' simulation studies, and set crjax's cells beside the printed ones."""

import argparse
import csv
import math
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import crjax
from crjax.render.files import as_csv

FOLDER = Path(__file__).parent
Row = dict[str, Any]

_PLACE = ("table", "replicates", "scenario", "size", "metric")


def measured(row: Row, metric: str) -> tuple[float, float]:
    if metric == "relative_mse":
        return row["rrmse"] ** 2, 2 * row["rrmse"] * row["rrmse_mcse"]
    if metric == "coverage":
        # A share of 0 or 1 has an error too.
        share = (row["coverage"] * row["replicates"] + 1) / (row["replicates"] + 2)
        return row["coverage"], math.sqrt(share * (1 - share) / row["replicates"])
    return row[metric], row[f"{metric}_mcse"]


def side_by_side(
    name: str, results: crjax.Simulation, replicates: int | None = None
) -> Iterator[Row]:
    """A cell agrees within three Monte Carlo errors of the difference, plus its rounding.

    `replicates` stands for the number that the paper states.
    """
    methods = {row["method"] for row in results.rows}
    ours = {(row["scenario"], row["size"], row["method"]): row for row in results.rows}
    with (FOLDER / "printed" / f"{name}.csv").open(encoding="utf-8") as file:
        for line in csv.DictReader(file):
            place = {key: line.pop(key) for key in _PLACE}
            for method, printed in ((k, v) for k, v in line.items() if v and k in methods):
                row = ours[place["scenario"], int(place["size"]), method]
                value, error = measured(row, place["metric"])
                error *= math.sqrt(1 + row["replicates"] / (replicates or int(place["replicates"])))
                rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
                yield place | {
                    "method": method,
                    "printed": float(printed),
                    "crjax": value,
                    "error_of_difference": error,
                    "share_finite": row["finite"] / row["replicates"],
                    "agrees": abs(value - float(printed)) <= 3 * error + rounding,
                }


def main() -> None:
    names = sorted(path.stem for path in FOLDER.glob("*.toml"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies", description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"left out, all of: {', '.join(names)}")
    parser.add_argument("--out", type=Path, default=Path("build/studies"))
    parsed, cells = parser.parse_args(), []
    for name in parsed.studies or names:
        start = time.perf_counter()
        results = crjax.simulate(FOLDER / f"{name}.toml", out=parsed.out / name)
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)
        cells += side_by_side(name, results)
    (parsed.out / "cells.csv").write_bytes(as_csv(cells))

    for table in dict.fromkeys(cell["table"] for cell in cells):
        own = [cell for cell in cells if cell["table"] == table]
        differing = Counter(cell["method"] for cell in own if not cell["agrees"])
        share, detail = (
            1 - differing.total() / len(own),
            ", ".join(f"{m} {n}" for m, n in differing.items()),
        )
        print(f"| {table} | {len(own)} | {share:.0%} | {detail} |")
    print(f"Every cell is in {parsed.out / 'cells.csv'}.")


if __name__ == "__main__":
    main()
