import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from crjax.cli.main import main
from crjax.models.effort import with_effort

COUNTS, SIZE, RATE = np.arange(15), 2000, 0.6
TABLE = SIZE * stats.poisson.pmf(COUNTS[1:], RATE)


def half_width(rate, validated=0):
    """Of the Wald interval, from the Fisher information of the two Poisson samples."""
    zero = math.exp(-rate)
    information = SIZE * (1 - zero - rate * zero) / (rate * (1 - zero)) + validated / rate
    unseen = SIZE * zero / (1 - zero)
    return stats.norm.ppf(0.975) * math.sqrt(unseen + unseen**2 / information) / SIZE


def planned(precision):
    return crjax.plan_study(TABLE, "poisson", precision=precision, interval="wald")


@pytest.mark.slow
def test_the_poisson_plan_is_that_of_its_fisher_information():
    plan = planned(0.07)
    units = optimize.brentq(lambda units: half_width(RATE, units) - 0.07, 0, SIZE)
    factor = optimize.brentq(lambda factor: half_width(factor * RATE) - 0.07, 1, 9)
    assert (plan.validation, plan.effort) == (math.ceil(units), math.ceil(100 * factor) / 100)
    assert plan.designs["precision"] == pytest.approx([0.07, 0.07], rel=0.03)
    assert np.all(plan.designs["coverage"] > 0.9)
    assert not plan.warnings


@pytest.mark.slow
def test_a_precision_that_is_met_or_out_of_reach():
    met = planned(1.01 * half_width(RATE))
    assert (met.validation, met.effort) == (0, 1)
    beyond = planned(0.99 * half_width(RATE, SIZE))
    assert beyond.validation == math.inf
    assert "is not enough" in str(beyond)


@pytest.mark.slow
def test_a_mixture_is_planned_with_the_groups_that_bic_chose():
    table = SIZE * stats.poisson.pmf(COUNTS[1:, None], [1, 4]).mean(axis=1)
    (size,) = set(crjax.plan_study(table, "poisson-mixture", simulations=20).designs["size"])
    assert size == pytest.approx(SIZE, abs=2)


@pytest.mark.parametrize(
    ("model", "chances"),
    [
        (crjax.NegativeBinomial(1, 1.5), stats.nbinom.pmf(COUNTS, 2, 2 / 5)),
        (crjax.Binomial(5, 0.2), stats.binom.pmf(COUNTS, 5, 1 - 0.8**3)),
        (
            crjax.OneInflated(crjax.Mixture(crjax.Poisson([1, 2]), 2), 0.2),
            0.4 * stats.poisson.pmf(COUNTS[:, None], [3, 6]).sum(axis=1) + 0.2 * (COUNTS == 1),
        ),
    ],
)
def test_three_times_the_effort(model, chances, double_precision):
    assert np.exp(with_effort(model, 3).log_prob(COUNTS)) == pytest.approx(chances)


def test_the_command(capsys):
    flags = ["plan", "--counts=659,198,40,6,1", "--method=poisson", "--precision"]
    assert main([*flags, "0.07", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["needed"] for row in printed["designs"]] == [
        printed["validation"],
        printed["effort"],
    ]
    assert main([*flags, "7"]) == 2
    assert "precision must lie between 0 and 1" in capsys.readouterr().err
