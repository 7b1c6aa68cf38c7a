import numpy as np
import pytest
from scipy import optimize, stats

import crjax

COUNTS = np.arange(1, 17)
HEAPED = 1000 * (0.9 * stats.poisson.pmf(COUNTS, 2) + 0.1 * (COUNTS == 5))


def test_a_heap_is_told_from_the_rest():
    fit = crjax.estimate(HEAPED, "ztoi-poisson", inflated_at=5)
    assert (fit.size, fit.params) == (pytest.approx(1000), pytest.approx({"mean": 2, "extra": 0.1}))
    assert "extra units at 5" in fit.assumes


def test_the_test_sets_the_two_maxima_against_each_other():
    def loss(mean):
        return -HEAPED @ (stats.poisson.logpmf(COUNTS, mean) - np.log(-np.expm1(-mean)))

    gain = HEAPED @ np.log(HEAPED / HEAPED.sum()) + optimize.minimize_scalar(loss, (1, 3)).fun
    assert crjax.inflation_test(HEAPED, "poisson", at=5).statistic == pytest.approx(2 * gain)


@pytest.mark.slow
@pytest.mark.parametrize("after", [False, True])
def test_it_combines_with_other_models(after):
    groups = crjax.Mixture(crjax.Poisson([1, 4]), 2)
    model = crjax.OneInflated(crjax.Inflated(groups, 3, 0.1, after_truncation=after), 0.2)
    count = np.arange(40)
    chances = np.exp(model.log_prob(count))
    inner = stats.poisson.pmf(count[:, None], [1, 4]).mean(axis=1)
    assert chances[3] == pytest.approx(0.8 * (0.9 * inner[3] + 0.1 * (1 - after * inner[0])), 1e-5)
    tails = [np.exp(model.log_tail(start)) for start in (1, 3, 4)]
    assert [1, *tails] == pytest.approx([chances[start:].sum() for start in (0, 1, 3, 4)], 1e-5)


def test_a_count_that_is_none_is_refused():
    with pytest.raises(crjax.InputError, match="inflated count must be a whole number"):
        crjax.Inflated(crjax.Poisson(), 0)
