"""With no covariates, a regression agrees with `estimate`, in its status and warnings too."""

from collections import Counter

import numpy as np
import pytest

import crjax

slow = pytest.mark.slow


def assert_agree(table, units, method, options):
    plain = crjax.estimate(table, method, **options)
    rows = {"y": list(units), "units": list(units.values())}
    fit = crjax.regress("y ~ 1", rows, method, weights="units", **options)
    assert (fit.status, fit.warnings) == (plain.status, plain.warnings), units
    assert fit.size == pytest.approx(plain.size, rel=1e-4, nan_ok=True), units
    return fit.status


@pytest.mark.parametrize(
    "method",
    [
        "poisson",
        "chao",
        *(
            pytest.param(name, marks=slow)
            for name in ("geometric", "negative-binomial", "ztoi-poisson", "zelterman", "binomial")
        ),
    ],
)
def test_on_random_counts(method):
    random, statuses = np.random.default_rng(2), set()
    for size in [6, 12, 30, 300] * 8:
        counts = random.poisson(random.uniform(0.2, 2) * random.gamma(2, 0.5, size)).clip(max=12)
        if units := Counter(counts[counts > 0].tolist()):
            statuses.add(assert_agree(crjax.Counts(units), units, method, {}))
    assert len(statuses) > 1


@pytest.mark.parametrize(
    "options",
    [
        {"terms": "pairs", "heterogeneity": "darroch"},
        *(
            pytest.param(options, marks=slow)
            for options in ({}, {"terms": "1:2"}, {"heterogeneity": "gamma"}, {"model": "mb"})
        ),
    ],
)
def test_on_random_lists(options):
    random, statuses = np.random.default_rng(3), set()
    for size in [8, 15, 40, 400] * 6:
        marks = random.random((size, 3)) < random.uniform(0.08, 0.5, 3)
        if units := Counter("".join(map(str, row * 1)) for row in marks if row.any()):
            statuses.add(assert_agree(crjax.Histories(units), units, "log-linear", options))
    assert len(statuses) > 1
