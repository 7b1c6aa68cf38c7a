import json

import numpy as np
import pytest

import crjax
from crjax.api.catalogue import METHODS
from crjax.cli.main import main
from crjax.data.kinds import COUNTS, REMOVALS
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION, SPECIES

TABLE = {1: 100, 2: 75, 3: 45, 4: 30, 5: 19, 6: 13, 7: 8, 8: 4, 10: 2}
HISTORIES = {"001": 160, "010": 300, "011": 70, "100": 576, "101": 64, "110": 144, "111": 16}


@pytest.mark.parametrize("table", [dict(enumerate(CHIANG_MAI, 1)), SPECIES])
def test_chao_by_hand(table):
    f1, f2, n = table[1], table[2], sum(table.values())
    found = crjax.influence(table, "chao", matching_errors=0.25)
    others = [1] * (np.count_nonzero(list(table.values())) - 2)
    assert found.slopes["slope"] == pytest.approx([1 + f1 / f2, 1 - f1**2 / 2 / f2**2, *others])
    assert found.matching_errors["size"][1] == pytest.approx(n - f1 / 4 + (0.75 * f1) ** 2 / 2 / f2)


def test_two_lists_by_hand():
    lists = crjax.TwoLists(both=100, first_only=60, second_only=40)
    found = crjax.influence(lists, "lincoln-petersen", matching_errors=[0.2, 0.9])
    assert found.slopes["slope"] == pytest.approx([1 - 0.6 * 0.4, 1.4, 1.6])
    assert found.matching_errors["size"] == pytest.approx(160 * 140 / np.array([100, 110, 140]))


@pytest.mark.slow
def test_twice_the_data_would_double_the_size():
    table = crjax.Counts(CHIANG_MAI[:3], tail=(4, 4))
    found = crjax.influence(table, "geometric", validation=CHIANG_MAI_VALIDATION)
    assert list(found.slopes["class"][3:5]) == ["f4+", "validation g0"]
    assert found.slopes["elasticity"].sum() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        name
        for name, method in METHODS.items()
        if not method.kind.width and method.kind is not REMOVALS
    ],
)
def test_slopes_match_finite_differences(method):
    wanted = {"components": 2} | ({"trials": 15} if method.startswith("binomial") else {})
    is_counted = METHODS[method].kind is COUNTS
    options = METHODS[method].taken(wanted) if is_counted else {}
    holds, units = (crjax.Counts, TABLE) if is_counted else (crjax.Histories, HISTORIES)

    def size(place, step):
        return crjax.estimate(holds(units | {place: units[place] + step}), method, **options).size

    differences = [(size(place, 1e-4) - size(place, -1e-4)) / 2e-4 for place in units]
    slopes = crjax.influence(holds(units), method, **options).slopes["slope"]
    np.testing.assert_allclose(slopes, differences, rtol=1e-3, atol=1e-3, equal_nan=False)


def test_no_estimate_has_no_slopes():
    found = crjax.influence([40], "poisson")
    assert np.isnan(found.slopes["slope"]).all()
    assert found.warnings


def test_catches_do_not_say_who_was_caught_once():
    with pytest.raises(crjax.InputError, match="as they can on histories"):
        crjax.influence(crjax.Catches([20, 30, 25], [0, 4, 9]), "schnabel")


def test_the_command(capsys):
    flags = ["influence", "--counts", "20,5", "--method", "chao", "--matching-errors"]
    assert main([*flags, "0.5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["matching_errors"][1]["size"] == 25
    assert main([*flags, "0.5"]) == 0
    assert "+5.00" in capsys.readouterr().out
    assert main([*flags, "10"]) == 2
    assert "between 0 and 1" in capsys.readouterr().err
