"""Files as people save them give the clean file's data, or an error that names the cause."""

import io
import random
from collections import Counter

import pandas
import polars
import pytest

from crjax import Counts, Histories, InputError, Samples, read
from crjax.reading.formats import sheet as limits
from tests.reading.files import reading, workbook

TABLE = Counts({1: 1645, 2: 183, 4: 13}, tail=(6, 2))
CLOSED = Counts([3, 1])
HISTORIES = Histories({"011": 2, "100": 1, "001": 1})
SAMPLES = Samples({"north": Counts({1: 2, 5: 1}), "south": Counts({2: 1, 1: 1})})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("count,frequency|1,1645|2,183|4,13|6+,2", TABLE),
        (
            "Arrests, 1995||TIMES SEEN;Freq|0;?|1;1.645|2;183|3;–||4;13|≥6;2|"
            "Total;1.843||Source: police",
            TABLE,
        ),
        ('"","Var1","Freq"|"1","1",1645|"2","2",183|"3","4",13|"4",">5",2', TABLE),
        ('"y" "f"|"1" 1 1645|"2" 2 183|"3" 4 13|"4" 6+ 2', TABLE),
        (',visits,count|0,1,"1,645"|1,2,183.0|2,4,13|3,6 or more,2|,,1843', TABLE),
        (
            "Number of people\tNumber of contacts\t%|1 645\t1\t89.3|183\t2\t9.9|"
            "13\t4\t0.7|2\t>=6\t0.1",
            TABLE,
        ),
        ("0,?|1,1645|2,183|4,13|6+,2", TABLE),
        ("f0 f1 f2 f3 f4 f6+ n|? 1645 183 - 13 2 1843", TABLE),
        ("x,1,2,4,6+|f_x,1645,183,13,2", TABLE),
        ("id,visits|1,1|2,2|3,1|4,1", CLOSED),
        ("Patient ID,sex,n|a,0,1|b,1,2|c,1,1|d,0,1|Total,,5", CLOSED),
        ("capture,gender,age|1,male,20|2,female,31|1,male,20|1,male,44", CLOSED),
        ("count|1|1|2|1", CLOSED),
        (
            "client_id,date|007,2020-01-01|7,2020-01-03|07,2020-02-01|7,2020-02-02|070,2020-03-01",
            CLOSED,
        ),
        ("name|Ann Lee|Bo Li|Ann Lee|Cy Wu|Di Ko", CLOSED),
        ("id,police,clinic,shelter|1,0,1,1|2,1,0,0|3,0,1,1|4,0,0,1", HISTORIES),
        ("A,B,C,count|0,0,0,?|0,1,1,2|1,0,0,1|0,0,1,1", HISTORIES),
        ("a,b,c,total|no,yes,yes,2|yes,no,no,1|no,yes,yes,2|no,no,yes,1", HISTORIES),
        ("ch,sex|011,m|100,f|011,f|001,m", HISTORIES),
        ("011|100|011|001", HISTORIES),
        ("history;freq|011;2|100;1|001;1", HISTORIES),
        ("/* mice; 3 nights */|/* 1 */ 011 2;|100 1;|001 1 ;", HISTORIES),
        ("species,north,south|a,1,0|b,5,2|c,1,-|d,0,1|Total,7,3", SAMPLES),
        ("site,a,b,c,d|north,1,5,1,0|south,0,2,0,1", SAMPLES),
        (",f1,f2,f5|north,2,0,1|south,1,1,", SAMPLES),
        ("who,visits|a,1|b,1|a,2|c,1|d,1", CLOSED),
        (",north,south|a,1,0|b,5,2|c,1,0|d,0,1", SAMPLES),
        ("1,316|2,57", Counts([316, 57])),
        ("id,person|r1,Ann|r2,Bo|r3,Ann|r4,Cy|r5,Di|r6,Ed", Counts([4, 1])),
    ],
)
def test_each_layout_is_found(text, expected):
    assert reading(text) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,3|2,1", {"layout": "frequencies"}, CLOSED),
        ("1,3|2,1", {"layout": "units"}, Counts({3: 1, 1: 1})),
        ("a,b|1,3|2,1", {"count_column": "A", "frequency_column": 2}, CLOSED),
        (",count|1,3|2,1", {"layout": "frequencies"}, CLOSED),
        ("3,1", {"layout": "wide"}, CLOSED),
        ("sex,p,q,r|1,0,1,1|0,1,0,0|0,0,1,1|1,0,0,1", {"lists": ["p", "q", "r"]}, HISTORIES),
    ],
)
def test_an_unclear_table_is_refused_until_it_is_settled(text, options, expected):
    with pytest.raises(InputError, match="--l"):
        reading(text)
    assert reading(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("count,frequency", "no rows"),
        ("count,frequency|1,1,645|2,4", "row 2 has more cells"),
        ("count,frequency|1,316.000|2,57.000", "row 2, column 'frequency'.*thousands"),
        ("count,frequency|1,4|2,|3,1", "row 3, column 'frequency' is missing"),
        ("count,frequency|1,4|2,1.5", "row 3.*whole number"),
        ("count,frequency|1,4|1,5", "row 3.*twice"),
        ("count,frequency|1,4|3-5,5|6,1", "row 3.*whole number"),
        ("count,frequency|1,4|2,5|Total,12", "add up to 9"),
        ('count,frequency|1,"4|2,5', "quotation mark"),
        ("id,date|1,mon|,tue|1,wed", "row 3.*has no id"),
        ("ch,freq|110,4|11,5", "leading zeros"),
        ("a,b" + "|0,1|1,1|1,0" * 5 + "|0,0", "never seen"),
        (b"PK\3\4\0\0", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0", "not text"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        reading(text)


def test_the_result_says_how_it_was_read():
    assert reading("Arrests|count,frequency|1,3|2,1|Total,4").read_as == (
        "Read as a frequency table: 2 rows, with counts in column 'count', frequencies in "
        "'frequency'. Titles, notes or totals left out: row 1, 5."
    )


def test_limits_are_met_with_a_refusal(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        reading("count,frequency|1,3|2,1")
    monkeypatch.setattr(limits, "LARGEST_FILE", 5)
    with pytest.raises(InputError, match="above the limit"):
        reading("count,frequency|1,3|2,1")


def test_a_workbook_with_several_sheets():
    table = [["count", "frequency"], [1, 3], [2, 1]]
    assert reading(workbook(Notes=[["Made by hand, in May"]], Data=table)) == CLOSED
    with pytest.raises(InputError, match=r"'A', 'B' hold data\. Choose with --sheet"):
        reading(workbook(A=table, B=table))
    assert reading(workbook(A=table[:2], B=table), sheet="B") == CLOSED
    with pytest.raises(InputError, match="whole number"):
        reading(workbook(A=[*table, [3, 1.645]]))


def layouts(chance):
    """One random population, written in every layout."""
    lists, size = chance.randint(2, 6), chance.choice([8, 60, 2500])
    drawn = ("".join(chance.choice("001") for _ in range(lists)) for _ in range(size))
    histories = ["1" * lists, "1".zfill(lists), *(history for history in drawn if "1" in history)]
    ids, times = [f"{n:05}" for n in range(len(histories))], [h.count("1") for h in histories]
    counts, tally = Counts(Counter(times)), sorted(Counter(times).items())
    visits = [
        (unit, "clinic é") for unit, count in zip(ids, times, strict=True) for _ in range(count)
    ]
    chance.shuffle(visits)
    marks = [[unit, *map(int, history)] for unit, history in zip(ids, histories, strict=True)]
    return [
        (counts, [("count", "frequency"), *tally]),
        (counts, [[f"f{y}" for y, _ in tally], [f for _, f in tally]]),
        (counts, [("id", "visits"), *zip(ids, times, strict=True)]),
        (counts, [("id", "place"), *visits]),
        (Histories(histories), [["id", *(f"list {n}" for n in range(lists))], *marks]),
        (Histories(histories), [("history", "frequency"), *Counter(histories).items()]),
        (
            Samples({"a": counts, "b": Counts({7: len(ids)})}),
            [("species", "a", "b"), *((f"sp {u}", t, 7) for u, t in zip(ids, times, strict=True))],
        ),
    ]


def saved(rows, chance):
    header, *body = rows
    kind = chance.choice(["text", "text", "text", "excel", "pandas", "polars", "parquet"])
    if kind == "polars":
        return polars.DataFrame(body, schema=list(header), orient="row")
    if kind in ("pandas", "parquet"):
        frame = pandas.DataFrame(body, columns=header)
        return frame if kind == "pandas" else io.BytesIO(frame.to_parquet())
    header = [chance.choice([str.upper, str.title, str])(header[0]), *header[1:]]
    rows = [["Register of the year"], []] * chance.randint(0, 1) + [header, *body]
    rows += [[], ["Source: the town's office"]] * chance.randint(0, 1)
    if kind == "excel":
        return io.BytesIO(workbook(Data=rows))
    delimiter, quote, mark = (
        chance.choice(",;\t"),
        chance.choice(["", '"']),
        chance.choice(["", " "]),
    )

    def cell(value):
        return (
            quote + (f"{value:,}".replace(",", mark) if isinstance(value, int) else value) + quote
        )

    text = chance.choice(["\n", "\r\n", "\r"]).join(delimiter.join(map(cell, row)) for row in rows)
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"])
    return io.BytesIO(text.encode(encoding))


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_in_every_layout_read_back(seed):
    chance = random.Random(seed)
    for expected, rows in layouts(chance):
        assert read(saved(rows, chance)) == expected
