"""A mixture's quick derivatives against autodiff of the one likelihood."""

import jax
import numpy as np
import pytest

import crjax
from crjax.data.packing import pack
from crjax.fitting import newton
from crjax.fitting.tables import TableLikelihood
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION


class Doubled(crjax.Poisson):
    def log_prob(self, count):
        return crjax.Poisson(2 * self.mean).log_prob(count)


def both(likelihood, points):
    def at(point):
        return likelihood.evaluate(point), newton.evaluate(likelihood, point)

    return jax.lax.map(at, points)


@pytest.mark.parametrize(
    ("model", "groups", "objective", "is_validated"),
    [
        (crjax.Hermite(), 2, "full", True),
        (crjax.Poisson(), 3, "penalized", False),
        (Doubled(), 2, "conditional", False),
        pytest.param(crjax.Hermite(), 3, "conditional", False, marks=pytest.mark.slow),
        pytest.param(crjax.NegativeBinomial(), 2, "conditional", True, marks=pytest.mark.slow),
        pytest.param(crjax.Binomial(7), 2, "full", False, marks=pytest.mark.slow),
        (crjax.OneInflated(crjax.Geometric()), 2, "conditional", False),
    ],
)
def test_they_agree(model, groups, objective, is_validated):
    validation = crjax.Counts(CHIANG_MAI_VALIDATION, first=0) if is_validated else None
    table = first(pack([crjax.Counts(CHIANG_MAI)], validation))
    likelihood = TableLikelihood(crjax.Mixture(model, groups), table, objective=objective)
    floor = likelihood.floor
    points = np.random.default_rng(0).normal(size=(30, floor.size))
    # Groups that are all but never seen, as on the way to an infinite size.
    points[:8] = np.abs(points[:8])
    points[:5, 0] -= 15
    points[3:8, 1] -= 12
    quick, plain = call_once(both, likelihood, np.maximum(points, floor))
    for found, expected in zip(quick, plain, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
