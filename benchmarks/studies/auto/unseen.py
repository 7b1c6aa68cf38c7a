"""`auto` on real tables that played no part in it: `python -m benchmarks.studies.auto.unseen`.

No prior, weight or rule of crjax was chosen with these tables in view. They are evidence only while
that holds, so nothing may be tuned on them, and no other study may read them.
"""

import json
from pathlib import Path

import crjax
from benchmarks.studies.auto.real import Known, figures_of, row_of, show
from crjax.render.files import as_csv

OUT = Path("build/studies/auto/unseen-tables.csv")


def unseen_tables() -> list[Known]:
    held = json.loads(Path(__file__).with_name("known_sizes_unseen.json").read_text("utf-8"))
    found = []
    for row in held["datasets"]:
        listed = row.get("sparse_counts", {}).items() or enumerate(row["counts"], 1)
        units = {int(count): frequency for count, frequency in listed}
        tail = units.popitem() if row.get("last_class_open") else None
        data = crjax.Counts(units, tail=tail)
        found.append(Known(row["name"], row["study"], row["true_size"], data, row.get("trials")))
    return found


def main() -> None:
    tables = unseen_tables()
    fits = [table.fit() for table in tables]
    pairs = list(zip(tables, fits, strict=True))
    show("auto", tables, map(figures_of, fits))
    for kernel in ("poisson", "geometric"):
        of_chao = (
            crjax.estimate(x.data, "chao", kernel=kernel, form="bias-corrected") for x in tables
        )
        show(f"Chao, {kernel}", tables, map(figures_of, of_chao))
    print(f"at least holds in {sum(fit.at_least <= x.size for x, fit in pairs)}")
    for x, fit in pairs:
        if not fit.lower <= x.size <= fit.upper:
            limits = f"{fit.lower:.0f} to {fit.upper:.0f}"
            print(f"missed: {x.name}, {x.data.observed} of {x.size}: {limits}")
    OUT.parent.mkdir(parents=True, exist_ok=True)
    OUT.write_bytes(as_csv([row_of("counts", x, figures_of(fit)) for x, fit in pairs]))


if __name__ == "__main__":
    main()
