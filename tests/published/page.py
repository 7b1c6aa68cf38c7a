"""The list of differences in docs/data/published-figures.csv: `python -m tests.published.page`."""

import csv
import math
import sys
from itertools import groupby

from tests.published.ours import agrees, ours
from tests.published.printed import PRINTED
from tests.published.reasons import reason_for


def row_start(printed):
    return [printed.place, printed.dataset, printed.method]


def entry(printed):
    value = ours(printed)
    shown = "∞" if math.isinf(value) else f"{value:.{len(printed.value.partition('.')[2])}f}"
    return f"{printed.figure} {printed.value} → {shown}"


def main():
    differing = [printed for printed in PRINTED if not agrees(ours(printed), printed.value)]
    print(f"{len(PRINTED) - len(differing)} of {len(PRINTED)} agree.", file=sys.stderr)
    differing.sort(key=lambda printed: ("PKLBC".index(printed.place[0]), *printed[:3]))
    rows = csv.writer(sys.stdout, lineterminator="\n")
    rows.writerow(["table", "data", "method", "printed → crjax", "reason"])
    for (start, reason), group in groupby(differing, lambda p: (row_start(p), reason_for(p))):
        rows.writerow([*start, "; ".join(map(entry, group)), reason])


if __name__ == "__main__":
    main()
