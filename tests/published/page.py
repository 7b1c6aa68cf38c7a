"""The list of differences in docs/published-results.md: `python -m tests.published.page`."""

import math
from itertools import groupby

from tests.published.ours import agrees, ours
from tests.published.printed import PRINTED
from tests.published.reasons import reason_for


def row_start(printed):
    return f"| {printed.place} | {printed.dataset} | {printed.method} |"


def entry(printed):
    value = ours(printed)
    shown = "∞" if math.isinf(value) else f"{value:.{len(printed.value.partition('.')[2])}f}"
    return f"{printed.figure} {printed.value} → {shown}"


def main():
    differing = [printed for printed in PRINTED if not agrees(ours(printed), printed.value)]
    print(f"{len(PRINTED) - len(differing)} of {len(PRINTED)} agree.")
    differing.sort(key=lambda printed: ("PKLBC".index(printed.place[0]), *printed[:3]))
    for (start, reason), group in groupby(differing, lambda p: (row_start(p), reason_for(p))):
        print(f"{start} {'; '.join(map(entry, group))} | {reason} |")


if __name__ == "__main__":
    main()
