"""`auto` on real tables whose unseen were counted too: `python -m benchmarks.studies.auto.real`.

It chooses the weights of crjax/estimators/auto/shy.py, and gives each table's figures under those
that were chosen without its study.
"""

import json
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import softmax

import crjax
from benchmarks.studies.auto import contenders, populations
from crjax.data.packing import BATCH_STEP, as_sample, padded
from crjax.estimators.auto.shy import Learnt
from crjax.estimators.base import solve
from crjax.render.files import as_csv
from crjax.runtime.blocks import first
from crjax.runtime.programs import call

CANDIDATES = {
    "open-ended": product([0.25, 0.5, 1], [0.1, 0.15, 0.2, 0.3], [0, 1, 2, 3], [0]),
    "on occasions": product([0.25, 0.5, 1], [0.15, 0.3, 0.6], [0, 1, 2], [0]),
    "lists": product([0.02, 0.05, 0.1], [0.25, 0.5], [0, 0.25, 0.5, 0.75], [0, 0.3, 0.4, 0.5, 0.6]),
}
CANDIDATES = {kind: np.array([*each], float) for kind, each in CANDIDATES.items()}
# In the score that chooses, beside that of the interval. Both parts are proper.
WEIGHT_OF_ERROR = 10
# The best candidate turns on a table or two, so those within about this of its loss are averaged.
NEAR = 2
# Of the baseline's median width, which open-ended weights may reach in simulation.
MOST_WIDTH = 0.98
OUT = Path("build/studies/auto/real-tables.csv")


class Known(NamedTuple):
    name: str
    study: str
    size: float
    data: Any
    trials: int | None = None
    peers: dict[str, list[float]] = {}  # noqa: RUF012 - it is never changed.
    added_later: bool = False
    """It was not in view when the form of the weights was settled."""

    @property
    def kind(self) -> str:
        is_capped = "on occasions" if self.trials else "open-ended"
        return "lists" if isinstance(self.data, crjax.Histories) else is_capped

    def fit(self, method: str = "auto", **options: Any) -> crjax.Estimate:
        return crjax.estimate(self.data, method, **options | {"trials": self.trials})


def known(name: str) -> list[Known]:
    found = []
    for row in json.loads(Path(__file__).with_name(f"known_{name}.json").read_text("utf-8")):
        data = crjax.Histories(row["histories"]) if name == "lists" else crjax.Counts(row["counts"])
        more = {key: row[key] for key in Known._fields[4:] if key in row}
        found.append(Known(row["name"], row["study"], row["true_size"], data, **more))
    return found


