"""The scores of `auto` on real tables of known size, which its shy class was chosen on."""

import numpy as np
import pytest

from benchmarks.studies.auto.real import known, scores


@pytest.mark.parametrize(
    ("name", "is_taken", "covered", "error", "score"),
    [
        ("sizes", lambda x: not x.trials, 28, 0.133, 1.4),
        ("lists", lambda x: x.data.lists == 3, 16, 0.31, 1.55),
        pytest.param("sizes", lambda x: x.trials, 6, 0.365, 5.4, marks=pytest.mark.exhaustive),
        pytest.param(
            "lists", lambda x: x.data.lists > 3, 36, 0.19, 2.3, marks=pytest.mark.exhaustive
        ),
    ],
)
def test_it_does_no_worse_against_the_true_sizes(name, is_taken, covered, error, score):
    tables = list(filter(is_taken, known(name)))
    fits, sizes = [table.fit() for table in tables], np.array([table.size for table in tables])
    found = scores(np.array([(fit.size, fit.lower, fit.upper) for fit in fits]), sizes)
    assert found[0].sum() >= covered
    assert found[1].mean() < error
    assert found[2].mean() < score
    assert all(fit.at_least <= size for fit, size in zip(fits, sizes, strict=True))
