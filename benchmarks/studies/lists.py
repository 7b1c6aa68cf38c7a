"""`python -m benchmarks.studies.lists` prints the coverage figures of docs/evidence.md."""

import argparse
from collections import defaultdict
from itertools import product

import numpy as np
from scipy import special, stats

import crjax
from crjax.simulation.scenarios import parse_scenario

SIZES, REPLICATES = (500, 5000), 400
# BIC fits every hierarchical model to each replicate, and five lists have 6,893.
FOR_BIC = {3: 100, 4: 100, 5: 3, 6: 100}
CHANCES = {
    "sparse": (0.25, 0.15, 0.1, 0.12, 0.06, 0.08),
    "unequal": (0.7, 0.3, 0.12, 0.2, 0.08, 0.15),
}
_QUANTILES = (np.arange(400) + 0.5) / 400


def _marks(lists: int) -> np.ndarray:
    return np.array(list(product([False, True], repeat=lists)))


def _mixed(chances: np.ndarray) -> np.ndarray:
    """From equally common kinds of unit, each with a row of chances on independent lists."""
    marks = _marks(chances.shape[1])[:, None]
    return np.where(marks, chances, 1 - chances).prod(axis=2).mean(axis=1)


def _referred(cells: np.ndarray, share: float) -> np.ndarray:
    """A share of the units on the second list is passed on to the third."""
    marks = _marks(lists := len(cells).bit_length() - 1)
    moved = share * cells * (marks[:, 1] & ~marks[:, 2])
    return cells - moved + np.roll(moved, 2 ** (lists - 3))


def populations(chances: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """By their kind and name."""

    def scenario(**settings: object) -> np.ndarray:
        return parse_scenario({"model": "lists", "chances": chances, **settings}).chances

    def shifted(by: np.ndarray) -> np.ndarray:
        return _mixed(special.expit(special.logit(chances) + by))

    def at_rates(rates: np.ndarray) -> np.ndarray:
        return _mixed(1 - (1 - chances) ** rates[:, None])

    normal, last = stats.norm.ppf(_QUANTILES)[:, None], len(chances)
    return {
        ("independent", "independent"): scenario(),
        ("pairs", "one weak"): scenario(dependence={"1:2": 1.6}),
        ("pairs", "one strong"): scenario(dependence={"2:3": 5}),
        ("pairs", "two"): scenario(dependence={"1:2": 3, f"2:{last}": 2}),
        ("pairs", "a triangle"): scenario(dependence={"1:2": 3, "1:3": 1.5, "2:3": 2}),
        ("pairs", "referral"): _referred(scenario(), 0.3),
        ("a negative pair", "one"): scenario(dependence={"1:2": 0.4}),
        ("a negative pair", "and a positive"): scenario(dependence={"1:3": 0.5, "2:3": 3}),
        ("heterogeneous", "normal 0.5"): scenario(heterogeneity=0.5),
        ("heterogeneous", "normal 1"): scenario(heterogeneity=1),
        ("heterogeneous", "normal 1.5"): scenario(heterogeneity=1.5),
        ("heterogeneous", "two classes"): shifted(np.repeat([-0.6, 1.2], [7, 3])[:, None]),
        ("heterogeneous", "a shy class"): shifted(np.repeat([-1.2, 0.5], [4, 6])[:, None]),
        ("heterogeneous", "gamma rates"): at_rates(stats.gamma(2, scale=0.5).ppf(_QUANTILES)),
        ("heterogeneous", "by list"): shifted(normal * np.linspace(1.2, 0.3, last)),
        ("both", "normal and a pair"): scenario(heterogeneity=0.8, dependence={"1:2": 3}),
        ("both", "gamma and referral"): _referred(
            at_rates(stats.gamma(3, scale=1 / 3).ppf(_QUANTILES)), 0.2
        ),
    }


def cells_of(lists: int, with_bic: bool) -> list[dict]:
    random, rows, tables = np.random.default_rng(lists), [], []
    for (label, chances), size in product(CHANCES.items(), SIZES):
        for (kind, name), cells in populations(np.array(chances[:lists])).items():
            tables.append(random.multinomial(size, cells / cells.sum(), REPLICATES)[:, 1:])
            rows.append({"kind": kind, "name": f"{lists} {label} lists, {name}", "size": size})
    drawn, sizes = np.array(tables), np.array([[row["size"]] for row in rows])
    fits = {"auto": crjax.estimate_batch(drawn, "auto", lists=lists)}
    if with_bic:
        some = drawn[:, : FOR_BIC[lists]]
        fits["bic"] = crjax.estimate_batch(some, "log-linear", terms="bic")
    figures = {"holds": np.mean(fits["auto"].at_least <= sizes, axis=1)}
    for name, fit in fits.items():
        figures[f"{name} covers"] = np.mean((fit.lower <= sizes) & (sizes <= fit.upper), axis=1)
        figures[f"{name} width"] = np.nanmedian((fit.upper - fit.lower) / sizes, axis=1)
        figures[f"{name} error"] = np.nanmedian(np.abs(np.log(fit.size / sizes)), axis=1)
    return [row | {k: x[at] for k, x in figures.items()} for at, row in enumerate(rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-bic", action="store_true", help="which takes most of the time")
    with_bic = not parser.parse_args().without_bic
    rows = [row for lists in range(3, 7) for row in cells_of(lists, with_bic)]
    groups = defaultdict(list)
    for row in rows:
        for key in (row["kind"], f"{row['name'][0]} lists", "all"):
            groups[key].append(row)
    for key, own in groups.items():
        words = [f"{key}, {len(own)} cells"]
        for name in ("auto", "bic")[: 1 + with_bic]:
            covers, width, error = (
                np.array([row[f"{name} {x}"] for row in own]) for x in ("covers", "width", "error")
            )
            words.append(
                f"{name} covers 90% in {np.sum(covers >= 0.9)}, {covers.mean():.1%} on average; "
                f"width {np.median(width):.2f}, error {np.median(error):.3f}"
            )
        print(*words, f"at least holds {min(row['holds'] for row in own):.1%}", sep=" | ")
    for row in rows:
        if row["auto covers"] < 0.9 or (row["holds"] < 0.93 and row["kind"] != "a negative pair"):
            print(f"{row['name']}, N = {row['size']}: {row['auto covers']:.0%}, {row['holds']:.0%}")


if __name__ == "__main__":
    main()
