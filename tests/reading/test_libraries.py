"""Whatever a library makes of odd data, crjax reads them or says why not."""

import io

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crjax import Counts, Histories, InputError, read
from crjax.reading.choices import Choices
from crjax.regression.units import design
from crjax.regression.units.register import Register
from tests.reading.files import reading, workbook

VISITS = [1, 1, 2, 1, 3, 1, 2, 1]
COUNTS = Counts([5, 2, 1])


@pytest.mark.parametrize("value", [1e12, -1e20, 1e300])
@pytest.mark.parametrize("form", ["[h]:mm:ss", "yyyy-mm-dd"])
def test_a_number_too_large_for_its_format(value, form, capfd):
    def change(book):
        book["S"]["C2"].value, book["S"]["C2"].number_format = value, form

    rows = [["id", "visits", "stay"], *([f"P{at}", n, 40] for at, n in enumerate(VISITS))]
    assert reading(workbook(change, S=rows)) == COUNTS
    assert not capfd.readouterr().err


def test_a_column_of_lists_in_parquet():
    lists = pd.Series([[1, 2]] * 8, dtype=pd.ArrowDtype(pa.list_(pa.int64())))
    assert reading(pd.DataFrame({"visits": VISITS, "codes": lists}).to_parquet()) == COUNTS


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this polars has no such type")
def test_integers_of_128_bits():
    ids = pl.Series([2**100 + at for at, n in enumerate(VISITS) for _ in range(n)], dtype=pl.Int128)
    assert read(pl.DataFrame({"id": ids})) == COUNTS


def test_a_lazy_frame_that_fails():
    with pytest.raises(InputError, match="from polars"):
        read(pl.LazyFrame({"visits": ["x"]}).select(pl.col("visits").cast(int)))


def test_the_levels_of_an_index_are_columns():
    frame = pd.DataFrame({"site": list("ab") * 4, "id": list("ABCDEFGH"), "visits": VISITS})
    frame = frame.set_index(["site", "id"])
    assert dict(read(frame, by="site")) == {"a": Counts([1, 2, 1]), "b": Counts([4])}
    assert Register(frame, (), Choices()).column("site").tolist() == list("ab") * 4


def test_a_header_of_two_levels():
    frame = pd.DataFrame({("visits", "sum"): VISITS, ("age", "max"): 30})
    assert Register(frame, (), Choices()).column("visits sum").tolist() == VISITS


def test_q_quotes_a_name():
    text = "my y,my x\n" + "".join(f"{n},{at}\n" for at, n in enumerate(VISITS))
    register = Register(io.StringIO(text), (), Choices())
    text = "Q('my y') ~ Q(\"my x\")"
    built = design.build(
        register, design.counted(text, register), text, {}, None, None, set(), False
    )
    assert (built.count.tolist(), len(built.names)) == (VISITS, 2)


def test_marks_comment_statement():
    text = "comment the hares of 1995;\n101 5;\n110 3;\n001 7;\n"
    assert reading(text) == Histories({"101": 5, "110": 3, "001": 7})
