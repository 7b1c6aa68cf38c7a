import numpy as np
import pytest
from scipy import stats

import crjax
from crjax.estimators.auto import dependence
from crjax.runtime.programs import call_once

# What is expected of 10,000 units on independent lists that see 80%, 20% and 10%.
UNEQUAL = crjax.Histories(
    {"001": 160, "010": 360, "011": 40, "100": 5760, "101": 640, "110": 1440, "111": 160}
)


def test_unequal_lists_are_not_taken_for_unequal_units():
    fit = crjax.estimate(UNEQUAL)
    assert fit.if_none_shy["size"] == pytest.approx(10_000, rel=0.01)
    assert fit.at_least <= fit.lower < 10_000 < fit.upper
    assert "No pair stands out" in fit.explanation
    assert "interaction of all 3 lists" in fit.explanation


def test_a_method_of_counts_warns_of_unequal_lists():
    equal = crjax.Histories({"001": 50, "010": 55, "100": 48, "011": 9, "101": 12, "110": 11})
    assert "from 1,000 to 8,000" in crjax.estimate(UNEQUAL, "chao", kernel="binomial").warnings[0]
    assert not crjax.estimate(equal, "chao", kernel="binomial").warnings


def test_a_dependent_pair_is_named():
    units = {key: 4 * x if key[1:] == "11" else x for key, x in UNEQUAL.units}
    fit = crjax.estimate(crjax.Histories(units, names=["clinic", "police", "court"]))
    assert "dependent: police with court (odds ratio " in fit.explanation
    assert fit.params["odds_ratios"][2] == pytest.approx(4, rel=0.1)


def test_coverage_with_referral_and_varying_units():
    random = np.random.default_rng(0)
    shift = random.normal(0, 0.7, (40, 2000, 1))
    seen = random.logistic(size=(40, 2000, 3)) < shift + np.array([0.5, -1, -2])
    seen[..., 2] |= seen[..., 1] & (random.random((40, 2000)) < 0.2)
    cells = [np.bincount(row, minlength=8)[1:] for row in seen @ [4, 2, 1]]
    found = crjax.estimate_batch(cells, "auto", lists=3)
    assert np.mean((found.lower <= 2000) & (found.upper >= 2000)) >= 0.9
    assert np.mean(found.at_least <= 2000) >= 0.93


def test_two_lists_rest_on_a_range():
    fit = crjax.estimate(crjax.TwoLists(both=200, first_only=300, second_only=400))
    assert "rests on the range" in fit.explanation
    assert fit.lower < 900 + 600 / 2
    assert fit.upper > 900 + 600 * 2


@pytest.mark.slow
def test_many_unequal_occasions():
    seen = np.random.default_rng(2).random((2000, 18)) < np.append(0.6, np.full(17, 0.02))
    fit = crjax.estimate(crjax.Histories(seen[seen.any(axis=1)].astype(int)))
    assert fit.at_least <= fit.lower < 2000 < fit.upper


def test_the_evidence_for_all_pairs_is_that_of_a_normal_integral():
    """The search adds pairs one at a time, and must end where one integral over all three does."""
    random, columns = np.random.default_rng(0), dependence.columns_for(3)
    level = dependence.Level(*(x[5] for x in dependence.levels(3)))
    root, gradient = random.normal(size=(40, columns.size)), 5 * random.normal(size=columns.size)
    information, pairs = root.T @ root, np.r_[columns.part("interactions")]

    def log_evidence(pair_variance):
        precision = level.precision.copy()
        precision[pairs, pairs] = 1 / pair_variance
        pull, both = gradient + precision @ level.mean, information + precision
        fit = pull @ np.linalg.solve(both, pull) - level.mean @ precision @ level.mean
        return (fit - np.linalg.slogdet(both)[1] - 3 * np.log(pair_variance)) / 2

    def log_weights(*quadratic):
        unseen, is_stated = np.eye(columns.size)[0], np.zeros(3, bool)
        return dependence.with_pairs_added(columns, level, *quadratic, unseen, is_stated).log_weight

    none, *_, every = call_once(log_weights, 0 * gradient, gradient, information)
    prior_odds = stats.betabinom.pmf(3, 3, 1, 3) / stats.betabinom.pmf(0, 3, 1, 3)
    bayes_factor = log_evidence(1 + level.pair_variance) - log_evidence(level.pair_variance)
    assert every - none == pytest.approx(bayes_factor + np.log(prior_odds))
