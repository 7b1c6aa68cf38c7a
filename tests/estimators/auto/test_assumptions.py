import jax
import numpy as np
import pytest
from scipy import stats

import crjax
from tests.tables import CHIANG_MAI


def test_with_no_extra_ones_the_floor_is_chaos_limit():
    f1, f2 = 316, 57
    unseen, variance = f1**2 / (2 * f2), f2 * np.polyval([1 / 4, 1, 1 / 2, 0, 0], f1 / f2)
    limit = unseen / np.exp(stats.norm.ppf(0.95) * np.sqrt(np.log1p(variance / unseen**2)))
    assert crjax.estimate(CHIANG_MAI, extra_ones=0).at_least == 389 + np.floor(limit)


def test_the_answer_gives_both_cases():
    fit, matched = (crjax.estimate(CHIANG_MAI, extra_ones=x) for x in (None, 0))
    assert fit.if_matched == {name: getattr(matched, name) for name in fit.if_matched}
    assert f"If every repeat was matched, about {matched.size:,.0f}" in " ".join(str(fit).split())
    assert fit.at_least < matched.at_least
    assert matched.if_matched is None


def test_a_total_below_chaos_bound_says_why():
    table = 2000 * (0.5 * stats.poisson.pmf(np.arange(1, 16), 4) + 0.5 * np.eye(15)[0])
    assert "below Chao's lower bound" in crjax.estimate(table).explanation


def test_a_least_chance_caps_the_size_and_can_be_refuted():
    assert crjax.estimate(CHIANG_MAI, least_chance=0.2).upper < 1.15 * 389 / 0.2
    sparse = 5000 * stats.poisson.pmf(np.arange(1, 9), 0.5)
    assert "at odds" in crjax.estimate(sparse, least_chance=0.9, extra_ones=0).warnings[0]


def test_counts_that_vary_too_little_are_held_and_warned_of():
    fit = crjax.estimate([1, 50])
    assert fit.upper < 60
    assert "vary less" in fit.warnings[0]
    table = 1000 * stats.binom.pmf([1, 2, 3], 3, 0.4)
    assert crjax.estimate(table).lower < 1000 < crjax.estimate(table).upper


@pytest.mark.parametrize("given", [{"extra_ones": -0.1}, {"least_chance": 1}, {"extra_ones": "x"}])
def test_assumptions_out_of_range_are_refused(given):
    with pytest.raises(crjax.InputError, match="must be a number from 0"):
        crjax.estimate(CHIANG_MAI, **given)


def test_the_plot_runs_from_one_case_to_the_other():
    fit = crjax.estimate(CHIANG_MAI)
    total, at_least = (line.get_ydata() for line in crjax.plot.assumptions(fit).lines[:2])
    assert total[[0, -1]] == pytest.approx([fit.if_matched["size"], fit.size])
    assert at_least[[0, -1]] == pytest.approx([fit.if_matched["at_least"], fit.at_least])


@pytest.mark.exhaustive
def test_an_assumption_may_be_traced():
    def size(share):
        return crjax.estimate_batch(np.array([316, 57, 12, 2, 0, 2]), "auto", extra_ones=share).size

    found = jax.vmap(size)(np.array([0, 0.3]))
    expected = [crjax.estimate(CHIANG_MAI, extra_ones=x).size for x in (0, 0.3)]
    np.testing.assert_allclose(found, expected, rtol=1e-4)
