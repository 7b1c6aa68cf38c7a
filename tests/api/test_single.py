import math

import pytest

import crjax
from tests.tables import CHIANG_MAI

SIZE, SE = 1049.453, 91.303


def test_log_normal_limits_are_the_default():
    factor = math.exp(1.959964 * math.sqrt(math.log1p((SE / (SIZE - 389)) ** 2)))
    fit = crjax.estimate(crjax.datasets.load("chiang-mai"), "poisson")
    expected = 389 + (SIZE - 389) / factor, 389 + (SIZE - 389) * factor
    assert (fit.lower, fit.upper) == pytest.approx(expected, rel=1e-5)


def test_wald_limits_at_another_level():
    fit = crjax.estimate(CHIANG_MAI, crjax.Poisson(), interval="wald", level=0.9)
    assert (fit.lower, fit.upper) == pytest.approx(
        (SIZE - 1.644854 * SE, SIZE + 1.644854 * SE), 1e-5
    )


def test_compare_gives_each_option_to_the_methods_that_take_it():
    both = crjax.compare([60, 20], ["poisson", "binomial"], trials=2)
    assert [fit.method for fit in both] == ["poisson", "binomial"]
    assert both["binomial"].size == pytest.approx(125)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("hermit", {}, "Did you mean 'hermite'"),
        ("poisson", {"components": 2}, "does not take the option 'components'"),
        ("poisson", {"levl": 0.9}, "Did you mean 'level'"),
        ("poisson", {"level": 95}, "level must lie between 0 and 1"),
        ("poisson", {"likelihood": "penalised"}, "Did you mean 'penalized'"),
        ("poisson", {"likelihood": "profile", "interval": "wald"}, "its own limits"),
        ("poisson", {"cutoff": 1}, "cutoff must be a whole number from 2"),
        ("poisson", {"validation": crjax.Counts([3, 1])}, "how many of its units were never seen"),
        ("poisson", {"start": {"rate": 1}}, "unknown parameter 'rate'"),
        ("hermite", {"start": {"dispersion": 3}}, "dispersion must be in"),
        ("turing", {"kernel": "binomial"}, "Choose from: poisson, geometric"),
        ("chao", {"kernel": "binomial"}, "needs `trials`"),
        ("chao", {"trials": 5, "kernel": "poisson"}, "goes with the kernel 'binomial'"),
        ("chao", {"validation": [3, 1]}, "does not take the option 'validation'"),
        ("modified-chao", {"kernel": "binomial", "trials": 2}, "from 3"),
        ("chao", {"replicates": 10}, "from 39"),
        ("chao", {"replicates": 100, "interval": "wald"}, "go with the interval 'bootstrap'"),
        ("poisson-mixture", {"components": 11}, "from 1 to 10"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with pytest.raises(crjax.InputError, match=message):
        crjax.estimate(CHIANG_MAI, method, **options)


def test_a_table_with_zeros_is_refused():
    with pytest.raises(crjax.InputError, match="count 0"):
        crjax.estimate({0: 5, 1: 3, 2: 1}, "poisson")
