import io

import numpy as np
import pytest
from scipy import stats

import crjax

CAUGHT, AGAIN, MARKED = np.array([[52, 61, 44, 58, 49], [0, 7, 11, 19, 21], [0, 52, 106, 139, 178]])
CATCHES = crjax.Catches(CAUGHT, AGAIN)


def test_schnabels_limits_are_those_of_a_poisson_count():
    fit, exposure = crjax.estimate(CATCHES, "schnabel"), CAUGHT @ MARKED
    assert (fit.observed, round(fit.size, 1)) == (206, 417.3)
    limits = exposure / (stats.chi2.ppf([0.975, 0.025], [118, 116]) / 2)
    assert [fit.lower, fit.upper] == pytest.approx(limits)


def test_schumacher_and_eschmeyer_fit_a_weighted_line():
    x, y = (MARKED * np.sqrt(CAUGHT))[1:, None], (AGAIN / np.sqrt(CAUGHT))[1:]
    (slope,), (scatter,), *_ = np.linalg.lstsq(x, y)
    limits = stats.t.interval(0.95, 3, slope, np.sqrt(scatter / 3 / (x**2).sum()))
    fit = crjax.estimate(CATCHES, "schumacher-eschmeyer")
    assert 1 / np.array([fit.size, fit.upper, fit.lower]) == pytest.approx([slope, *limits])


@pytest.mark.parametrize("occasions", [4, 15])
def test_histories_give_what_their_catches_do(occasions):
    marks = np.random.default_rng(0).random((200, occasions)) < 0.15
    had_mark = marks.cumsum(axis=1) - marks > 0
    size = marks.sum(axis=0) @ had_mark.sum(axis=0) / ((marks & had_mark).sum() + 1)
    histories = crjax.Histories(marks[marks.any(axis=1)].astype(int))
    assert crjax.estimate(histories, "schnabel").size == pytest.approx(size)


@pytest.mark.parametrize(
    "text",
    [
        "n,m,R\n52,NA,52\n61,7,60\n44,11,NA",
        "Number caught,Number of recaptures,Newly marked\n52,0,52\n61,7,53\n44,11,",
        "day,C,R,M\n1,52,0,0\n2,61,7,52\n3,44,11,105",
        "Date;Released;Number caught;Recaptures\n1.5.20;52;52;\n2.5.20;60;61;7\n3.5.20;44;44;11",
    ],
)
def test_a_file_may_give_those_released_or_those_at_large(text):
    found = crjax.read(io.StringIO(text))
    assert (found.caught, found.recaptured, found.marked) == (
        (52, 61, 44),
        (0, 7, 11),
        (0, 52, 105),
    )


def test_several_studies_in_one_file_are_asked_about():
    text = "lake,caught,recaptured\nA,40,0\nA,50,8\nB,20,0\nB,25,3"
    with pytest.raises(crjax.InputError) as error:
        crjax.read(io.StringIO(text))
    assert error.value.readings[0]["flags"]["by"] == "lake"
    assert crjax.read(io.StringIO(text), by="lake")["B"] == crjax.Catches([20, 25], [0, 3])


def test_thin_catches_have_a_status():
    none = crjax.compare(crjax.Catches([10, 12, 9], [0, 0, 0]))
    assert [(fit.status, fit.upper) for fit in none] == [
        ("boundary", np.inf),
        ("unbounded", np.inf),
    ]
    assert all("no marked unit" in fit.warnings[0] for fit in none)
    assert (
        crjax.estimate(crjax.Catches([10, 12], [0, 3]), "schumacher-eschmeyer").status
        == "undefined"
    )


def test_what_cannot_be_is_refused():
    with pytest.raises(crjax.InputError, match="occasion 2, 11 were recaptured, but only 10"):
        crjax.Catches([10, 12], [0, 11])
    with pytest.raises(crjax.InputError, match="use schnabel"):
        crjax.estimate(CATCHES, "chao")
    with pytest.raises(crjax.InputError, match="rows of histories"):
        crjax.estimate_batch([[5, 2, 1]], "schnabel")
