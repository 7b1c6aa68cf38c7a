import csv
from pathlib import Path

import pytest

from tests.published.ours import agrees, ours
from tests.published.page import entry, row_start
from tests.published.printed import PRINTED
from tests.published.reasons import is_bootstrap, is_likely, reason_for

LIST = Path(__file__).parents[2] / "docs/data/published-figures.csv"
ROWS = list(csv.reader(LIST.read_text(encoding="utf-8").splitlines()))


@pytest.mark.slow
@pytest.mark.parametrize("printed", PRINTED, ids=lambda printed: "/".join(printed[:4]))
def test_a_printed_figure_is_met_or_listed_with_its_reason(printed):
    if agrees(ours(printed), printed.value):
        return
    reason = reason_for(printed)
    assert reason is not None
    rows = [row[3] for row in ROWS if row[:3] == row_start(printed) and row[4] == reason]
    is_recorded = any(entry(printed) in row for row in rows)
    if not is_bootstrap(printed):
        assert is_recorded
        return
    # Its figures follow JAX's random numbers, which may change between releases.
    assert any(f"{printed.figure} {printed.value} →" in row for row in rows)
    assert is_recorded or is_likely(ours(printed), printed)
