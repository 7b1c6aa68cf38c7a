"""What is printed must be true of the table in hand."""

import pytest

import crjax
from benchmarks.studies.auto.real import known
from crjax.cli.main import main
from tests.estimators.auto.test_lists import UNEQUAL
from tests.tables import CHIANG_MAI


def flat(shown):
    return " ".join(str(shown).split())


def test_the_limits_say_what_they_are():
    words = flat(crjax.estimate(CHIANG_MAI, level=0.9))
    assert "(90% Bayesian interval" in words
    assert "(a one-sided 90% limit)" in words
    nearly_all = crjax.estimate([20, 43, 53, 86, 70, 54, 37, 18, 10, 5])
    assert nearly_all.at_least > 0.98 * nearly_all.lower
    assert "at least" not in flat(nearly_all)


def test_a_negative_pair_leaves_no_claim_of_a_bound():
    units = {key: x / 4 if key[1:] == "11" else x for key, x in UNEQUAL.units}
    words = flat(crjax.estimate(crjax.Histories(units)))
    assert "2 with 3 (odds ratio 0.2" in words
    assert "at least" not in words
    assert "no lower bound holds" in words


def test_three_lists_claim_no_more_than_they_can_tell():
    words = flat(crjax.estimate(crjax.datasets.load("hepatitis-a")))
    assert "Three lists cannot tell" in words
    assert "almost never seen" in words
    assert "of the weight" not in words


def test_it_shows_what_a_least_chance_would_give(capsys):
    fit = crjax.estimate(CHIANG_MAI)
    assert (
        main(["estimate", "--dataset", "chiang-mai", "--method", "auto", "--least-chance", "5%"])
        == 0
    )
    assert f"to {fit.if_none_shy['upper']:,.0f})" in flat(capsys.readouterr().out)
    assert fit.if_none_shy["upper"] < fit.upper
    assert "--least-chance 5%" in flat(fit)


def test_chaos_heterogeneity_is_called_a_bound():
    full = next(x.data for x in known("lists") if x.name == "lesions-phantom-thompson-m2")
    fit = crjax.estimate(full, "log-linear", heterogeneity="chao")
    assert "lower bound" in fit.explanation
    assert (fit.status, round(fit.size)) == ("boundary", 59)
    assert "says nothing" in fit.warnings[0]


@pytest.mark.slow
def test_a_comparison_leads_with_what_matters_and_keeps_its_rows():
    comparison = crjax.compare(UNEQUAL)
    assert comparison["binomial"].size == pytest.approx(crjax.estimate(UNEQUAL, "binomial").size)
    for words in ("the lists differ in size", "Standard error"):
        assert words in flat(comparison.in_full())
        assert words not in flat(comparison)
    assert "the lists differ in size" in flat(crjax.compare(UNEQUAL, ["auto", "binomial"]))
