"""Values from an independent many-start SciPy fit."""

import json
from pathlib import Path

import pytest

import crjax

CASES = json.loads((Path(__file__).parent / "reference_fits.json").read_text())["cases"]
TOLERANCES = {"loglik": {"abs": 1e-5}, "size": {"rel": 1e-4}}


def label(case):
    options = (value if isinstance(value, str) else name for name, value in case["options"].items())
    return "/".join([case["name"], case["method"], *options])


@pytest.mark.parametrize("case", CASES, ids=label)
def test_reference_value(case):
    options, expected = dict(case["options"]), dict(case["expect"])
    counts = crjax.Counts(case["counts"], tail=options.pop("tail", None))
    fit = crjax.estimate(counts, case["method"], **options)
    assert fit.status in ([expected.pop("status")] if "status" in expected else ["ok", "boundary"])
    for name, value in expected.items():
        tolerance = TOLERANCES.get(name, {"rel": 1e-3})
        assert getattr(fit, name) == pytest.approx(float(value), **tolerance), name
