import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import crjax
from crjax.cli.main import main
from crjax.trust import regressions
from tests.tables import CHIANG_MAI


def row(records, **wanted):
    (found,) = (row for row in records if wanted.items() <= row.items())
    return found


@pytest.fixture(scope="module")
def chiang_mai():
    return crjax.stress(CHIANG_MAI, ["chao", "censored"])


@pytest.mark.slow
def test_the_rivals_are_those_that_the_table_allows(chiang_mai):
    assert row(chiang_mai.rivals, model="poisson")["verdict"] == "rejected"
    assert row(chiang_mai.rivals, model="geometric")["size"] == pytest.approx(389 / (1 - 389 / 486))
    kept = {row["model"] for row in chiang_mai.rivals if row["verdict"] == "kept"}
    assert set(chiang_mai.results["model"]) == kept >= {"negative-binomial, penalized"}
    assert "may be far larger" in chiang_mai.warnings[0]


@pytest.mark.slow
def test_under_geometric_rates_chao_finds_half_the_unseen(chiang_mai):
    chao, censored = (
        row(chiang_mai.results, method=name, model="geometric") for name in ("chao", "censored")
    )
    assert chao["median_bias"] == pytest.approx(-389 / 486 / 2, abs=0.02)
    assert censored["median_bias"] == pytest.approx(0, abs=0.03)
    assert chao["coverage"] < 0.1 < 0.9 < censored["coverage"]


def test_the_worst_case_is_the_worst(chiang_mai):
    worst = row(chiang_mai.worst, method="censored")
    own = [row for row in chiang_mai.results if row["method"] == "censored"]
    assert worst["size"] == pytest.approx(389**2 / (389 - 316))
    assert worst["coverage"] == min(row["coverage"] for row in own)
    assert worst["highest_bias"] == max(row["median_bias"] for row in own)


@pytest.mark.slow
def test_a_table_that_no_model_fits_is_warned_of():
    found = crjax.stress([300, 5, 200, 4, 100, 3, 50], "chao", simulations=20)
    assert len(found.results) == 1
    assert "rejects every model" in found.warnings[0]


@pytest.mark.slow
def test_a_model_that_reduces_to_a_simpler_one_is_run_once():
    found = crjax.stress([200, 250, 180, 80, 20, 4], "chao", simulations=20)
    assert row(found.rivals, model="ztoi-poisson")["verdict"] == "same as poisson"


@pytest.mark.slow
def test_occasions_and_a_validation_sample_carry_over():
    chances = stats.binom.pmf(np.arange(7), 6, 0.15)
    table, sample = (1000 * chances[1:]).round(), (5000 * chances).round()
    alone, validated = (
        row(crjax.stress(table, "binomial", trials=6, validation=v).results, model="binomial")
        for v in (None, sample)
    )
    assert validated["rrmse"] < 0.8 * alone["rrmse"]
    assert min(alone["coverage"], validated["coverage"]) > 0.9


@pytest.mark.slow
def test_an_open_class_carries_over():
    found = crjax.stress(crjax.Counts([316, 57], tail=(3, 16)), ["chao", "modified-chao"])
    assert np.isnan(row(found.worst, method="modified-chao")["lowest_bias"])
    assert np.isfinite(row(found.worst, method="chao")["lowest_bias"])


@pytest.mark.slow
def test_two_lists_are_stressed_by_their_dependence():
    found = crjax.stress(crjax.TwoLists(both=400, first_only=600, second_only=600), ["chapman"])
    assert list(found.results["size"]) == [1600 + 450, 1600 + 900, 1600 + 1800]
    assert list(found.results["coverage"] > 0.9) == [False, True, False]


@pytest.mark.slow
def test_a_report_and_a_stress_test_take_lists():
    lists = crjax.datasets.load("hepatitis-a")
    page = crjax.html_report(crjax.compare(lists, ["log-linear"]))
    overlap, checks = page.partition("How the lists overlap")[2].split("Do the models suit")
    assert (overlap.count("<figure>"), checks.count("<figure>")) == (2, 2)
    found = crjax.stress(lists, ["log-linear"], simulations=50)
    assert row(found.rivals, model="independent lists")["verdict"] == "rejected"
    assert row(found.results, model="terms by bic")["median_bias"] == pytest.approx(
        388 / 1313 - 1, abs=0.03
    )


@pytest.mark.slow
def test_the_command(chiang_mai, capsys):
    flags = ["stress", "--dataset", "chiang-mai", "--method", "chao", "--method", "censored"]
    assert main([*flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["worst"] == list(chiang_mai.worst)
    assert main(flags) == 0
    assert capsys.readouterr().out == f"{chiang_mai}\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--counts 40 --method chao", "no unit was seen again"),
        ("--counts 5,2 --trials 2 --method chao", "two-list-bayes"),
        ("--counts 5,2 --method chapman", "two lists"),
        ("--counts 5,2 --method chao --cutoff 3", "does not take the option"),
        ("--counts 5,2 --simulations 1", "simulations must be"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(capsys, flags, message):
    assert main(["stress", *flags.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_the_draws_do_not_hang_on_the_last_bits_of_a_fit(chiang_mai):
    nudged = crjax.stress(np.array(CHIANG_MAI) * (1 + 1e-13), ["chao", "censored"])
    assert nudged.results["coverage"].tolist() == chiang_mai.results["coverage"].tolist()


@pytest.mark.parametrize(("lists", "is_rival"), [("ab", False), ("abc", False), ("abcd", True)])
def test_two_latent_classes_are_a_rival_only_where_they_are_identified(lists, is_rival):
    """Two classes need four lists (Aleshin-Guendel 2020)."""
    fit = SimpleNamespace(description=SimpleNamespace(lists=tuple(lists)))
    assert ("latent-class" in dict(regressions._models(fit))) == is_rival
