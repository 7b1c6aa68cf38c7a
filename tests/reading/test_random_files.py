"""Random tables under made-up headers never come back as another table without a warning."""

import random

from tests.reading.random_files import LAYOUTS, outcome


def test_no_table_is_misread_in_silence_and_few_are_refused():
    outcomes = [outcome(random.Random(seed), layout) for layout in LAYOUTS for seed in range(150)]
    assert [text for verdict, text in outcomes if verdict == "wrong"] == []
    assert sum(verdict == "refused" for verdict, _ in outcomes) < 0.03 * len(outcomes)
