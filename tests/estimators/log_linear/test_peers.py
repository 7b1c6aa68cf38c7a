"""Against Rcapture and SparseMSE. Each shape of model compiles, so most cases are exhaustive."""

import json
import math
from functools import cache
from pathlib import Path

import pytest

import crjax

PEERS = json.loads(Path(__file__).with_name("peers.json").read_text(encoding="utf-8"))
HETEROGENEITY = {"poisson2": "poisson", "gamma3.5": "gamma"}
QUICK = {
    ("closedp", "hare", "Mh Chao (LB)"),
    ("closedp", "hare", "Mth Darroch"),
    ("closedp", "hare", "Mth Poisson2"),
    ("closedp", "hare", "Mth Gamma3.5"),
    ("closedp", "hare", "Mbh"),
    ("closedpCI", "hepatitis_a", "log-linear [12,3] with 95% multinomial profile interval"),
    ("closedpMS", "hepatitis_a"),
    ("SparseMSE", "Artificial_3"),
    ("SparseMSE", "UKdat", "forward stepwise over pairs, threshold 0.02"),
}


def cases(kind):
    def marked(case):
        key = kind, case["data"], case["model"]
        marks = () if {key, key[:2]} & QUICK else pytest.mark.exhaustive
        return pytest.param(case, marks=marks, id=" ".join(key[1:]))

    return pytest.mark.parametrize("case", [marked(c) for c in PEERS["cases"] if c["kind"] == kind])


def histories(name):
    return crjax.Histories(PEERS["datasets"][name]["histories"], PEERS["datasets"][name]["lists"])


def interactions(text):
    return {frozenset(term.split(":")) for term in text.split(" + ") if ":" in term}


def fitted(case, **options):
    if case["model"] in ("Mb", "Mbh"):
        return crjax.estimate(histories(case["data"]), "log-linear", model=case["model"].lower())
    given = {
        "terms": " + ".join(term for term in case["terms"].split(" + ") if ":" in term),
        "heterogeneity": HETEROGENEITY.get(case.get("heterogeneity"), case.get("heterogeneity")),
        "equal_lists": case["terms"].startswith("("),
    }
    return crjax.estimate(histories(case["data"]), "log-linear", **given | options)


def assert_figures(found, case, *names):
    for name in names:
        assert found[name] == pytest.approx(case[name], rel=5e-5, abs=1e-8), name


@pytest.mark.slow
@cases("closedp")
def test_the_classical_models(case):
    fit = fitted(case)
    assert_figures(fit.to_dict(), case, "size", "deviance", "df", "aic", "bic")
    # Rcapture's error uses the weights of its last step but one, and for Mb subtracts the size.
    tolerance = 6e-3 if case["model"].startswith("Mb") else 1e-4
    assert fit.se == pytest.approx(case.get("se_exact_delta", case["se"]), rel=tolerance)


@pytest.mark.slow
@cases("closedpCI")
def test_profile_intervals(case):
    fit = fitted(case, likelihood="profile")
    # Rcapture takes Stirling's formula for the factorials, and stops its searches early.
    expected = case["size_multinomial"], case["lower"], case["upper"]
    assert (fit.size, fit.lower, fit.upper) == pytest.approx(expected, rel=5e-4)
    assert_figures(fit.to_dict(), case, "deviance", "df", "aic")


@cache
def ranked(name):
    best = crjax.estimate(histories(name), "log-linear", terms="bic")
    return best, list(best.models())


@cases("closedpMS")
def test_every_hierarchical_model_is_ranked(case):
    best, models = ranked(case["data"])
    row = models[case["rank"] - 1]
    assert len(models) == case["models"]
    assert_figures(row, case, "size", "se", "deviance", "df", "aic", "bic")
    assert interactions(row["terms"]) <= interactions(case["terms"])
    assert best.size == pytest.approx(models[0]["size"])


@cases("SparseMSE")
def test_sparse_lists(case):
    fit = fitted(case, **({"terms": "stepwise"} if "stepwise" in case["model"] else {}))
    if case["size"] is None:
        assert fit.status == {1: "unbounded", 2: "undefined"}[case["checkident"]]
        assert not math.isfinite(fit.size)
        assert fit.warnings
        return
    assert_figures(fit.to_dict(), case, "size", "deviance", "df", "aic")
    assert fit.params_se["(intercept)"] == pytest.approx(case["se_log_missed"], rel=1e-4)
    assert interactions(" + ".join(fit.params)) == interactions(case["terms"])
    empty = interactions(" + ".join(k for k, value in fit.params.items() if value == -math.inf))
    assert empty == interactions(" + ".join(case["terms_at_minus_infinity"]))
    assert fit.status == ("boundary" if empty else "ok")
