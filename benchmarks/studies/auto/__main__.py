"""`python -m benchmarks.studies.auto` prints the figures of docs/evidence.md."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.studies.auto import contenders, populations
from benchmarks.studies.auto.contenders import Limits, fit
from benchmarks.studies.auto.populations import Drawn
from crjax.render.files import as_csv

REPLICATES, FEWER_REPLICATES = 400, 50
# On all the replicates it would take longer than the rest of the study.
FEWER_FOR = {"hermite-mixture": 200}
OUT = Path("build/studies/auto")


def covered(limits: Limits, sizes: np.ndarray) -> np.ndarray:
    return np.mean((limits[0] <= sizes) & (sizes <= limits[1]), axis=1)


def width(limits: Limits, sizes: np.ndarray) -> np.ndarray:
    return np.nanmedian((limits[1] - limits[0]) / sizes, axis=1)


def show_interval(name: str, limits: Limits, baseline: Limits, sizes: np.ndarray) -> None:
    coverage, own, other = covered(limits, sizes), width(limits, sizes), width(baseline, sizes)
    finite = np.isfinite(limits[1]).mean(axis=1)
    print(
        f"  {name}: covers 90% in {np.sum(coverage >= 0.9)} of {coverage.size} cells, "
        f"{coverage.mean():.1%} on average and {coverage.min():.1%} at worst; "
        f"median width {np.median(own):.3f}, or {np.median(own) / np.median(other):.2f} of the "
        "baseline's "
        f"(median ratio {np.median(own / other):.2f}); finite in {finite.mean():.1%}, "
        f"and {finite.min():.1%} at worst",
        flush=True,
    )


def intervals(name: str, drawn: Drawn) -> None:
    sizes, auto, baseline = (
        drawn.sizes,
        fit(drawn.tables, "auto"),
        contenders.baseline(drawn.tables),
    )
    limits = auto["lower"], auto["upper"]
    show_interval("auto", limits, baseline, sizes)
    show_interval("baseline", baseline, baseline, sizes)
    holds = np.mean(auto["at_least"] <= sizes, axis=1)
    floor, their_floor = (np.nanmedian(x / sizes, axis=1) for x in (auto["at_least"], baseline[0]))
    print(
        f"  at least: holds 93% in {np.sum(holds >= 0.93)} cells, {holds.min():.1%} at worst; "
        f"median cell {np.median(floor):.4f} of "
        f"the size, against {np.median(their_floor):.4f}; "
        f"no lower in {np.mean(floor >= their_floor):.0%} of cells"
    )
    _matched(drawn, baseline)
    columns = {"coverage": covered(limits, sizes), "width": width(limits, sizes)}
    columns |= {"baseline_width": width(baseline, sizes), "at_least_holds": holds}
    chao = fit(drawn.tables, "chao", form="bias-corrected")
    columns["chao_coverage"] = covered((chao["lower"], chao["upper"]), sizes)
    for source, validation in drawn.validation.items():
        found = fit(drawn.tables, "auto", validation)
        limits = found["lower"], found["upper"]
        show_interval(f"25% validation, {source}", limits, baseline, sizes)
        columns[f"coverage_{source}"] = covered(limits, sizes)
    rows = [
        {"cell": cell} | {key: round(float(values[place]), 4) for key, values in columns.items()}
        for place, cell in enumerate(drawn.names)
    ]
    (OUT / f"{name}.csv").write_bytes(as_csv(rows))
    missed = (f"{row['cell']} ({row['coverage']:.0%})" for row in rows if row["coverage"] < 0.9)
    print(f"  below 90%: {'; '.join(missed)}")


def _matched(drawn: Drawn, baseline: Limits) -> None:
    cells = np.array([not populations.has_extra_ones(name) for name in drawn.names])
    sizes, auto = drawn.sizes[cells], fit(drawn.tables[cells], "auto", extra_ones=0)
    limits = auto["lower"], auto["upper"]
    show_interval("extra_ones=0", limits, (baseline[0][cells], baseline[1][cells]), sizes)
    holds, coverage = np.mean(auto["at_least"] <= sizes, axis=1), covered(limits, sizes)
    missed = zip(np.array(drawn.names)[cells], coverage, strict=True)
    print(f"  at least: holds in {holds.min():.1%} at worst; below 90%:", end=" ")
    print("; ".join(f"{name} ({share:.0%})" for name, share in missed if share < 0.9))


def errors(_: str, drawn: Drawn) -> None:
    """A single method is judged on its finite estimates alone, which flatters it."""

    def rrmse(method: str, options: dict) -> np.ndarray:
        tables = drawn.tables[:, : FEWER_FOR.get(method)]
        error = fit(tables, method, **options)["size"] / drawn.sizes - 1
        return np.sqrt(np.ma.masked_invalid(error**2).mean(axis=1).filled(np.nan))

    single = {label: rrmse(*how) for label, how in contenders.SINGLE.items()}
    best = np.nanmin(list(single.values()), axis=0)
    ratios = {label: own / best for label, own in (single | {"auto": rrmse("auto", {})}).items()}
    for label, ratio in sorted(ratios.items(), key=lambda pair: np.nanmean(pair[1])):
        mean, worst = np.nanmean(ratio), np.nanmax(ratio)
        print(f"  {label}: RRMSE over the best, mean {mean:.2f}, worst {worst:.1f}", flush=True)


def alternatives(_: str, drawn: Drawn) -> None:
    """They cost hundreds of fits a table, so they get the first replicates at one size."""
    cells = drawn.sizes[:, 0] == 1000
    tables, sizes = drawn.tables[cells, :FEWER_REPLICATES], drawn.sizes[cells]
    auto, baseline = fit(tables, "auto"), contenders.baseline(tables)
    show_interval("auto", (auto["lower"], auto["upper"]), baseline, sizes)
    show_interval("union of profiles", contenders.union_of_profiles(tables), baseline, sizes)
    show_interval(
        "bootstrap of selection", contenders.bootstrap_of_selection(tables), baseline, sizes
    )


def main() -> None:
    parts = {part.__name__: part for part in (intervals, errors, alternatives)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.studies.auto", description=__doc__)
    parser.add_argument("--part", action="append", choices=parts, help="left out, all")
    chosen = parser.parse_args().part or parts
    OUT.mkdir(parents=True, exist_ok=True)
    for name, scenarios in (("papers", populations.of_papers), ("unlisted", populations.unlisted)):
        drawn = populations.draw(scenarios(), REPLICATES, seed=2018)
        for part in chosen:
            if name == "papers" or part != "alternatives":
                print(f"{name}, {part}:", flush=True)
                parts[part](name, drawn)


if __name__ == "__main__":
    main()
