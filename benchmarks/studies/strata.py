"""Strata of known size: choose the allowance for what they do not share, and judge the default.

Each data set is judged under an allowance that was chosen without its study. "Thinned" keeps each
sighting with a chance from 0.35 to 1 that differs between strata, as when effort differs.
"""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import crjax
from crjax.stratified import contrasts, sharing, sources
from crjax.stratified.joint import Joint, limits
from crjax.stratified.tables import tables_of

FILE = Path(__file__).with_name("known_strata.json")
CANDIDATES = np.arange(0, 21) / 20
WANTED, WANTED_OF_SIZES = 0.97, 0.9


class Known(NamedTuple):
    name: str
    study: str
    has_periods: bool
    is_thinned: bool
    tables: dict[str, Any]
    true: np.ndarray
    trials: int | None


def cells_of(stratum: dict[str, Any]) -> dict[Any, int]:
    if "histories" in stratum:
        return stratum["histories"]
    pairs = stratum.get("sparse_counts", {}).items() or enumerate(stratum["counts"], 1)
    return {int(count): units for count, units in pairs if units}


def thinned(cells: dict[Any, int], keep: float, random: np.random.Generator) -> dict[Any, int]:
    left: Counter[Any] = Counter()
    for cell, units in cells.items():
        if isinstance(cell, str):
            kept = np.array(list(cell), int) * (random.random((units, len(cell))) < keep)
            left.update("".join(map(str, marks)) for marks in kept[kept.any(axis=1)])
        else:
            left.update(filter(None, random.binomial(cell, keep, units).tolist()))
    return dict(left)


def data_sets(is_thinned: bool) -> Iterator[Known]:
    """Give each set, without any stratum that thinning has emptied."""
    random = np.random.default_rng(0)
    for found in json.loads(FILE.read_text("utf-8")):
        held = list(map(cells_of, found["strata"]))
        if is_thinned:
            keeps = random.permutation(np.geomspace(0.35, 1, len(held)))
            held = [thinned(cells, keep, random) for cells, keep in zip(held, keeps, strict=True)]
        kind = crjax.Histories if "lists" in found else crjax.Counts
        tables = {str(at): kind(cells) for at, cells in enumerate(held) if cells}
        true = np.array([found["strata"][int(at)]["true_size"] for at in tables], float)
        about = found["name"], found["study"], found.get("time", False), is_thinned
        yield Known(*about, tables, true, found.get("trials"))


def together(known: Known, allowance: float) -> Joint:
    tables = tables_of(known.tables, ["key"], known.has_periods, {})
    options = {"trials": known.trials} if known.trials else {}
    return sources.together(tables, options, sharing.Allowance(allowance, allowance)).joint


def covered(true: Any, lower: Any, upper: Any) -> float:
    return float(np.mean((lower <= true) & (true <= upper)))


def comparisons(known: Known, joint: Joint) -> dict[str, float]:
    """Give the coverage of the sizes, the shares, the ratios of all pairs, and of any trend."""
    true, size, draws = known.true, joint.size, joint.draws
    one, other = np.triu_indices(true.size, 1)
    shares = limits(size / size.sum(), draws / draws.sum(axis=0), joint.level)
    ratios = limits(size[one] / size[other], draws[one] / draws[other], joint.level)
    found = {"shares": covered(true / true.sum(), *shares)}
    found["ratios"] = covered(true[one] / true[other], *ratios)
    found["sizes"] = covered(true, *joint.sizes()[1:])
    if known.has_periods:
        slope = np.exp(np.polyfit(np.array(joint.keys.times), np.log(true), 1)[0])
        found["trend"] = covered(slope, *list(contrasts.trend(joint, None, "size", ""))[1:])
    return found


def judged(true: Any, size: Any, lower: Any, upper: Any) -> dict[str, float]:
    """Give the coverage, the mean absolute log errors, and the interval score."""
    missed = np.log(lower / true).clip(0) + np.log(true / upper).clip(0)
    return {
        "covered": covered(true, lower, upper),
        "error of sizes": np.abs(np.log(size / true)).mean(),
        "score": (np.log(upper / lower) + 40 * missed).mean(),
        "error of shares": np.abs(np.log(size / size.sum() * true.sum() / true)).mean(),
    }


def chosen(tried: pd.DataFrame) -> float:
    """Give the least allowance under which shares and ratios both cover as they should.

    That of groups must let their sizes cover too. Asking it of periods would only blur trends.
    """
    coverage = tried.groupby("allowance").mean(numeric_only=True)
    is_enough = (coverage["shares"] >= WANTED) & (coverage["ratios"] >= WANTED)
    is_enough &= (coverage["sizes"] >= WANTED_OF_SIZES) | tried["periods"].all()
    return float(min(coverage.index[is_enough], default=CANDIDATES[-1]))


def ways(known: Known, joint: Joint) -> dict[str, dict[str, float]]:
    """Judge the raw counts, each stratum alone, and all together, where each alone is finite."""
    fits = [crjax.estimate(table, trials=known.trials) for table in known.tables.values()]
    alone = np.array([(fit.size, fit.lower, fit.upper) for fit in fits]).T
    found = {"raw counts": np.tile(joint.observed, (3, 1)), "alone": alone}
    found["together"], finite = np.array(joint.sizes()), np.isfinite(alone).all(axis=0)
    return {name: judged(known.true[finite], *x[:, finite]) for name, x in found.items()}


def by_share_seen(known: Known, joint: Joint) -> pd.DataFrame:
    """Give a row for each stratum, with the share that was seen and the side of any miss."""
    _, lower, upper = joint.sizes()
    seen = pd.cut(joint.observed / known.true, [0, 0.2, 0.5, 1])
    misses = {"too low": upper < known.true, "too high": lower > known.true}
    return pd.DataFrame({"seen": seen, "strata": 1, **misses})


def main() -> None:
    sets = [*data_sets(False), *data_sets(True)]
    tried = pd.DataFrame(
        {"study": x.study, "periods": x.has_periods, "thinned": x.is_thinned, "allowance": sd}
        | comparisons(x, together(x, sd))
        for x in sets
        for sd in CANDIDATES
    )
    for has_periods, own in tried.groupby("periods"):
        print(f"From all studies, between {'periods' if has_periods else 'groups'}: {chosen(own)}")
    rows, covers, real_strata = [], [], []
    for x in sets:
        others = tried[(tried["periods"] == x.has_periods) & (tried["study"] != x.study)]
        joint = together(x, chosen(others))  # pyright: ignore[reportArgumentType]
        about = {"thinned": x.is_thinned, "periods": x.has_periods, "name": x.name}
        rows += [about | {"way": name} | own for name, own in ways(x, joint).items()]
        covers.append(about | {"allowance": chosen(others)} | comparisons(x, joint))  # pyright: ignore[reportArgumentType]
        real_strata += [by_share_seen(x, joint)] * (not x.is_thinned)
    found, coverage = pd.DataFrame(rows), pd.DataFrame(covers)
    for table in (
        found.drop(columns="periods").groupby(["thinned", "way"]).mean(numeric_only=True),
        coverage.groupby(["thinned", "periods"]).mean(numeric_only=True),
        tried[tried["allowance"] == 0].groupby(["thinned", "periods"]).mean(numeric_only=True),
        found.pivot_table("error of shares", "name", ["thinned", "way"]),
        pd.concat(real_strata).groupby("seen", observed=True).sum(),
    ):
        print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
