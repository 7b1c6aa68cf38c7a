import json

import pytest

from crjax.cli.main import main


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_default_comparison(capsys):
    assert main(["estimate", "--dataset", "chiang-mai"]) == 0
    printed = capsys.readouterr().out
    rows = {line.split()[0]: line for line in printed.splitlines() if line.strip()}
    assert "389 units were seen" in printed
    assert rows["hermite"].split()[1:6] == ["1,400", "1,011", "959", "to", "2,179"]
    assert rows["negative-binomial"].endswith("unbounded")


def test_json_from_files(tmp_path, capsys):
    main_table, validation = tmp_path / "main.csv", tmp_path / "validation.csv"
    main_table.write_text("count,frequency\n1,73\n2,52\n3,17\n4,6\n5,1\n")
    validation.write_text("count,frequency\n0,18\n1,25\n2,22\n3,10\n4,9\n5,1\n6,1\n")
    flags = ["--method", "poisson", "--validation", str(validation), "--json"]
    assert main(["estimate", str(main_table), *flags]) == 0
    printed = strict(capsys.readouterr().out)
    assert printed["observed"] == 149
    assert printed["estimates"][0]["size"] == pytest.approx(195.9002, rel=1e-6)


def test_json_has_null_for_an_infinite_size(capsys):
    assert main(["estimate", "--counts", "40", "--method", "poisson", "--json"]) == 0
    (fit,) = strict(capsys.readouterr().out)["estimates"]
    assert (fit["size"], fit["upper"], fit["status"]) == (None, None, "unbounded")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--counts 5,-2", "count 2 is negative"),
        ("--counts 5,,2", "count 2 is missing"),
        ("--counts 5,2.5", "whole number"),
        ("--counts 0,0", "empty"),
        ("--counts 5,2 --method hermit", "Did you mean 'hermite'"),
        ("--counts 5,2 --method poisson --components 2", "does not take the option"),
        ("--counts 5,2 --level 95", "between 0 and 1"),
        ("--dataset chiang", "Did you mean 'chiang-mai'"),
        ("no-such-file.csv", "cannot read the file"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(capsys, flags, message):
    assert main(["estimate", *flags.split()]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert message in printed.err
