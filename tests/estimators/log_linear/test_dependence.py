import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy import optimize, special, stats

import crjax
from crjax.cli.main import main

CELLS = {"001": 120, "010": 200, "011": 40, "100": 300, "101": 50, "110": 160, "111": 25}
THREE = crjax.Histories(CELLS, ["a", "b", "c"])
MARKS = np.array([list(map(int, history)) for history in CELLS])
UNITS = np.array(list(CELLS.values()))
PAIR = crjax.TwoLists(both=9000, first_only=30_000, second_only=15_000)


def column(term):
    return MARKS[:, ["abc".index(name) for name in term.split(":")]].prod(axis=1)


def glm(free, fixed):
    design = np.column_stack([np.ones(7), MARKS, *map(column, free)])
    offset = sum(np.log(ratio) * column(term) for term, ratio in fixed.items())
    return sm.GLM(UNITS, design, sm.families.Poisson(), offset=offset).fit(
        method="newton", tol=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("free", "fixed"),
    [
        ([], {"a:b": 2}),
        (["a:b", "a:c", "b:c"], {"a:b:c": 1.7}),
        (["a:b"], {"b:c": 0.9, "a:b:c": 1.2}),
    ],
)
@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:statsmodels")
def test_a_fixed_ratio_is_a_poisson_glm_with_that_offset(free, fixed):
    fit = crjax.estimate(THREE, "log-linear", terms=" + ".join(free), dependence=fixed)
    peer = glm(free, fixed)
    unseen = np.exp(peer.params[0])
    assert fit.size == pytest.approx(895 + unseen, rel=1e-7)
    assert fit.se**2 == pytest.approx(unseen + (unseen * peer.bse[0]) ** 2, rel=1e-5)
    assert (fit.deviance, fit.df, fit.aic) == pytest.approx(
        (peer.deviance, peer.df_resid, peer.aic), abs=1e-5
    )
    assert fit.residuals()["fitted"] == pytest.approx(peer.fittedvalues, rel=1e-6)

    frame = pd.DataFrame(MARKS, columns=[*"abc"]).assign(n=UNITS)
    given = {"terms": " + ".join(free), "dependence": fixed, "weights": "n"}
    regression = crjax.regress("a + b + c ~ 1", frame, "log-linear", **given)
    assert (regression.size, regression.se) == pytest.approx((fit.size, fit.se), rel=1e-5)


def test_a_range_on_two_lists_adds_its_variance_to_the_log_of_the_unseen():
    unseen, sd = 30_000 * 15_000 / 9000 * 2**0.5, np.log(2) / 3.92
    variance = sd**2 + 1 / 9000 + 1 / 30_000 + 1 / 15_000
    fit = crjax.estimate(PAIR, "log-linear", dependence={"1:2": (1, 2)})
    assert fit.size == pytest.approx(54_000 + unseen)
    assert fit.se**2 == pytest.approx(unseen + unseen**2 * variance, rel=1e-4)
    auto = crjax.estimate(PAIR, dependence={"1:2": (1, 2)})
    ends = 54_000 + unseen * np.exp(np.array([0, -1.96, 1.96]) * variance**0.5)
    assert [auto.size, auto.lower, auto.upper] == pytest.approx(ends.tolist(), rel=3e-3)
    assert fit.warnings == auto.warnings == []


def test_auto_follows_the_interaction_of_all_three_lists():
    large = crjax.Histories({history: 100 * units for history, units in CELLS.items()})
    saturated = 100 * 120 * 200 * 300 * 25 / (40 * 50 * 160)
    for ratio in (0.5, 2):
        fit = crjax.estimate(large, dependence={"1:2:3": ratio})
        assert fit.lower < 89_500 + saturated / ratio < fit.upper < 1.3 * fit.lower


@pytest.mark.slow
def test_stating_the_truth_covers_and_a_scenario_takes_any_term():
    truth = {"1:2": 3, "1:2:3": 0.5}
    scenario = {"model": "lists", "chances": [0.4, 0.3, 0.3, 0.2], "dependence": truth}
    methods = [{"method": name, "dependence": truth} for name in ("log-linear", "auto")]
    exact, auto = crjax.simulate(
        scenarios=[scenario], methods=methods, sizes=[2000], replicates=500
    ).rows
    assert abs(exact["median_bias"]) < 0.005
    assert 0.93 < exact["coverage"] < 0.975
    assert auto["coverage"] > 0.93


