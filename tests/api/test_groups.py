"""One table for each group, and their total."""

import io
import json
import math

import pytest

import crjax
from crjax import InputError, Status
from crjax.cli.main import main

TABLES = {"north": [30, 10, 2], "south": [40, 8, 3]}
UNITS = [(g, y) for g, table in TABLES.items() for y, f in enumerate(table, 1) for _ in range(f)]
LAYOUTS = {
    "units": "region,count\n" + "".join(f"{g},{y}\n" for g, y in UNITS),
    "contacts": "id,region\n" + "".join(f"{i},{g}\n" * y for i, (g, y) in enumerate(UNITS)),
    "frequencies": "region,count,frequency\n"
    + "".join(f"{g},{y},{f}\n" for g, table in TABLES.items() for y, f in enumerate(table, 1)),
    "wide": "region,f1,f2,f3\nnorth,30,10,2\nsouth,40,8,3\n",
}


def grouped(text):
    return crjax.read(io.StringIO(text), by="region")


def chao_variance(f1, f2):
    return f2 * ((f1 / f2) ** 4 / 4 + (f1 / f2) ** 3 + (f1 / f2) ** 2 / 2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_can_be_grouped(layout):
    assert dict(grouped(LAYOUTS[layout])) == {g: crjax.Counts(f) for g, f in TABLES.items()}


def test_the_command_gives_each_group_and_the_total(tmp_path, capsys):
    (file := tmp_path / "units.csv").write_text(LAYOUTS["units"])
    assert main(["estimate", str(file), "--by", "region", "--method", "chao", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [(fit["sample"], fit["size"]) for fit in printed["estimates"]] == [
        ("north", 87),
        ("south", 151),
    ]
    (total,) = printed["totals"]
    variance = chao_variance(30, 10) + chao_variance(40, 8)
    factor = math.exp(1.959964 * math.sqrt(math.log1p(variance / 145**2)))
    assert (printed["observed"], total["size"]) == (93, 238)
    assert [total["se"] ** 2, total["upper"]] == pytest.approx([variance, 93 + 145 * factor])


def test_groups_of_two_lists():
    rows = "region,a,b,n\n" + "x,1,1,9\nx,1,0,20\nx,0,1,10\ny,1,1,4\ny,1,0,5\ny,0,1,7\n"
    comparison = crjax.compare(grouped(rows))
    assert [total.method for total in comparison.totals][:2] == ["auto", "chapman"]
    assert comparison["chapman"].size == pytest.approx(39 + 20 + 16 + 7)


def test_a_group_with_no_finite_size_is_named_by_the_total():
    (total,) = crjax.compare(grouped(LAYOUTS["units"] + "east,1\n" * 5), "poisson").totals
    assert (total.status, total.size, total.upper) == (Status.UNBOUNDED, math.inf, math.inf)
    assert "'east'" in total.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "id,region\n1,a\n1,a\n2,b\n1,b\n",
            "row 5, column 'id' has '1' in the group 'b' and in 'a'",
        ),
        ("count,region\n1,a\n3,\n1,b\n", "row 3, column 'region' has no group"),
        ("count,regions\n1,a\n2,b\n", "Did you mean 'regions'"),
    ],
)
def test_bad_groups_are_named(text, message):
    with pytest.raises(InputError, match=message):
        grouped(text)


def test_a_total_has_no_upper_limit_if_one_group_has_none(tmp_path, capsys):
    rows = "north,1,1,20\nnorth,1,0,30\nnorth,0,1,25\nsouth,1,0,12\nsouth,0,1,9\n"
    (file := tmp_path / "lists.csv").write_text("region,a,b,frequency\n" + rows)
    assert main(["estimate", str(file), "--by", "region", "--method", "chapman", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    (total,) = printed["totals"]
    assert total["size"] == pytest.approx(51 * 46 / 21 - 1 + 13 * 10 - 1)
    assert total["upper"] == printed["estimates"][1]["upper"] != printed["estimates"][0]["upper"]
    assert "no upper limit, since there is none for 'south'" in total["warnings"][-1]


def test_limits_that_are_not_log_normal_add_in_squares():
    """Wald's limits for a sum are those of the sum of Chao's variances."""
    total = crjax.compare(grouped(LAYOUTS["wide"]), ["chao"], interval="wald")["chao"]
    reach = 1.959964 * math.sqrt(chao_variance(30, 10) + chao_variance(40, 8))
    assert [total.lower, total.upper] == pytest.approx([238 - reach, 238 + reach])


def test_the_defaults_limits_add_since_a_wrong_model_errs_alike_in_each_group():
    total = crjax.compare(grouped(LAYOUTS["wide"]), ["auto"])["auto"]
    north, south = map(crjax.estimate, TABLES.values())
    for figure in ("se", "lower", "upper"):
        expected = getattr(north, figure) + getattr(south, figure)
        assert getattr(total, figure) == pytest.approx(expected)
