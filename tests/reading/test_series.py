"""Data that are already in Python go through the same weighing as a file."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import crjax
from crjax import Counts, Histories, InputError, TwoLists
from crjax.api.inputs import as_data, as_validation
from tests.reading.test_roles import COUNTS, HISTORIES, LISTS, PATTERNS, ROWS, TIMES, log, name

UNITS = pd.DataFrame({"id": map(name, range(len(TIMES))), "visits": TIMES})
LOG = pd.DataFrame(log(name, lambda unit: 5000 + unit), columns=["id", "nr", "date"])
FORMS = {
    "a column": UNITS.visits,
    "some rows of a column": UNITS.sample(frac=1, random_state=0).visits,
    "a column with no name": pd.Series(TIMES),
    "a column of polars": pl.Series("visits", TIMES),
    "rows for each id": LOG.id.value_counts(),
    "rows for each number": LOG.nr.value_counts(),
    "a group's size": LOG.groupby("nr").size(),
    "the ids alone": LOG.id,
    "units for each count": UNITS.visits.value_counts(),
    "twice counted": LOG.id.value_counts().value_counts(),
    "an index with no name": pd.Series(dict(COUNTS.classes)),
    "that as a frame": pd.Series(dict(COUNTS.classes)).to_frame(),
    "a frame of rows for each id": LOG.id.value_counts().to_frame(),
    "polars' value counts": pl.Series("visits", TIMES).value_counts(),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_table(data):
    assert as_data(data) == COUNTS


def test_a_short_sequence_stays_a_table():
    for data in ([316, 57, 12], np.array([316, 57, 12]), pd.Series([316, 57, 12], [1, 2, 3])):
        assert (found := as_data(data)) == Counts({1: 316, 2: 57, 3: 12})
        assert not found.warnings


def test_a_long_array_of_small_numbers_warns():
    assert "from_units" in " ".join(crjax.estimate(np.array(TIMES), "turing").warnings)
    assert Counts.from_units(np.array(TIMES)) == COUNTS


def test_a_validation_sample_may_be_either():
    expected = Counts({0: 30, 1: 14, 2: 6})
    assert as_validation(pd.Series([30, 14, 6])) == expected
    assert as_validation(pd.Series([0] * 30 + [1] * 14 + [2] * 6)) == expected


def test_histories_take_a_frame_and_a_pair_takes_names():
    found = Histories(pd.DataFrame([[*map(int, row)] for row in ROWS], columns=LISTS))
    assert (found, found.names) == (HISTORIES, tuple(LISTS))
    assert found.two_lists("police", "clinic") == TwoLists.from_sizes(96, 80, 23)
    assert Histories(pd.Series(PATTERNS)) == HISTORIES
    with pytest.raises(InputError, match="'visits' is not zeros and ones"):
        Histories(UNITS[["visits"]])
    with pytest.raises(InputError, match="larger than a list of 50"):
        TwoLists.from_sizes(60, 50, 55)


def test_an_error_keeps_its_readings_between_processes():
    offer = {"flags": {"count_column": "a"}, "observed": 3, "read_as": "counts"}
    copy = pickle.loads(pickle.dumps(error := InputError("which?", [offer])))
    assert (str(copy), copy.readings) == (str(error), [offer])


def test_a_history_is_no_count_to_regress():
    frame = pd.DataFrame({"ch": [f"0{row}0" for row in ROWS], "age": range(len(ROWS))})
    for data in (frame, frame.astype(int)):
        with pytest.raises(InputError, match="histor"):
            crjax.regress("ch ~ age", data)
