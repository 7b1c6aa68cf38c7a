"""Every operation on every kind of data, against the manual's table of what works with what."""

import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import crjax
from crjax import plot

COUNTS = crjax.Counts([316, 57, 12, 2, 0, 2])
LISTS = crjax.datasets.load("hepatitis-a").data
UNITS = {"y": [1, 2, 3, 1, 2, 3, 4], "g": [*"aaabbbb"], "n": [90, 30, 8, 60, 41, 20, 9]}
ON_LISTS = {"y": [*dict(LISTS.units)] * 2, "g": [*"a" * 7, *"b" * 7]}
ON_LISTS["n"] = [*dict(LISTS.units).values(), 40, 70, 30, 60, 25, 45, 20]
KINDS = {
    "counts": (COUNTS, "poisson", {"model": "poisson", "mean": 1}),
    "two lists": (
        crjax.TwoLists(both=40, first_only=50, second_only=60),
        "chapman",
        {"model": "two-lists", "first": 0.4, "second": 0.3},
    ),
    "log-linear": (LISTS, "log-linear", {"model": "lists", "chances": [0.4, 0.2, 0.3]}),
    "list model": (LISTS, crjax.IndependentLists(), crjax.IndependentLists([0.4, 0.2, 0.3])),
    "catches": (
        crjax.Catches([52, 61, 44], [0, 7, 11]),
        "schnabel",
        {"model": "catches", "chances": [0.2, 0.2, 0.3]},
    ),
    "removal": (
        crjax.Catches.removed([96, 51, 33]),
        "removal",
        {"model": "removal", "chances": [0.4, 0.4, 0.4]},
    ),
    "regression": (UNITS, "poisson", None),
    "regression on lists": (ON_LISTS, "log-linear", None),
}


@cache
def fit(kind, **options):
    data, method, _ = KINDS[kind]
    if kind.startswith("regression"):
        return crjax.regress("y ~ g", data, method, weights="n", **options)
    return crjax.estimate(data, method, **options)


def as_data(kind):
    """A regression's data are given as its fit."""
    return (fit(kind),) if kind.startswith("regression") else KINDS[kind][:2]


def has_interval(found):
    return found.observed <= found.lower < found.size < found.upper < np.inf


def drawn(draw):
    return lambda kind: draw(fit(kind), ax=Figure().subplots()).has_data()


def validated(kind):
    sample = crjax.Counts([30, 12, 5, 1], first=0)
    if kind == "regression":
        sample = {"y": [0, 1, 0, 2], "g": [*"aabb"], "n": [30, 12, 9, 5]}
        return has_interval(crjax.regress("y ~ g", UNITS, weights="n", validation=sample))
    return has_interval(fit(kind, validation=sample))


def simulated(kind):
    _, method, scenario = KINDS[kind]
    if scenario is None:
        scenario = method = fit(kind)
    study = {"scenarios": [scenario], "methods": [method], "sizes": [500], "replicates": 20}
    return abs(crjax.simulate(study, progress=False).rows[0]["median_bias"]) < 0.2


def stressed(kind):
    data, *method = as_data(kind)
    return len(crjax.stress(data, method or [data], simulations=4, progress=False).results) > 0


def exported(kind):
    found = fit(kind)
    is_whole = pickle.loads(pickle.dumps(found)).to_dict().keys() == found.to_dict().keys()
    return is_whole and found.to_frame()["size"][0] == found.size and len(repr(found)) < 120


OPERATIONS = {
    "a bootstrap": lambda kind: has_interval(fit(kind, replicates=40)),
    "`validation`": validated,
    '`likelihood="profile"`': lambda kind: has_interval(fit(kind, likelihood="profile")),
    "`profile_curve()`": lambda kind: -0.1 < fit(kind).profile_curve().loglik.max() < 1e-6,
    "`residuals()`": lambda kind: np.isclose(
        fit(kind).residuals()["fitted"].sum(), fit(kind).observed
    ),
    "`goodness_of_fit`": lambda kind: 0 <= crjax.goodness_of_fit(fit(kind)).p_value <= 1,
    "`em_trace()`": lambda kind: np.isclose(
        fit(kind).em_trace(300).size[-1], fit(kind).size, rtol=1e-3
    ),
    "`models()`": lambda kind: np.isfinite(fit(kind).models()["size"][0]),
    "`draws()`": lambda kind: np.isclose(np.median(fit(kind).draws()), fit(kind).size, rtol=1e-2),
    "`refit()`": lambda kind: fit(kind).refit(level=0.5).upper < fit(kind).upper,
    "`compare` of fits": lambda kind: len(crjax.compare([fit(kind)] * 2).to_frame()) == 2,
    "exports and pickling": exported,
    "`html_report`": lambda kind: f"{fit(kind).size:,.0f}" in crjax.html_report(fit(kind)),
    "`methods_paragraph`": lambda kind: (
        f"estimate is {fit(kind).size:,.0f} (" in crjax.methods_paragraph(fit(kind)).text
    ),
    "`plot.estimates`": drawn(plot.estimates),
    "`plot.rootogram`": drawn(plot.rootogram),
    "`plot.profile`": drawn(plot.profile),
    "`influence`": lambda kind: len(crjax.influence(*as_data(kind)).slopes) > 0,
    "`simulate`": simulated,
    "`stress`": stressed,
}


def manual():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    section = page.partition("## What works with what")[2].partition("\n## ")[0]
    header, _, *rows = (
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in re.findall(r"^\|.*", section, re.MULTILINE)
    )
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


def test_the_manual_has_every_operation_and_kind():
    assert [*manual()] == [*OPERATIONS]
    assert all([*row] == [*KINDS] for row in manual().values())


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("operation", OPERATIONS)
def test_it_gives_a_result_or_is_refused_in_one_sentence(operation, kind):
    if manual()[operation][kind] == "yes":
        assert OPERATIONS[operation](kind)
        return
    with pytest.raises(
        crjax.InputError,
    ) as refusal:
        OPERATIONS[operation](kind)
    assert re.fullmatch(r".{20,160}\.", str(refusal.value))
    assert ". " not in str(refusal.value)