@pytest.mark.slow
def test_a_range_that_the_data_contradict_brings_a_warning():
    frame = pd.DataFrame(MARKS, columns=[*"abc"]).assign(n=UNITS)
    for ratios, is_warned in [((0.02, 0.03), True), ((1.5, 2.5), False)]:
        given = {"dependence": {"a:b": ratios}}
        fits = [crjax.estimate(THREE, name, **given) for name in ("log-linear", "auto")]
        fits.append(crjax.regress("a + b + c ~ 1", frame, "log-linear", weights="n", **given))
        assert ["contradict" in " ".join(fit.warnings) for fit in fits] == [is_warned] * 3


@pytest.mark.slow
def test_a_search_and_a_profile_keep_the_stated_term():
    fit = crjax.estimate(THREE, "log-linear", terms="bic", dependence={"b:c": 1.1})
    assert fit.size == pytest.approx(895 + np.exp(glm(["a:b"], {"b:c": 1.1}).params[0]))
    assert sorted(fit.models()["terms"]) == ["a:b", "a:b + a:c", "a:c", "none"]
    profile = fit.refit(likelihood="profile")
    assert (profile.lower, profile.upper) == pytest.approx((fit.lower, fit.upper), rel=0.01)


def test_the_plot_shows_the_size_against_the_interaction_of_all():
    ax = crjax.plot.assumptions(
        crjax.estimate(PAIR, "log-linear"), "dependence", ax=Figure().subplots()
    )
    ratios, sizes = ax.lines[0].get_data()
    assert sizes == pytest.approx(54_000 + 50_000 * ratios)


def test_the_answer_names_the_flag_and_the_paragraph_says_what_was_stated(capsys):
    command = ["estimate", "--two-lists", "90,300,150", "--method", "auto", "--for-paper"]
    assert main(command) == 0
    assert "--dependence 1:2=1,2" in " ".join(capsys.readouterr().out.split())
    assert main([*command, "--dependence", "1:2=1,2"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert (
        "stated in advance (1:2 = 1 to 2), each range being the central 95% of a log-normal prior"
    ) in text
    assert "0.3" not in text.partition("For a paper")[2].partition("References")[0]


@pytest.mark.parametrize(
    ("data", "given", "words"),
    [
        (THREE, {"a": 2}, "two lists or more"),
        (THREE, {"a:b": 2, "2:1": 3}, "given once"),
        (THREE, {"a:d": 2}, "unknown list"),
        (THREE, {"a:b": (2, 1)}, "lower end first"),
        (THREE, {"a:b": 0}, "odds ratio"),
        (THREE, 2, "as in"),
        ([300, 50, 9], {"1:2": 2}, "between lists"),
    ],
)
def test_bad_dependence_names_its_cause(data, given, words):
    with pytest.raises(crjax.InputError, match=words):
        crjax.estimate(data, dependence=given)


def test_a_bootstrap_refuses_a_range_that_it_would_ignore():
    with pytest.raises(crjax.InputError, match="a bootstrap cannot allow for a range"):
        crjax.estimate(THREE, "log-linear", dependence={"a:b:c": (0.5, 2)}, replicates=100)


@pytest.mark.slow
def test_stress_takes_a_term_by_the_names_of_its_lists():
    by_name, by_number = (
        crjax.stress(THREE, ["log-linear"], dependence={term: 2}, simulations=20).worst
        for term in ("a:b", "1:2")
    )
    assert [row["coverage"] for row in by_name] == [row["coverage"] for row in by_number]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "log-linear"])
def test_strata_print_what_was_stated(method):
    found = crjax.strata(
        {"x": THREE, "y": THREE}, method, dependence={"1:2:3": (1, 2)}, missed_links=0.03
    )
    text = " ".join(str(found).split())
    assert "It takes 3% of true links to have been missed" in text
    assert "These odds ratios were stated: a:b:c = 1 to 2." in text


@pytest.mark.slow
def test_a_profile_pays_for_leaving_the_middle_of_a_stated_range():
    cells, marks = np.array([60, 40, 30]), np.array([[0, 1, 0], [1, 0, 0], [1, 1, 1]])
    seen, sd = cells.sum(), np.log(4) / 2 / stats.norm.ppf(0.975)

    def profile(size):
        def loss(b):
            log_weights = marks @ b
            loglik = cells @ log_weights - size * special.logsumexp([0, *log_weights])
            return ((b[2] - np.log(2)) / sd) ** 2 / 2 - loglik

        ways = special.gammaln(size + 1) - special.gammaln(size - seen + 1)
        return ways - optimize.minimize(loss, np.zeros(3), tol=1e-10).fun

    pair = crjax.TwoLists(both=30, first_only=40, second_only=60)
    fit = crjax.estimate(pair, "log-linear", dependence={"1:2": (1, 4)}, likelihood="profile")
    drops = [profile(fit.size) - profile(limit) for limit in (fit.lower, fit.upper)]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-3)
