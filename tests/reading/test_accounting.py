"""Every row, column and flag is used, or else it is named."""

import io

import pytest

import crjax
from crjax import Counts, Histories, InputError, Samples
from tests.reading.files import reading

TABLE = Counts([120, 31, 9, 2])
ROWS = "1;120|2;31|3;9|4;2"
LISTS = Histories({"110": 2, "100": 1, "010": 1, "001": 2})
LOG = "a1,{}|a1,{}|b2,{}|c3,{}|c3,{}|d4,{}|e5,{}"


def marked(yes, no):
    rows = (
        f"u{at}," + ",".join(yes if mark == "1" else no for mark in history)
        for at, history in enumerate(["110", "100", "001", "110", "010", "001"])
    )
    return "code,hôpital,police,rue|" + "|".join(rows)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Kerrat;Henkilöt|{ROWS}", TABLE),
        (f"Kerrat;Henkilöt|{ROWS}|Yhteensä;162", TABLE),
        (f"Kerrat;Henkilöt|Yhteensä;162|{ROWS}", TABLE),
        ("Kerrat;Henkilöt|1;120|2;31|;162|3;9|4;2", TABLE),
        ("index,frequency|1,120|2,31|3,9|4,2", TABLE),
        ('"Var1" "Freq"|"1" "1" 120|"2" "2" 31|"3" "3" 9|"4" "4" 2', TABLE),
        ("nro,kerrat|1,2|2,1|3,1|4,3|5,1|6,1|7,2|8,1|9,1", Counts([6, 2, 1])),
        ("P01,3|P02,1|P03,1|P04,2|P05,1", Counts([3, 1, 1])),
        (marked("oui", "non"), LISTS),
        (marked("x", ""), LISTS),
        (
            "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3|0.03\tsoil\t3\t1\t1\t4|0.03\tmud\t3\t0\t2\t1",
            Samples({"soil": Counts({1: 2, 4: 1}), "mud": Counts([1, 1])}),
        ),
    ],
)
def test_values_tell_what_foreign_words_do_not(text, expected):
    assert reading(text) == expected


def test_a_long_table_gives_each_site_and_no_total():
    found = reading("site,species,count|A,ant,1|A,bee,2|A,fly,1|B,ant,3|B,bee,0|B,moth,1")
    assert dict(found) == {"A": Counts([2, 1]), "B": Counts({1: 1, 3: 1})}
    assert not found.are_groups
    assert not crjax.compare(found, ["turing"]).totals


def test_an_empty_sample_is_named_and_the_rest_are_read():
    found = reading("species,north,east,south|a,1,0,0|b,5,0,2|c,1,0,0|d,0,0,1")
    assert list(found) == ["north", "south"]
    assert "'east'" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        (
            "id,quantity|" + LOG.format(1, 3, 1, 1, 1, 2, 1),
            "--quantity-column",
            {"quantity_column": "quantity"},
            Counts({1: 2, 2: 2, 4: 1}),
        ),
        (
            "id,hallado|" + LOG.format("yes", "no", "yes", "yes", "yes", "no", "yes"),
            "--quantity-column",
            {"quantity_column": "hallado"},
            Counts([3, 1]),
        ),
        (
            "id,date|" + LOG.format(*(f"2020-01-0{day}" for day in (1, 1, 2, 2, 3, 3, 4))),
            "--occasion-column",
            {"occasion_column": "date"},
            Counts([4, 1]),
        ),
        (
            "id,north,south,hiv|1,1,0,1|2,0,1,0|3,1,1,1|4,1,0,0|5,0,1,1",
            "--lists",
            {"lists": ["north", "south"]},
            Histories({"10": 2, "01": 2, "11": 1}),
        ),
        (
            "site,ant,bee,fly,moth|A,1,0,1,0|B,1,1,0,0|C,1,0,0,1",
            "--layout incidence",
            {"layout": "incidence"},
            Histories({"111": 1, "010": 1, "100": 1, "001": 1}),
        ),
        (
            "count,frequency|1,4|2,|3,1",
            "--blank-is-zero",
            {"blank_is_zero": True},
            Counts([4, 0, 1]),
        ),
        ("Ann|Bo|Cy|Bo|Di", "--header", {"header": False}, Counts([3, 1])),
        (
            "id,visits|1,1|2,1|3,2|4,1|5,1|6,6",
            "--no-totals",
            {"totals": False},
            Counts({1: 4, 2: 1, 6: 1}),
        ),
        ("count,region|1,a|2,|1,b", "--no-totals", {"totals": False}, Counts([2, 1])),
        (
            "id,visits,captures|a,1,2|b,1,1|c,2,1",
            "--count-column",
            {"ignore_columns": "captures"},
            Counts([2, 1]),
        ),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(text, flag, options, expected):
    try:
        said = " ".join(reading(text).warnings)
    except InputError as error:
        said = str(error)
    assert flag in said
    settled = reading(text, **options)
    assert (settled, settled.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"id_column": "count"}, "--id-column"),
        ({"layout": "frequencies", "lists": ["count"]}, "--lists has no use"),
        ({"layout": "frequencies", "occasion_column": "count"}, "--occasion-column has no use"),
        ({"layout": "contacts", "count_column": "count"}, "--count-column has no use"),
        ({"count_column": 1, "ignore_columns": [1]}, "named twice"),
        ({"ignore_columns": ["cont"]}, "Did you mean 'count'"),
        ({"sheet": "A"}, "only a workbook"),
    ],
)
def test_a_flag_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        reading(f"count;frequency|{ROWS}", **{"layout": "frequencies"} | options)


@pytest.mark.parametrize(
    ("odd", "named"),
    [
        ("p1", "'P1' and 'p1'"),
        ("P 1", "'P1' and 'P 1'"),
        ("okänd", "'okänd'"),
        ("unknown", "has no id"),
        ("3.5012E+12", "spreadsheet has rounded"),
    ],
)
def test_ids_that_join_or_split_units_are_named(odd, named):
    try:
        said = " ".join(reading(f"id|P1|P2|P2|P3|P4|P5|{odd}").warnings)
    except InputError as error:
        said = str(error)
    assert named in said


def test_warnings_travel_into_the_result_and_its_json():
    data = reading("id|P1|P2|P2|P3|P4|P5|p1")
    (warning,) = data.warnings
    assert warning in crjax.estimate(data, "turing").warnings
    comparison = crjax.compare(data, ["turing"])
    assert "differ only in case" in " ".join(str(comparison).split())
    assert "differ only in case" in str(comparison.to_dict())
    assert "differ only in case" in comparison.to_csv()


def test_one_reader_serves_a_regression_too():
    text = "Arrests\n\nY;Income\n1;1.200\n2;950\n1;2.400\n3;1.050\n1;800\n"
    plain = {"y": [1, 2, 1, 3, 1], "income": [1200, 950, 2400, 1050, 800]}
    sizes = [crjax.regress("y ~ income", data).size for data in (io.StringIO(text), plain)]
    assert sizes[0] == pytest.approx(sizes[1])
