import numpy as np
import pytest

import crjax


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("deer-mice", [9, 6, 7, 6, 6, 4]),
        ("drug-hospitalisations", [1379, 127, 3]),
        ("casale-diabetes", [975, 801, 235, 58]),
    ],
)
def test_histories_reduce_to_the_printed_counts(name, printed):
    assert crjax.datasets.load(name).data.counts() == crjax.Counts(printed)


def test_lists_can_be_merged_into_a_pair():
    histories = crjax.datasets.load("drug-hospitalisations").data
    assert histories.two_lists([1, 3], 2) == crjax.TwoLists(
        both=129, first_only=437, second_only=943
    )


def test_rows_strings_and_tables_are_the_same():
    rows = np.array([[0, 1], [1, 1], [0, 1]])
    assert crjax.Histories(rows) == crjax.Histories(["01", "11", "01"])
    assert crjax.Histories(rows) == crjax.Histories({(0, 1): 2, "11": 1, "00": 0})


@pytest.mark.parametrize(
    ("histories", "message"),
    [
        (["01", "011"], "differ in length"),
        (["02"], "zeros and ones"),
        ([110], "zeros and ones"),
        (["01", "00"], "never seen"),
        ([], "no histories"),
        ({"01": -1}, "negative"),
        ("0110", "expected histories"),
    ],
)
def test_bad_histories_are_refused(histories, message):
    with pytest.raises(crjax.InputError, match=message):
        crjax.Histories(histories)
