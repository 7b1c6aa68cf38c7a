import re

import pandas as pd
import pytest

import crjax

CELLS = {"001": 120, "010": 200, "011": 40, "100": 300, "101": 50, "110": 160, "111": 25}
THREE = crjax.Histories(CELLS, ["a", "b", "c"])
# Petersen's estimate from each pair of lists.
WITHOUT = [425 * 235 / 65, 535 * 235 / 75, 535 * 425 / 185]


@pytest.mark.slow
def test_each_list_is_left_out_in_turn_with_its_terms():
    found = crjax.influence(THREE, "log-linear").without_list
    assert found["list"].tolist() == ["a", "b", "c"]
    assert found["observed"].tolist() == [595, 695, 775]
    assert found["size"] == pytest.approx(WITHOUT)
    stated = crjax.influence(THREE, "log-linear", dependence={"2:3": 2}).without_list
    assert stated["size"] == pytest.approx([2 * WITHOUT[0] - 595, *WITHOUT[1:]])
    assert len(crjax.influence([300, 60, 9], "chao").without_list) == 0


def test_a_regression_has_the_same_tables():
    frame = THREE.to_frame()
    found = crjax.influence(
        crjax.regress("a + b + c ~ 1", frame, "log-linear", weights="frequency")
    )
    assert found.without_list["size"] == pytest.approx(WITHOUT)
    counts = pd.DataFrame({"visits": [1, 2, 3], "units": [300, 60, 9]})
    found = crjax.influence(crjax.regress("visits ~ 1", counts, "chao", weights="units"))
    assert found.matching_errors["size"][2] == pytest.approx(339 + 270**2 / 120)
    assert found.slopes["slope"][0] == pytest.approx(1 + (300**2 - 299**2) / 120)


@pytest.mark.slow
def test_the_report_has_one_table_of_every_what_if_and_no_method_that_is_wrong():
    page = crjax.html_report(crjax.compare(THREE))
    table = re.sub("<.*?>", " ", page.partition("<h2>What if?")[2].partition("</table>")[0])
    for case in ("10% of true links", "odds ratio of 0.5", "the list c is left out"):
        assert case in table
    assert f"{round(crjax.estimate(THREE, missed_links=0.1).size):,}" in table
    assert "Left out, as they take the lists to be equal" in page
    assert "The counts alone take them to be equal" not in page
