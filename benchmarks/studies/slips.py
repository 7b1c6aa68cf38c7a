"""`python -m benchmarks.studies.slips` tests the suspected causes of some printed tables."""

import csv
import math
import tomllib
from collections.abc import Callable, Iterable

import numpy as np

import crjax
from benchmarks.studies.__main__ import FOLDER, Row, side_by_side
from crjax.simulation.scenarios import parse_scenario

_RUNS, _WIDEST = 20, 200


def _study(name: str) -> dict:
    return tomllib.loads((FOLDER / f"{name}.toml").read_text())


def _printed(name: str, **wanted: str) -> list[Row]:
    with (FOLDER / "printed" / f"{name}.csv").open(encoding="utf-8") as file:
        return [line for line in csv.DictReader(file) if wanted.items() <= line.items()]


def _runs(name: str, line: Row) -> np.ndarray:
    """Each has as many tables as the paper drew, with the zeros first."""
    scenario = next(x for x in _study(name)["scenarios"] if x["name"] == line["scenario"])
    chances, shape = parse_scenario(scenario).chances[:_WIDEST], (_RUNS, int(line["replicates"]))
    return np.random.default_rng(0).multinomial(int(line["size"]), chances / chances.sum(), shape)


def _met(name: str, lines: Iterable[Row], column: str, figure: Callable) -> str:
    """Within three standard deviations of whole runs like the paper's, plus the rounding."""
    agrees = []
    for line in (line for line in lines if line[column]):
        runs = [figure(tables, int(line["size"])) for tables in _runs(name, line)]
        rounding = 0.5 * 10.0 ** -len(line[column].partition(".")[2])
        agrees.append(abs(np.mean(runs) - float(line[column])) <= 3 * np.std(runs) + rounding)
    return f"{sum(agrees)} of {len(agrees)}"


def stale_classes() -> None:
    for is_stale in (False, True):

        def bias(tables: np.ndarray, size: int, is_stale: bool = is_stale) -> float:
            counts, sizes = np.arange(tables.shape[1]), []
            weighted = np.zeros(counts.size)
            for table in tables:
                end = np.flatnonzero(table)[-1] + 1 if is_stale else counts.size
                weighted[:end] = ((counts - 1).clip(0) * table)[:end]
                if 0 < weighted[2] < weighted.sum():
                    missed = math.sqrt(weighted[2] / weighted.sum())
                    sizes.append(table[1:].sum() / (1 - missed))
            return np.mean(sizes) / size - 1

        lines = _printed("extra-ones", table="K 3.7")
        print(f"K 3.7, T_OT, stale {is_stale}: {_met('extra-ones', lines, 'T_OT', bias)}")


def capped_factor() -> None:
    lines = [x for x in _printed("three-counts", table="L 13") if x["scenario"][:6] == "Poi(1)"]
    for cap in (2, 1.5):

        def error(tables: np.ndarray, size: int, cap: float = cap) -> float:
            f1, f2, f3 = tables[tables[:, 2] > 0, 1:4].T * 1.0
            unseen = f1**2 / (2 * f2) * (3 * f1 * f3 / (2 * f2**2)).clip(1, cap)
            return np.mean((unseen - tables[tables[:, 2] > 0, 0]) ** 2) / size**2

        print(f"L 13, NewAdj at 1, capped at {cap}: {_met('three-counts', lines, 'NewAdj', error)}")


def fewer_replicates() -> None:
    for name, tables, replicates in (
        ("mixture-point", ("P 4",), 100),
        ("three-counts", ("L 14", "L 15", "L 16"), 1000),
        ("three-counts-bootstrap", ("L 14", "L 15", "L 16"), 1000),
    ):
        study = _study(name) | ({"replicates": 1000} if "bootstrap" in name else {})
        methods = [method for method in study["methods"] if method["label"] != "PMLE"]
        results = crjax.simulate(study | {"methods": methods})
        for stated in (None, replicates):
            cells = side_by_side(name, results, stated)
            own = [cell["agrees"] for cell in cells if cell["table"].startswith(tables)]
            print(f"{name}, with {stated or 'the stated'} replicates: {sum(own)} of {len(own)}")


if __name__ == "__main__":
    stale_classes()
    capped_factor()
    fewer_replicates()
