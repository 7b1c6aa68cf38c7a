import numpy as np
import pytest

from crjax import Counts, InputError


def test_sequences_and_mappings_make_the_same_sparse_table():
    counts = Counts(np.array([5, 0, 2]))
    assert counts == Counts({3: 2, 1: 5})
    assert (counts.classes, counts.observed, counts[2]) == (((1, 5), (3, 2)), 7, 0)
    assert Counts({1: 3, 5000: 1}).classes == ((1, 3), (5000, 1))


def test_zeros_and_an_open_class():
    counts = Counts([30, 5, 2], first=0, tail=(3, 4))
    assert (counts.zeros, counts.observed) == (30, 11)
    with pytest.raises(KeyError):
        counts[3]


@pytest.mark.parametrize(
    ("frequencies", "options", "message"),
    [
        ([], {}, "empty"),
        ([0, 0], {}, "empty"),
        ([3, -1], {}, "count 2 is negative"),
        ([3, None], {}, "count 2 is missing"),
        ([3, float("nan")], {}, "count 2 is missing"),
        ([float("inf")], {}, "above the limit"),
        ({1.5: 3}, {}, "whole number"),
        ("visits.csv", {}, "crjax.read"),
        ([3, 2, 1], {"tail": (3, 1)}, "overlaps"),
    ],
)
def test_bad_tables_are_refused(frequencies, options, message):
    with pytest.raises(InputError, match=message):
        Counts(frequencies, **options)