def scores(figures: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether it covers, its abs(log error), and its interval's score, from three figures."""
    estimate, lower, upper = np.log(np.moveaxis(figures, -1, 0) / size)
    miss = lower.clip(0) - upper.clip(max=0)
    return np.array([miss == 0, abs(estimate), upper - lower + 40 * miss])


def _under_each(fit: Any, candidates: Learnt, tables: Any, confidence: Any) -> Any:
    def figures(learnt: Learnt, table: Any) -> Any:
        own = {"counts": replace(fit.counts, learnt=learnt)} if hasattr(fit, "counts") else {}
        found = solve(replace(fit, **own or {"learnt": learnt}), table, confidence)
        return jax.numpy.stack([found.size, found.lower, found.upper])

    return jax.lax.map(lambda table: jax.vmap(figures, (0, None))(candidates, table), tables)


def under_each(table: Known, candidates: np.ndarray, tables: Any = None) -> np.ndarray:
    solved = table.fit()._solved
    given = Learnt(*candidates.T), tables or solved.tables, solved.plan.confidence
    return call(_under_each, solved.estimator, *given)


def are_narrow_enough() -> np.ndarray:
    drawn = populations.draw(populations.unlisted(), 40, seed=1)
    rows = np.dstack([drawn.tables[..., 1:16], drawn.tables[..., 16:].sum(axis=-1)])
    tables = padded(as_sample(rows.reshape(-1, 16), "tables", 1), None, BATCH_STEP)
    tables = replace(
        tables, zeros=np.zeros(len(tables.frequency)), tail=np.zeros(len(tables.frequency))
    )
    figures = under_each(Known("", "", 0, [2, 1]), CANDIDATES["open-ended"], tables).reshape(
        *rows.shape[:2], -1, 3
    )
    own = np.median(figures[..., 2] - figures[..., 1], axis=1) / drawn.sizes
    lower, upper = contenders.baseline(drawn.tables)
    return np.median(own, axis=0) < MOST_WIDTH * np.median(
        np.nanmedian((upper - lower) / drawn.sizes, axis=1)
    )


def left_out(kind: str, tables: list[Known]) -> dict[str, np.ndarray]:
    """Each study counts once, however many tables it has."""
    figures = np.array([first(under_each(table, CANDIDATES[kind])) for table in tables])
    study, size = np.array([x.study for x in tables]), np.array([[x.size] for x in tables])
    _, error, score = scores(figures, size)
    loss = (score + WEIGHT_OF_ERROR * error) / (study == study[:, None]).sum(axis=1)[:, None]
    loss = np.where(are_narrow_enough(), loss, np.inf) if kind == "open-ended" else loss

    def chosen(rows: Any) -> np.ndarray:
        return (softmax(-loss[rows].sum(axis=0) / NEAR) @ CANDIDATES[kind]).round(2)

    print(f"{kind}: {Learnt(*chosen(...).tolist())}", flush=True)
    return {x.name: under_each(x, chosen(study != x.study)[None])[0, 0] for x in tables}


def show(name: str, tables: list[Known], figures: Iterable[Any]) -> None:
    covers, error, score = scores(np.array([*figures]), np.array([x.size for x in tables]))
    means = f"{error.mean():.3f} | {score.mean():.2f}"
    print(f"| {name} | {covers.sum():.0f} of {len(tables)} | {means} |")


def figures_of(fit: crjax.Estimate) -> tuple[float, float, float]:
    return fit.size, fit.lower, fit.upper


def row_of(shape: str, table: Known, auto: Iterable[float]) -> dict[str, Any]:
    chao = figures_of(crjax.estimate(table.data, "chao", form="bias-corrected"))
    row = {"table": table.name, "shape": shape, "seen": table.data.observed, "true": table.size}
    for method, figures in {"auto": auto, "chao": chao}.items():
        named = zip(("size", "lower", "upper"), figures, strict=True)
        row |= {f"{method}_{name}": round(float(x), 3) for name, x in named}
    return row


def main() -> None:
    counts, lists = known("sizes"), known("lists")
    # Many occasions are fitted as their counts, and few tables of counts have a cap.
    many = [x for x in lists if x.data.lists > 12]
    as_counts = [
        x._replace(name=f"{x.name}, as counts", data=x.data.counts(), trials=x.data.lists)
        for x in lists
        if x not in many
    ]
    capped = [x for x in counts if x.trials]
    of_capped = left_out(
        "on occasions", capped + as_counts + [x._replace(name=f"{x.name}, histories") for x in many]
    )
    of_counts = of_capped | left_out("open-ended", [x for x in counts if not x.trials])
    of_lists = {x.name: of_capped[f"{x.name}, histories"] for x in many}
    of_lists |= left_out("lists", [x for x in lists if x not in many])
    shapes = ("counts", counts, of_counts), ("lists", lists, of_lists)
    OUT.parent.mkdir(parents=True, exist_ok=True)
    OUT.write_bytes(
        as_csv([row_of(k, x, found[x.name]) for k, some, found in shapes for x in some])
    )
    for name, tables, found in shapes:
        print(name)
        for label, some in {
            "all": tables,
            "first": [x for x in tables if not x.added_later],
            "added later": [x for x in tables if x.added_later],
        }.items():
            show(f"auto, left out, {label}", some, (found[x.name] for x in some))
            show(f"auto as it is, {label}", some, (figures_of(x.fit()) for x in some))
        show("least_chance=0.05", tables, (figures_of(x.fit(least_chance=0.05)) for x in tables))
        for kernel in ("poisson", "geometric"):
            fits = (
                crjax.estimate(x.data, "chao", kernel=kernel, form="bias-corrected") for x in tables
            )
            show(f"Chao, {kernel}", tables, map(figures_of, fits))
        for peer in ("lcmcr", "dga") * (name == "lists"):
            some = [x for x in tables if peer in x.peers]
            show(peer, some, (x.peers[peer] for x in some))
            show("auto, left out, on those", some, (found[x.name] for x in some))
        print(f"at least holds in {sum(x.fit().at_least <= x.size for x in tables)}")
        for x in (x for x in tables if not found[x.name][1] <= x.size <= found[x.name][2]):
            print(f"missed: {x.name}, {x.data.observed} of {x.size}: {found[x.name].round()}")


if __name__ == "__main__":
    main()
