"""The CPU time of many strata, once compiled, beside that of `auto` on each alone."""

import itertools

import numpy as np

import crjax
from benchmarks.timing import timed

REGIONS, YEARS, SIZE = 375, 8, 200


def drawn(lists: int) -> dict[tuple[int, int], crjax.Counts | crjax.Histories]:
    """Draw 3,000 strata of units with gamma rates, as counts or on so many lists."""
    random, found = np.random.default_rng(0), {}
    for key in itertools.product(range(REGIONS), range(2016, 2016 + YEARS)):
        sightings = random.poisson(random.gamma(2, 0.2, (SIZE, 1)), (SIZE, lists or 3))
        seen = sightings[sightings.any(axis=1)]
        found[key] = (
            crjax.Histories(seen.clip(max=1)) if lists else crjax.Counts.from_units(seen.sum(1))
        )
    return found


def main() -> None:
    for kind, lists in ("counts", 0), ("three lists", 3):
        tables = drawn(lists)
        named = {str(key): table for key, table in tables.items()}
        jobs = {
            "by one key": lambda named=named: crjax.strata(named).to_frame(),
            "by region and year": lambda x=tables: crjax.strata(x, by="r", period="y").to_frame(),
            "each alone, by compare": lambda x=named: crjax.compare(crjax.Samples(x), ["auto"]),
        }
        for name, job in jobs.items():
            print(f"{len(tables):,} strata of {kind}, {name}: {timed(job, runs=1).cpu:.1f} s")


if __name__ == "__main__":
    main()
