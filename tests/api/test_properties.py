"""What must hold for every method on any table."""

import numpy as np
import pytest

import crjax
from crjax import Status
from crjax.api.catalogue import METHODS
from tests.tables import awkward

TABLES = awkward(64)
OPTIONS = {"components": 2}
QUICK = ("auto", "poisson", "geometric", "hermite", "chao", "zelterman", "chapman", "log-linear")
CASES = [
    (name, {key: value for key, value in OPTIONS.items() if key in method.options})
    for name, method in METHODS.items()
]
CASES += [
    (name, {option: value})
    for name, method in METHODS.items()
    for option, values in method.choices.items()
    for value in values[1:]
    if value not in ("binomial", "negative-binomial", "gamma", "poisson")
]
CASES += [
    ("modified-chao", {"kernel": "binomial", "trials": 8}),
    ("zelterman", {"replicates": 50}),
    ("chao", {"replicates": 50, "bootstrap": "parametric"}),
    ("geometric", {"likelihood": "profile"}),
    ("ztoi-geometric", {"likelihood": "penalized", "validation": [30, 9, 4, 1], "cutoff": 6}),
]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        pytest.param(name, options, marks=[] if name in QUICK and not options else pytest.mark.slow)
        for name, options in CASES
    ],
    ids=str,
)
def test_sizes_limits_and_statuses_agree(method, options):
    kind = METHODS[method].kind.name
    tables = TABLES[:, : {"two lists": 3, "histories": 7, "catches": 7}.get(kind)]
    options = options | ({"lists": 3} if kind == "catches" else {})
    batch, observed = crjax.estimate_batch(tables, method, **options), tables.sum(axis=1)
    defined = batch.status != Status.UNDEFINED.code
    assert defined.sum() >= 20
    for figure in (batch.size, batch.se, batch.lower, batch.upper):
        np.testing.assert_array_equal(np.isnan(figure), ~defined)
    np.testing.assert_array_equal(np.isinf(batch.size), batch.status == Status.UNBOUNDED.code)
    ordered = np.stack([observed, batch.lower, batch.size, batch.upper])[:, defined]
    assert np.all(ordered[:-1] <= ordered[1:] * (1 + 1e-12))
    assert np.mean(batch.status == Status.NOT_CONVERGED.code) < 0.05
