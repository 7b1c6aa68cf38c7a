"""Occasions and passes are put in order of time, and the result says in which."""

import datetime
import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import crjax
from crjax import Catches, Histories, InputError
from tests.reading.files import reading, text_of

MARKS = np.random.default_rng(1).random((150, 5)) < [0.3, 0.3, 0.35, 0.2, 0.25]
MARKS = MARKS[MARKS.any(axis=1)]
HISTORIES = Histories(Counter("".join("01"[m] for m in row.tolist()) for row in MARKS))
DAYS = [datetime.date(2021, *day) for day in [(5, 10), (5, 24), (6, 3), (6, 29), (7, 1)]]


def schnabel(marks):
    """The sum of catch times marks at large, over the recaptures and one."""
    had_mark = np.cumsum(marks, axis=1) - marks > 0
    return (marks.sum(axis=0) * had_mark.sum(axis=0)).sum() / ((marks & had_mark).sum() + 1)


def log(labels):
    rows = [(f"A{unit}", labels[at]) for unit, at in np.argwhere(MARKS)]
    return text_of(["id", "when"], np.random.default_rng(2).permutation(rows).tolist())


def in_order(labels, **options):
    data = reading(log(labels), id_column="id", occasion_column="when", **options)
    return crjax.estimate(data, "schnabel")


@pytest.mark.parametrize(
    "labels",
    [
        *(
            [day.strftime(form) for day in DAYS]
            for form in ["%b %d %Y", "%B %d, %Y", "%d.%m.%y", "%m/%d/%Y", "%d-%b", "%Y%m%d"]
        ),
        ["10. Mai 2021", "24. Mai 2021", "3. Juni 2021", "29. Juni 2021", "1. Juli 2021"],
        ["Nov", "Dec", "Jan", "Feb", "Mar"],
        ["Night 2", "Night 9", "Night 10", "Night 11", "Night 20"],
        ["first", "second", "third", "fourth", "fifth"],
        ["Q3 2020", "Q4 2020", "Q1 2021", "Q2 2021", "Q3 2021"],
        ["1.1", "1.2", "1.9", "1.10", "1.11"],
    ],
    ids=lambda labels: labels[0],
)
def test_occasions_follow_their_meaning_and_not_the_rows(labels):
    fit = in_order(labels)
    assert fit.data.units == HISTORIES.units
    assert fit.size == pytest.approx(schnabel(MARKS))
    assert ", ".join(map(repr, labels)) in fit.explanation
    assert not fit.warnings


def test_dates_that_read_both_ways_bring_a_warning_until_a_flag_settles_them():
    labels = ["05/10/2021", "06/02/2021", "06/11/2021", "07/01/2021", "07/08/2021"]
    assert "--date-order" in in_order(labels).warnings[0]
    fit = in_order(labels, date_order="month-first")
    assert fit.data.units == HISTORIES.units
    assert not fit.warnings


def test_labels_with_no_order_bring_a_warning_only_where_order_matters():
    data = reading(log(["wet", "dry", "hot", "cold", "mild"]), id_column="id", occasion_column=2)
    assert "gives none" in crjax.estimate(data, "schnabel").warnings[0]
    unordered = crjax.estimate(data, "chao")
    assert not unordered.warnings
    assert unordered.explanation is None


def test_one_day_in_two_spellings_is_one_occasion():
    text = "id,date|a,2021-05-03|a,3 May 2021|b,2021-05-03|b,2021-05-04|c,4 May 2021"
    assert reading(text, id_column="id", occasion_column="date") == crjax.Counts([2, 1])


