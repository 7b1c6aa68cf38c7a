import jax
import numpy as np
import pytest

import crjax
from crjax.cli.main import main

COUNTS = [400, 130, 50, 20, 5]
RECORDS = 400 + 260 + 150 + 80 + 25
SPOILT = 1 - 0.9**0.5
HISTORIES = {"100": 300, "010": 200, "001": 120, "110": 90, "101": 50, "011": 40, "111": 15}


def by_hand(missed, shift=0):
    chance = 1 - (1 - missed) ** 0.5
    sd = (chance * (1 - chance) * RECORDS) ** 0.5
    return [400 - chance * RECORDS + shift * sd, *COUNTS[1:]]


def test_counts_lose_their_spoilt_records_and_the_variance_gains_their_chance():
    fit, plain = (
        crjax.estimate(COUNTS, "chao", missed_links=0.1),
        crjax.estimate(by_hand(0.1), "chao"),
    )
    ones = 400 - SPOILT * RECORDS
    assert (fit.observed, fit.size) == pytest.approx((ones + 205, ones + 205 + ones**2 / 260))
    slope = 1 + ones / 130
    assert fit.se**2 - plain.se**2 == pytest.approx(
        slope**2 * SPOILT * 0.9**0.5 * RECORDS, rel=0.04
    )
    assert fit.lower < plain.lower < plain.upper < fit.upper
    assert "10% of links missed" in repr(fit)


def test_each_list_loses_its_own_share():
    sizes = {"100": 455, "010": 345, "001": 225}
    left = {k: x - SPOILT * sizes.get(k, 0) for k, x in HISTORIES.items()}
    fit = crjax.estimate(crjax.Histories(HISTORIES), "log-linear", missed_links=0.1)
    plain = crjax.estimate(crjax.Histories(left), "log-linear")
    assert fit.size == pytest.approx(plain.size)
    assert fit.residuals()["observed"] == pytest.approx(plain.residuals()["observed"])
    assert fit.models()["size"] == pytest.approx(plain.models()["size"])
    pair = crjax.TwoLists(both=90, first_only=300, second_only=200)
    petersen = crjax.estimate(pair, "lincoln-petersen", missed_links=0.1)
    assert petersen.size == pytest.approx(390 * 290 / (90 / 0.9))


def test_a_range_has_the_outer_limits_of_its_ends():
    low, middle, high, both = (
        crjax.estimate(COUNTS, "chao", missed_links=x) for x in (0.04, 0.1, 0.16, (0.04, 0.16))
    )
    assert (both.size, both.lower, both.upper) == pytest.approx(
        (middle.size, high.lower, low.upper)
    )
    drawn = np.quantile(both.draws(), [0.025, 0.975])
    assert drawn == pytest.approx([both.lower, both.upper], rel=1e-3)


def test_none_missed_changes_nothing_and_auto_does_not_allow_twice():
    fit, matched = crjax.estimate(COUNTS, missed_links=0), crjax.estimate(COUNTS, extra_ones=0)
    for name in ("size", "lower", "upper", "at_least"):
        assert getattr(fit, name) == pytest.approx(getattr(matched, name))
    assert crjax.estimate(COUNTS, missed_links=0.1, extra_ones=0.2).size < fit.size


def test_a_batch_is_the_same_and_can_be_differentiated():
    batch = crjax.estimate_batch([COUNTS, [10, 130, 50, 20, 5]], "chao", missed_links=0.1)
    assert batch.upper[0] == pytest.approx(crjax.estimate(COUNTS, "chao", missed_links=0.1).upper)
    assert batch.status[1] == crjax.Status.UNDEFINED
    slope = jax.grad(lambda x: crjax.estimate_batch(COUNTS, "chao", missed_links=x).size)(0.1)
    ones = 400 - SPOILT * RECORDS
    assert slope == pytest.approx(-(1 + ones / 130) * RECORDS / (2 * 0.9**0.5), rel=1e-4)


def test_strata_add_up_to_the_corrected_whole():
    tables = {"a": COUNTS, "b": [200, 40, 9], "c": [3, 1]}
    found = crjax.strata(tables, missed_links=0.1)
    whole = crjax.estimate([603, 171, 59, 20, 5], missed_links=0.1)
    assert (found["size"].sum(), found["observed"].sum()) == pytest.approx(
        (whole.size, whole.observed)
    )
    alone = crjax.strata(tables, "chao", missed_links=0.1)
    assert alone["observed"] == pytest.approx(found["observed"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: crjax.estimate(COUNTS, "chao", missed_links=0.8), "every unit seen once"),
        (lambda: crjax.estimate(COUNTS, "chao", missed_links=(0.1, 0.8)), "every unit seen once"),
        (lambda: crjax.estimate(COUNTS, "chao", missed_links=(0.2, 0.1)), "lower end first"),
        (lambda: crjax.estimate(COUNTS, "chao", missed_links=8), "from 0 to 0.99"),
        (lambda: crjax.estimate(COUNTS, missed_links=0.1, validation=[9, 4, 1]), "validation"),
        (lambda: crjax.estimate(crjax.Catches.removed([9, 4]), missed_links=0.1), "not take"),
        (lambda: crjax.estimate(crjax.Catches([9, 8], [0, 3]), missed_links=0.1), "not take"),
        (lambda: crjax.regress("y ~ 1", {"y": [1, 1, 2]}, missed_links=0.1), "no covariates"),
        (lambda: crjax.stress(COUNTS, missed_links=0.1), "only for estimates"),
        (lambda: crjax.influence(COUNTS, missed_links=0.1), "only for estimates"),
    ],
)
def test_what_cannot_allow_for_them_refuses(call, words):
    with pytest.raises(crjax.InputError, match=words):
        call()


def test_the_command_takes_a_range_and_the_paragraph_cites_the_model(capsys):
    command = ["estimate", "--counts", "400,130,50,20,5", "--method", "chao", "--for-paper"]
    assert main([*command, "--missed-links", "5%,0.1"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "if 5% to 10% of true links were missed (Link et al. 2010)" in text
    assert "Of the 605 units on record, 35 seen once" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        ({"model": "poisson", "mean": 1.5}, "poisson"),
        ({"model": "lists", "chances": [0.5, 0.3, 0.3, 0.1]}, "log-linear"),
        ({"model": "two-lists", "first": 0.8, "second": 0.3}, "chapman"),
    ],
)
def test_it_covers_when_a_tenth_of_links_are_missed(scenario, method):
    methods = [method, {"method": method, "missed_links": 0.1}]
    ignored, allowed = crjax.simulate(
        scenarios=[scenario | {"missed_links": 0.1}], methods=methods, sizes=[2000], replicates=2000
    ).rows
    assert ignored["median_bias"] > 0.08
    assert abs(allowed["median_bias"]) < 0.005
    assert 0.93 < allowed["coverage"] < 0.975


def test_a_bootstraps_draws_reach_its_widened_limits():
    fit = crjax.estimate([400, 130, 50, 20, 5], "chao", replicates=200, missed_links=(0.05, 0.1))
    assert np.quantile(fit.draws(), [0.025, 0.975]) == pytest.approx([fit.lower, fit.upper], 0.005)


def test_no_lower_limit_falls_far_below_the_number_seen():
    fit = crjax.estimate([400, 130, 50, 20, 5], "poisson-mixture", missed_links=(0.05, 0.1))
    records, spoilt = 915, 1 - 0.9**0.5
    most_spoilt = records * spoilt + 1.96 * (records * spoilt * (1 - spoilt)) ** 0.5
    assert fit.lower >= 605 - most_spoilt
