"""Labels, missing codes, R's objects, cells with remarks, and joins by value."""

import bz2
import datetime
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import crjax
from crjax import Counts, Histories, InputError, link, read
from crjax.cli.main import main
from crjax.reading.choices import Choices
from crjax.regression.lists import records
from crjax.regression.units.register import Register
from tests.reading.files import reading, text_of

R_FILES = Path(__file__).parent / "r_files"
VISITS, COUNTS = np.repeat([1, 2, 3, 4], [30, 12, 5, 2]), Counts([30, 12, 5, 2])
HISTORIES = Histories({"100": 20, "010": 15, "110": 6, "001": 12, "101": 5, "011": 4, "111": 3})
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav}


def saved(folder, suffix, columns, labels, **more):
    path = folder / f"units.{suffix}"
    WRITERS[suffix](pd.DataFrame(columns), str(path), variable_value_labels=labels, **more)
    return path


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_column_is_a_factor_only_if_its_values_have_labels(tmp_path, suffix):
    columns = {"age": [30, 41, 52, 90], "level": [3, 1, 2, 1], "twin": [1, 2, 3, 1], "old": [1] * 4}
    labels = {
        "age": {999: "unknown", 90: "90 and over"},
        "level": {1: "low", 2: "medium", 3: "high", 4: "unused"},
        "twin": {1: "town", 2: "other", 3: "other"},
        "old": {7: "nobody"},
    }
    register = Register(saved(tmp_path, suffix, columns, labels), (), Choices())
    assert register.column("old").tolist() == [1] * 4
    assert register.column("level").cat.categories.tolist() == ["low", "medium", "high"]
    assert register.column("twin").tolist() == ["town", "other", "other", "town"]
    assert not register.warnings
    assert register.column("age").tolist() == [30, 41, 52, 90]
    assert "'90 and over'" in register.warnings[0]


def test_a_declared_missing_value_is_no_number(tmp_path):
    path = saved(tmp_path, "sav", {"visits": [*VISITS, 99]}, {}, missing_ranges={"visits": [99]})
    for source in (path, R_FILES / "declared.rds"):
        with pytest.raises(InputError, match=r"row 51.*missing"):
            read(source)
        with pytest.raises(InputError, match=r"row 51.*missing"):
            crjax.regress("visits ~ 1", source)


@pytest.mark.parametrize("unknown", ["Don't know", "?", "unbekannt", "refused"])
@pytest.mark.parametrize("no", ["No", ""])
def test_an_unknown_mark_is_neither_yes_nor_no(tmp_path, unknown, no):
    marks = np.array([[*map(int, h)] for h, units in HISTORIES.units for _ in range(int(units))])
    marks[-3:, 2] = 9
    words = {0: no, 1: "Yes", 9: unknown}
    text = text_of(["a", "b", "ngo"], [[words[mark] for mark in row] for row in marks])
    columns, labels = dict(zip(["a", "b", "ngo"], marks.T, strict=True)), words | {0: "No"}
    sav = saved(
        tmp_path, "sav", columns, dict.fromkeys(columns, labels), missing_ranges={"ngo": [9]}
    )
    for content in (text, sav.read_bytes()):
        with pytest.raises(InputError, match=r"'ngo'.*neither on the list nor off it"):
            reading(content)
        with pytest.raises(InputError, match="'ngo'"):
            crjax.regress("a + b + ngo ~ 1", io.BytesIO(content), "log-linear")
        assert dict(reading(content, blank_is_zero=True).units)["110"] == 6 + 3


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_keeps_rows_that_end_in_blanks(tmp_path, version):
    frame = pd.DataFrame({"visits": VISITS, "note": ["seen"] + [""] * 48})
    pyreadstat.write_xport(frame, str(path := tmp_path / "a.xpt"), file_format_version=version)
    assert read(path, count_column="visits") == COUNTS


def test_spss_portable_and_any_level_of_bzip2(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"visits": VISITS}), str(path := tmp_path / "a.por"))
    assert read(path) == COUNTS
    assert reading(bz2.compress(text_of(["visits"], VISITS[:, None].tolist()), 3)) == COUNTS


@pytest.mark.parametrize("name", ["vector", "named", "table", "table_of_ids", "factor"])
def test_counts_as_r_keeps_them(name):
    assert read(R_FILES / f"{name}.rds") == COUNTS


def test_other_objects_of_r():
    assert read(R_FILES / "matrix.rds") == read(R_FILES / "table_of_lists.rds") == HISTORIES
    assert "first row" in read(R_FILES / "list.rds").warnings[0]
    sites = read(R_FILES / "list.rds", layout="incidence-frequencies")
    assert dict(sites) == {"A": COUNTS, "B": Counts([25, 12, 5, 2])}
    with pytest.raises(InputError, match="--sheet"):
        read(R_FILES / "workspace.rda")
    assert read(R_FILES / "workspace.rda", sheet="log") == COUNTS
    days = read(R_FILES / "workspace.rda", sheet="log", id_column="id", list_column="date")
    assert [name[:10] for name in days.names] == [f"2021-05-0{day}" for day in (2, 3, 4, 5)]


