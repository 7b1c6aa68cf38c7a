"""Coverage with imperfect records, and the median beside that from perfect ones."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import crjax

SIZE, MISSED = 2000, 0.1
FOUR = {"model": "lists", "chances": [0.5, 0.3, 0.3, 0.1]}
# A population, a method, and the options that it has with perfect records.
LINKED: list[tuple[dict[str, Any], str, dict[str, Any]]] = [
    ({"model": "poisson", "mean": 1.5}, "poisson", {}),
    ({"model": "poisson", "mean": 1.5}, "chao", {}),
    ({"model": "geometric", "mean": 1.5}, "geometric", {}),
    ({"model": "poisson", "mean": 1.5}, "auto", {"extra_ones": 0}),
    ({"model": "geometric", "mean": 1.5}, "auto", {"extra_ones": 0}),
    ({"model": "two-lists", "first": 0.8, "second": 0.3}, "chapman", {}),
    (FOUR, "log-linear", {}),
    (FOUR, "auto", {}),
]


def missed_links(replicates: int = 4000) -> Iterator[dict[str, Any]]:
    def study(scenario: dict[str, Any], *methods: dict[str, Any]) -> Any:
        settings = {"scenarios": [scenario], "methods": methods, "sizes": [SIZE]}
        return crjax.simulate(settings, replicates=replicates, progress=False).rows

    for scenario, name, plain in LINKED:
        (perfect,) = study(scenario, {"method": name, **plain})
        ways = {"ignored": plain, "given": {"missed_links": MISSED}}
        ways["in a range"] = {"missed_links": (0.02, 0.12)}
        methods = ({"method": name, **options} for options in ways.values())
        found = {"population": scenario["model"], "method": name, "perfect": perfect["coverage"]}
        for way, row in zip(
            ways, study(scenario | {"missed_links": MISSED}, *methods), strict=True
        ):
            median = (1 + row["median_bias"]) / (1 + perfect["median_bias"])
            found |= {way: row["coverage"], f"{way}, median": median}
        yield found


def missing_regions(replicates: int = 400) -> Iterator[dict[str, Any]]:
    """A third of the units seen once have no region. Half of all units are in the south."""
    random, region = np.random.default_rng(0), np.repeat(["north", "south"], SIZE // 2)
    for seed in range(replicates):
        visits = random.poisson(np.where(region == "north", 1.6, 0.6))
        whole = pd.DataFrame({"visits": visits, "region": region}).query("visits > 0")
        whole = whole.sample(frac=1, random_state=seed, ignore_index=True)
        is_lost = (whole["visits"] == 1) & (random.random(len(whole)) < 1 / 3)
        gappy = whole.assign(region=whole["region"].mask(is_lost))
        fits = {
            "perfect": crjax.regress("visits ~ region", whole),
            "dropped": crjax.regress("visits ~ region", gappy.dropna()),
            "imputed": crjax.regress("visits ~ region", gappy, missing="impute", seed=seed),
        }
        for way, fit in fits.items():
            *_, south = fit.strata("region")
            for part, true, own in ("all", SIZE, vars(fit)), ("south", SIZE / 2, south):
                is_covered = own["lower"] <= true <= own["upper"]
                yield {"part": part, "way": way, "size": own["size"], "covered": is_covered}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=("links", "missing"), help="left out, both")
    if (part := parser.parse_args().part) != "missing":
        print(pd.DataFrame(missed_links()).round(3).to_string(index=False), flush=True)
    if part != "links":
        found = pd.DataFrame(missing_regions()).groupby(["part", "way"])
        print(found.agg({"size": "median", "covered": "mean"}).round(3))


if __name__ == "__main__":
    main()
