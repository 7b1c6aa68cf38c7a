"""The dearer fits against hand-written C, and against one Hermite fit, all in CPU time."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import crjax
from benchmarks import peers, tables
from benchmarks.timing import Timed, timed

SIZE, VALIDATED, CLASSES, RUNS = 1000, 100, 24, 3
POPULATIONS = {
    "far apart": (tables.hermite(1, 1.3) + tables.hermite(6, 1.3)) / 2,
    "close": (tables.hermite(1, 1.3) + tables.hermite(2, 1.3)) / 2,
    "one group": tables.hermite(2, 1.4),
}
TWO = {"components": 2}


def drawn(chances: tables.Probabilities, size: int, count: int, seed: int) -> tables.Tables:
    """With the zeros first. The last table has a unit in the last class, so that none is cut."""
    kept = chances[: CLASSES + 1]
    found = np.random.default_rng(seed).multinomial(size, kept / kept.sum(), count) * 1.0
    found[-1, -1] = 1
    return found


def fitted(rows: tables.Tables, method: str, **options: Any) -> Timed:
    return timed(lambda: crjax.estimate_batch(rows, method, **options), len(rows), runs=RUNS)


def quickest(peer: Callable[..., peers.Fits], *given: Any) -> peers.Fits:
    """Of as many runs as crjax gets."""
    return min((peer(*given) for _ in range(RUNS)), key=lambda fits: fits.seconds)


def against_c(chances: tables.Probabilities, count: int) -> Iterator[tuple[str, str]]:
    rows = drawn(chances, SIZE, count, seed=1)[:, 1:]
    samples = {"with validation": drawn(chances, VALIDATED, count, seed=2), "alone": None}
    for name, validation in samples.items():
        limit = quickest(peers.hermite_mixture_in_c, rows, validation)
        ours = fitted(rows, "hermite-mixture", validation=validation, **TWO)
        gap = limit.loglik - ours.result.loglik
        yield f"C, {name}", f"{limit.seconds * 1e6:.0f} µs"
        yield f"two Hermite groups, {name}", f"{ours.cpu / limit.seconds:.2f} C"
        yield f"lower and higher than C, {name}", f"{sum(~(gap <= 1e-4))}, {sum(gap < -1e-4)}"
    for name, options in {"profile": TWO | {"likelihood": "profile"}, "groups by BIC": {}}.items():
        ours = fitted(rows[-(count // 4) :], "hermite-mixture", **options)
        yield f"the same, {name}", f"{ours.cpu / limit.seconds:.1f} C"
    few = fitted(rows[-128:], "hermite-mixture")
    yield "groups by BIC, on 128 tables", f"{few.cpu / limit.seconds:.1f} C"
    yield "auto", f"{fitted(rows, 'auto').cpu / limit.seconds:.2f} C"


def against_hermite(chances: tables.Probabilities, count: int) -> Iterator[tuple[str, str]]:
    rows = drawn(chances, SIZE, 32 * count, seed=1)[:, 1:]
    hermite, limit = fitted(rows, "hermite").cpu, quickest(peers.hermite_in_c, rows).seconds
    yield "Hermite", f"{hermite * 1e6:.1f} µs, {hermite / limit:.2f} times C"
    for name, method, options in (
        ("negative binomial", "negative-binomial", {}),
        ("two Poisson groups", "poisson-mixture", TWO),
        ("Hermite profile", "hermite", {"likelihood": "profile"}),
    ):
        yield name, f"{fitted(rows[-4 * count :], method, **options).cpu / hermite:.1f} fits"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=2048)
    count = parser.parse_args().tables
    print("| job |", " | ".join(POPULATIONS), "|")
    for jobs in (against_c, against_hermite):
        for row in zip(*(jobs(each, count) for each in POPULATIONS.values()), strict=True):
            print(f"| {row[0][0]} |", " | ".join(figure for _, figure in row), "|", flush=True)
    pairs = np.random.default_rng(1).multinomial(SIZE, [0.2, 0.2, 0.3, 0.3], count // 4)[:, :3]
    print(f"two-list-bayes: {fitted(pairs * 1.0, 'two-list-bayes').cpu * 1e3:.2f} ms a table")
    warm = timed(lambda: [crjax.estimate([316, 57, 12, 2], "chao") for _ in range(200)], 200)
    print(f"a warm estimate by chao: {warm.cpu * 1e3:.2f} ms")


if __name__ == "__main__":
    main()