def test_frequencies_with_remarks_are_read_or_refused_and_never_dropped():
    assert reading("count,n|1,316 (81%)|2,57 (15%)|3,12 (3%)|4,4 (1%)") == Counts([316, 57, 12, 4])
    with pytest.raises(InputError, match="suppressed"):
        reading("count,frequency|1,316|2,57|3,<5|4,<5|5,<5")
    with pytest.raises(InputError, match=r"57\*"):
        reading("count,frequency|1,316|2,57*|3,12*|4,4*")
    assert (
        "'farms'" in reading("count,farms|1,316 herds|2,57 herds|3,12 herds|4,4 herds").warnings[0]
    )


def test_a_left_out_twin_of_the_count_is_named():
    rows = zip(VISITS, np.maximum(VISITS, [1] * 40 + [9] * 9), strict=True)
    content = text_of(["id", "y2019", "y2020"], [[f"P{at}", *x] for at, x in enumerate(rows)])
    try:
        said = " ".join(reading(content).warnings)
    except InputError as error:
        said = str(error.readings)
    assert "y2020" in said


def test_comments_are_no_rows_and_an_id_may_begin_with_a_hash():
    assert reading("# made in 2021|# by hand, twice|id|a1|a1|b2|c3") == Counts([2, 1])
    assert reading("id|#1|#1|#2|#3") == Counts([2, 1])


def test_a_first_record_with_no_digit_is_no_header():
    text = "title,signature|Song of A,Red Book|Song of B,MS 4|Song of B,MS 7|Song of C,MS 9"
    assert reading(text, id_column=1) == Counts([2, 1])


def test_a_region_may_be_named_na():
    rows = [[region, n] for region in ("NA", "EU") for n in VISITS]
    found = reading(text_of(["region", "visits"], rows), by="region")
    assert dict(found) == {"NA": COUNTS, "EU": COUNTS}
    assert "'NA'" in found.warnings[0]
    assert not read(pd.DataFrame(rows, columns=["region", "visits"]), by="region").warnings
    with pytest.raises(InputError, match="no group"):
        reading(text_of(["sex", "visits"], [["male", 1], ["NA", 2], ["female", 1]]), by="sex")


BORN = [datetime.date(1965, 3, 4), datetime.date(1990, 11, 2), datetime.date(2001, 1, 9)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (["906", "1,011", "1,012"], ["906", "1011", "1012"]),
        (["906", "1 011", "1 012"], [906.0, 1011.0, 1012.0]),
        (["906.0", "1011.0", "1012.0"], [906, 1011, 1012]),
        (["04/03/1965", "02/11/1990", "09/01/2001"], BORN),
        (["03/04/65", "11/02/90", "01/09/01"], ["4 Mar 1965", "2 Nov 1990", "9 Jan 2001"]),
    ],
)
def test_ids_are_joined_by_value(one, other):
    files = {"a": io.BytesIO(text_of(["nr", "x"], [[x, 0] for x in one]))}
    found = link(files | {"b": pd.DataFrame({"nr": other[1:]})}, id_column="nr")
    assert found == Histories({"10": 1, "11": 2})
    assert "values of their ids" in found.read_as


def test_ids_that_are_decimals_stay_apart():
    files = {"a": io.StringIO("nr\n1.250\n1.25\n2.5"), "b": io.StringIO("nr\n1250\n2.5")}
    assert link(files, id_column="nr") == Histories({"10": 2, "01": 1, "11": 1})


def test_covariates_are_joined_by_value():
    files = {
        "a": io.StringIO("nr;height;born\nP1;1,761;13.02.1990\nP2;1,654;01.03.1985"),
        "b": pd.DataFrame(
            {"nr": ["P1", "P3"], "height": [1.761, 1.9], "born": pd.to_datetime(["1990-02-13"] * 2)}
        ),
    }
    register, _ = records.of_units(files, ["a", "b"], (), Choices.of(id_column="nr"))
    assert register.column("height").tolist() == [1.761, 1.654, 1.9]
    assert register.column("born").tolist() == ["1990-02-13", "1985-03-01", "1990-02-13"]


def test_one_file_for_each_sample(tmp_path, capsys):
    paths = [tmp_path / "north.csv", tmp_path / "south.csv"]
    paths[0].write_text("count,n\n1,30\n2,12\n3,5\n4,2")
    paths[1].write_bytes(text_of(["visits"], VISITS[5:, None].tolist()))
    assert dict(read(paths)) == {"north": COUNTS, "south": Counts([25, 12, 5, 2])}
    assert main(["estimate", *map(str, paths), "--method", "chao"]) == 0
    assert "south" in capsys.readouterr().out
    for path in paths:
        path.write_text("id\n" + "\n".join(f"P{at}" for at in range(20)))
    with pytest.raises(InputError, match="--id-column"):
        read(paths)
