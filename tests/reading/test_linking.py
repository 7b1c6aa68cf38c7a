import io
import json

import pandas as pd
import pytest

import crjax
from crjax import Histories, InputError
from crjax.cli.main import main
from tests.reading.test_roles import HISTORIES, LISTS, PATTERNS, RECORDS, ROWS, name, table

FRAMES = {x: pd.DataFrame({"nr": [unit for unit, on in RECORDS if on == x]}) for x in LISTS}


def test_lists_are_joined_by_exact_ids_and_duplicates_are_counted():
    found = crjax.link(
        FRAMES | {"clinic": FRAMES["clinic"].iloc[[*range(80), 0, 1]]}, id_column="nr"
    )
    assert (found, found.names, found.warnings) == (HISTORIES, tuple(LISTS), ())
    assert "'police' has 96 ids and 0 duplicates; 'clinic' has 80 ids and 2 dup" in found.read_as


def test_lists_that_share_no_id_get_a_warning():
    found = crjax.link(FRAMES | {"shelter": FRAMES["shelter"] + "x"}, id_column="nr")
    assert "'police' and 'shelter'; 'clinic' and 'shelter' share no id" in found.warnings[0]


def test_a_number_in_a_frame_matches_its_digits_in_a_file():
    sources = {"a": pd.DataFrame({"nr": [1.0, 2.0, 30.0]}), "b": io.StringIO("nr\n30\n4\n2\n7")}
    assert crjax.link(sources, id_column="nr") == Histories({"11": 2, "10": 1, "01": 2})


def test_an_id_of_two_columns():
    first, second = "name,born\nAl,1970\nAl,1980\nBo,1970", "born,name\n1970,Al\n1980,Bo"
    found = crjax.link(
        {"a": io.StringIO(first), "b": io.StringIO(second)}, id_column=["name", "born"]
    )
    assert found == Histories({"11": 1, "10": 2, "01": 1})


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ({"police": FRAMES["police"]}, "two lists or more"),
        (list(FRAMES.values()), "give each list a name"),
        (["2023/police.csv", "2024/police.csv"], "no two may have one name"),
        (FRAMES | {"court": pd.DataFrame({"id": ["a"]})}, "list 'court'.*'nr'"),
        (FRAMES | {"court": pd.DataFrame({"nr": ["a", None], "x": [1, 2]})}, "has no id"),
    ],
)
def test_bad_sources_are_refused(sources, cause):
    with pytest.raises(InputError, match=cause):
        crjax.link(sources, id_column="nr")


def test_the_command_names_each_list_after_its_file(tmp_path, capsys):
    FRAMES["police"].to_csv(files := tmp_path / "police.csv", index=False)
    FRAMES["clinic"].to_excel(book := tmp_path / "clinic.xlsx", index=False)
    flags = ["--id-column", "nr", "--method", "chapman", "--pair", "clinic,police", "--json"]
    assert main(["estimate", str(files), str(book), *flags]) == 0
    assert main(["estimate", "--list-sizes", "80,96,23", *flags[2:4], "--json"]) == 0
    linked, typed = capsys.readouterr().out.split("\n}\n")[:2]
    for shown in (linked, typed):
        assert json.loads(shown + "}")["estimates"][0]["size"] == pytest.approx(97 * 81 / 24 - 1)


def test_a_log_of_occasions_gives_counts_and_serves_a_method_of_lists():
    rows = [(name(at), k) for at, h in enumerate(ROWS) for k, m in enumerate(h, 1) if m == "1"]
    for flags in ({}, {"occasion_column": "night"}):
        found = crjax.read(io.StringIO(table("tag,night", rows)), **flags)
        assert found == HISTORIES.counts()
        sizes = [crjax.estimate(x, "log-linear").size for x in (found, Histories(PATTERNS))]
        assert sizes[0] == pytest.approx(sizes[1])