def test_columns_of_occasions_follow_their_headers_unless_the_user_orders_them():
    shuffled = [2, 0, 4, 1, 3]
    headers = [f"night{at + 1}" for at in shuffled]
    content = text_of(headers, MARKS[:, shuffled].astype(int).tolist())
    assert crjax.estimate(reading(content), "schnabel").size == pytest.approx(schnabel(MARKS))
    named = crjax.estimate(reading(content, lists=headers), "schnabel")
    assert named.size == pytest.approx(schnabel(MARKS[:, shuffled]))
    unnumbered = reading(text_of(list("abcde"), MARKS.astype(int).tolist()))
    assert "left to right" in crjax.estimate(unnumbered, "schnabel").warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "date,removed|2021-06-02,60|2021-06-01,100|2021-06-04,12|2021-06-03,30",
        "pass,catch|Pass 2,60|Pass 1,100|Pass 3,30|Pass 4,12",
        "Durchgang,Fang|Pass 1,100|Pass 2,60|Pass 3,30|Pass 4,12",
        "Pass 1,100|Pass 2,60|Pass 3,30|Pass 4,12",
        "month,day,removed|7,1,30|6,29,100|6,30,60|7,2,12",
        "pass4,pass2,pass1,pass3|12,60,100,30",
        "second,first,third,fourth|60,100,30,12",
    ],
)
def test_passes_follow_a_column_or_their_headers(text):
    fit = crjax.estimate(reading(text), "removal")
    assert fit.data == Catches.removed([100, 60, 30, 12])
    assert "The passes were taken in the order of" in str(fit)
    assert not any("order" in words for words in fit.warnings)


@pytest.mark.parametrize("text", ["removed|100|60|30", "day,removed|30,100|31,60|1,30"])
def test_passes_that_nothing_orders_keep_their_rows_with_a_warning(text):
    fit = crjax.estimate(reading(text), "removal")
    assert fit.data == Catches.removed([100, 60, 30])
    assert "order of the rows" in fit.warnings[0]


def test_a_flag_names_the_columns_of_passes():
    found = reading("site,depth,up,down|A,3,20,50|B,4,9,31", pass_columns="down,up")
    assert dict(found) == {"A": Catches.removed([50, 20]), "B": Catches.removed([31, 9])}


def test_catches_follow_their_dates():
    found = reading("date,caught,recaptured|3 Jun,70,20|29 May,50,0|1 Jun,60,9")
    assert found == Catches([50, 60, 70], [0, 9, 20])


def test_a_sample_size_is_no_order():
    found = reading("sample,caught,recaptured|900,50,0|300,60,9|500,70,20")
    assert found == Catches([50, 60, 70], [0, 9, 20])


def test_a_regression_with_behaviour_says_its_order():
    options = {"id_column": "id", "occasion_column": "when", "model": "mb"}
    labels = [day.strftime("%b %d %Y") for day in DAYS]
    fit = crjax.regress("ch ~ 1", io.BytesIO(log(labels)), "log-linear", **options)
    assert fit.size == pytest.approx(crjax.estimate(HISTORIES, "log-linear", model="mb").size)
    assert "'May 10 2021', 'May 24 2021'" in fit.read_as


def test_numbered_terms_mean_the_same_lists_in_every_stratum():
    """With b:c alone among b, c and d, the pair is one list beside d: Petersen's estimate."""
    cells = {"001": 300, "010": 410, "011": 130, "100": 280, "101": 95, "110": 350, "111": 120}
    rows = [["y", 0, *history, units] for history, units in cells.items()]
    rows += [["x", a, *history, units + 9 * a] for history, units in cells.items() for a in (0, 1)]
    frame = pd.DataFrame(rows, columns=["g", "a", "b", "c", "d", "n"])
    data = crjax.read(frame, by="g", lists=list("abcd"), frequency_column="n")
    both, on_pair = 130 + 95 + 120, sum(cells.values()) - 300
    for terms in ("2:3", "b:c + a:d"):
        size = crjax.estimate(data["y"], "log-linear", terms=terms).size
        assert size == pytest.approx(on_pair * (300 + both) / both)
    with pytest.raises(InputError, match="'5'"):
        crjax.estimate(data["y"], "log-linear", terms="2:5")
