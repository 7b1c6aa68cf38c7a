import json
import os
import subprocess
import sys

import pytest

from crjax.cli.main import main

SAVED = "Visits in May\nno,id,visits,town\n1,a,1,X\n2,b,2,Y\n3,c,1,X\n4,d,1,X\n5,e,3,Y\n,Total,8,\n"


def test_it_shows_what_was_taken_and_what_was_left(tmp_path, capsys):
    (file := tmp_path / "visits.csv").write_text(SAVED)
    assert main(["read", str(file), "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert [column["taken_as"] for column in shown["columns"]] == [
        "left out, as row numbers",
        "ids",
        "counts",
        "left out",
    ]
    assert shown["rows_left_out"] == [{"row": 1, "as": "a title"}, {"row": 8, "as": "a total"}]
    assert shown["tables"][0]["units"] == {"1": 3, "2": 1, "3": 1}
    assert main(["read", str(file)]) == 0
    assert "5 units were seen." in capsys.readouterr().out


def test_control_characters_reach_no_terminal_or_file(tmp_path, capsys):
    file, page = tmp_path / "sites.csv", tmp_path / "page.html"
    file.write_text("species,no\x1b[2Jrth,so\x07u\x9bth\na,1,1\nb,2,2\nc,1,1\nd,1,3\n")
    analysis = [str(file), "--method", "turing"]
    for command in (
        ["read", str(file)],
        ["report", *analysis, "-o", str(page)],
        ["estimate", *analysis, "--json"],
        *(["estimate", *analysis, "--format", f] for f in ("text", "csv", "markdown", "latex")),
    ):
        assert main(command) == 0
    written = "".join(capsys.readouterr()) + page.read_text()
    assert "rth" in written
    assert not {"\x1b", "\x07", "\x9b"} & set(written)


TWO_COUNTS = "id,a,b\n" + "".join(f"P{i},{1 + i % 7 // 5},{1 + i % 9 // 7}\n" for i in range(63))


def test_json_has_the_readings_and_their_flags_settle_it(tmp_path, capsys):
    (file := tmp_path / "two.csv").write_text(TWO_COUNTS)
    assert main(["read", str(file), "--json"]) == 2
    tables = []
    for offer in json.loads(capsys.readouterr().out)["readings"][:2]:
        assert main(["read", str(file), "--json", *offer["flags"]]) == 0
        tables.append(json.loads(capsys.readouterr().out)["tables"][0]["units"])
    assert sorted(tables, key=str) == [{"1": 45, "2": 18}, {"1": 49, "2": 14}]


@pytest.mark.parametrize(
    ("typed", "code", "said"), [("2", 0, "Next time, add: --"), ("", 2, "no reading")]
)
def test_a_terminal_is_asked(tmp_path, typed, code, said):
    (file := tmp_path / "two.csv").write_text(TWO_COUNTS)
    keyboard, terminal = pytest.importorskip("pty").openpty()
    os.write(keyboard, f"{typed}\n".encode())
    command = [sys.executable, "-m", "crjax", "read", str(file)]
    done = subprocess.run(command, stdin=terminal, stderr=terminal, stdout=subprocess.PIPE)
    os.close(terminal)
    with open(keyboard, "rb", buffering=0) as screen:
        shown = screen.read(4000).decode()
    assert done.returncode == code
    assert "Which is it?" in shown
    assert said in shown
    assert (b"63 units were seen" in done.stdout) == (code == 0)
