"""Random tables under made-up headers never come back as another table without a warning."""

import random
from collections import Counter

from tests.reading import clean_files
from tests.reading.random_files import LAYOUTS, outcome


def test_no_untidy_table_is_misread_in_silence_and_few_are_refused():
    outcomes = [outcome(random.Random(seed), layout) for layout in LAYOUTS for seed in range(100)]
    assert [text for verdict, text in outcomes if verdict == "wrong"] == []
    assert sum(verdict == "refused" for verdict, _ in outcomes) < 0.03 * len(outcomes)


def test_clean_files_are_read_whatever_their_headers_say():
    files = (clean_files.clean_file(kind, seed) for kind in clean_files.KINDS for seed in range(40))
    outcomes = Counter(clean_files.outcome(*file) for file in files)
    assert outcomes.keys() <= {"right", "right, with a warning", "asked"}
    assert outcomes["right"] >= 0.97 * outcomes.total()
