"""What each kind of file holds beyond its text."""

import datetime
import gzip
import io
import zipfile
from decimal import Decimal

import pandas as pd
import polars
import pyreadstat
import pytest
import rdata

from crjax import Counts, Histories, InputError, read
from crjax.reading.choices import Choices
from crjax.reading.formats import sheet as limits
from crjax.regression.units.register import Register
from tests.reading.files import reading, workbook

TABLE = [["count", "frequency"], [1, 30], [2, 7]]


def test_mark_has_a_frequency_for_each_group():
    found = reading("/* males; females */|101 3 0;|011|  1 2; /* split; */ 100 0 5;")
    assert dict(found) == {
        "group 1": Histories({"101": 3, "011": 1}),
        "group 2": Histories({"011": 2, "100": 5}),
    }
    assert found.are_groups


def test_mark_counts_units_that_were_not_released():
    found = reading("101 3;|011 -2;|100 4;")
    assert found == Histories({"101": 3, "011": 2, "100": 4})
    assert "negative frequency" in found.warnings[0]


def test_mark_covariates_are_no_groups():
    assert reading("101 1 34 2.5;|011 1 20 1.5;|101 1 41 3;") == Histories({"101": 2, "011": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [("101 3;|011 2|100 4;|110 1;|111 1;", "semicolon"), ("101 3;|011 2; /* open", "left open")],
)
def test_a_damaged_mark_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        reading(text)


@pytest.mark.parametrize(
    ("cell", "message"), [("#N/A", "error #N/A"), ("#REF!", "error #REF!"), ("=1+1", "no stored")]
)
def test_a_cell_without_a_value_does_not_vanish(cell, message):
    with pytest.raises(InputError, match=f"row 4.*{message}"):
        reading(workbook(Data=[["visits"], [1], [2], [cell], [1], [1]]))


def test_a_hidden_sheet_is_read_only_by_name():
    def hide(book):
        book["Old"].sheet_state = "hidden"

    content = workbook(hide, Old=[*TABLE, [3, 1]], New=TABLE)
    assert reading(content) == Counts([30, 7])
    assert reading(content, sheet="Old") == Counts([30, 7, 1])


def test_a_stray_cell_does_not_fill_the_memory():
    def stray(book):
        book["Data"]["ZZ100000"] = "checked"

    assert reading(workbook(stray, Data=TABLE)) == Counts([30, 7])


def test_an_open_document_that_repeats_a_cell_without_end_is_refused():
    row = (
        '<table:table-row table:number-rows-repeated="900000"><table:table-cell '
        'table:number-columns-repeated="900" office:value-type="float" office:value="1"/>'
        "</table:table-row>"
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    with pytest.raises(InputError, match="cells"):
        reading(content.getvalue())


def test_parquet_keeps_its_types():
    frame = pd.DataFrame(
        {
            "region": pd.Categorical(["02", "01", "03"], ["03", "02", "01"]),
            "code": ["01", "1", "02"],
            "dose": [Decimal("1.250"), Decimal("2.500"), Decimal("3.000")],
            "day": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        }
    )
    register = Register(io.BytesIO(frame.to_parquet()), (), Choices())
    assert list(register.column("region").cat.categories) == ["03", "02", "01"]
    assert list(register.column("code")) == ["01", "1", "02"]
    assert list(register.column("dose")) == [1.25, 2.5, 3]
    assert list(register.column("day").dt.day) == [1, 2, 3]


def test_polars_keeps_its_order_and_may_be_lazy():
    grade = polars.Series(["low", "high", "low"], dtype=polars.Enum(["low", "high"]))
    frame = polars.LazyFrame({"visits": [1, 2, 1], "grade": grade})
    assert list(Register(frame, (), Choices()).column("grade").cat.categories) == ["low", "high"]
    assert read(frame) == Counts([2, 1])


def test_a_typed_decimal_is_no_number_of_thousands():
    with pytest.raises(InputError, match="whole number"):
        read(pd.DataFrame({"count": [1, 2], "frequency": [Decimal("1.645"), Decimal(183)]}))


def test_another_alphabet_asks_for_its_code_page():
    content = "species,เชียงใหม่,ลำปาง\na,1,2\nb,1,1\nc,3,0".encode("cp874")
    assert "--encoding" in reading(content).warnings[0]
    found = reading(content, encoding="cp874")
    assert (list(found), found.warnings) == (["เชียงใหม่", "ลำปาง"], ())


def _through_a_file(write):
    def content(frame, folder):
        write(frame, str(folder / "file"))
        return (folder / "file").read_bytes()

    return content


WRITERS = {
    "Stata": _through_a_file(lambda frame, path: frame.to_stata(path, write_index=False)),
    "Stata 15": _through_a_file(lambda f, path: f.to_stata(path, write_index=False, version=118)),
    "SPSS": _through_a_file(pyreadstat.write_sav),
    "SAS": _through_a_file(lambda f, path: pyreadstat.write_xport(f, path, file_format_version=5)),
    "RDS": _through_a_file(lambda frame, path: rdata.write_rds(path, frame)),
    "RData": _through_a_file(lambda frame, path: rdata.write_rda(path, {"frame": frame})),
    "gzip": lambda frame, _: gzip.compress(frame.to_csv(index=False).encode()),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_the_files_of_other_programs(write, tmp_path):
    patterns = {"10": 21, "01": 14, "11": 5}
    rows = [history for history, units in patterns.items() for _ in range(units)]
    frame = pd.DataFrame([[*map(float, row)] for row in rows], columns=["police", "clinic"])
    frame.insert(0, "id", pd.Series([f"P{at:02}" for at in range(len(rows))], dtype=object))
    found = reading(content := write(frame, tmp_path))
    assert (found, found.names, found.warnings) == (Histories(patterns), ("police", "clinic"), ())
    with pytest.raises(InputError):
        reading(content[: len(content) // 3])


def test_a_compressed_file_is_held_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE", 1000)
    with pytest.raises(InputError, match="limit"):
        reading(gzip.compress(b"visits\n" + b"1\n" * 1000))
