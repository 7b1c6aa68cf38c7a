import pytest

from crjax import Counts, InputError, read

CLEAN = "count,frequency\n1,316\n2,57\n4,2\n6+,2\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace("\n", "\r\n\r\n").upper().encode(),
        b'"","Freq","Times seen"\n"1",2,4\n"2",316.0,1\n"3",57,2\n"4",2,6+\n',
    ],
)
def test_each_saving_gives_the_same_table(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content)
    assert read(tmp_path / "table.csv") == Counts({1: 316, 2: 57, 4: 2}, tail=(6, 2))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"1,316\n2,57\n", "first row must name"),
        (b"count,frequency\n1,1,645\n", "line 2: more cells"),
        (b"count,frequency\n1,1.000\n", "line 2: .* whole number"),
        (b"count,frequency\n1,4\n2,\n", "line 3: .* missing"),
        (b"count,frequency\n1,4\n1,5\n", "line 3: .* twice"),
        (b"PK\3\4\0\0", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "table.csv")
