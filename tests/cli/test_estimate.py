import json

import pytest

import crjax
from crjax.api import comparison
from crjax.cli.main import main, parser


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_the_default_comparison(capsys):
    assert main(["estimate", "--dataset", "chiang-mai"]) == 0
    printed = capsys.readouterr().out
    rows = {line.split()[0]: line for line in printed.splitlines() if line.strip()}
    assert "389 units were seen" in printed
    assert printed.index("and at least") < printed.index("\nauto") < printed.index("\npoisson")
    assert rows["hermite"].split()[1:6] == ["1,400", "1,011", "959", "to", "2,179"]
    assert rows["negative-binomial"].endswith("unbounded")


def test_the_answer_is_printed_before_the_other_methods_run(capsys, monkeypatch, tmp_path):
    (path := tmp_path / "table.csv").write_text("count,frequency\n1,316\n2,57\n3,12\n4,2\n6,2\n")
    whole = crjax.compare(crjax.read(path))
    solve_each, methods, before = comparison.solve_each, [], []

    def watched(tables, method, options):
        methods.append(method.name)
        before.append(capsys.readouterr().out)
        return solve_each(tables, method, options)

    monkeypatch.setattr(comparison, "solve_each", watched)
    assert main(["estimate", str(path)]) == 0
    assert methods[0] == "auto"
    assert methods.count("auto") == 1
    assert "and at least" in "".join(before)
    assert "".join(before) + capsys.readouterr().out == f"{whole}\n"


def test_json_from_files(tmp_path, capsys):
    main_table, validation = tmp_path / "main.csv", tmp_path / "validation.csv"
    main_table.write_text("count,frequency\n1,73\n2,52\n3,17\n4,6\n5,1\n")
    validation.write_text("count,frequency\n0,18\n1,25\n2,22\n3,10\n4,9\n5,1\n6,1\n")
    flags = ["--method", "poisson", "--validation", str(validation), "--json"]
    assert main(["estimate", str(main_table), *flags]) == 0
    printed = strict(capsys.readouterr().out)
    assert printed["observed"] == 149
    assert printed["estimates"][0]["size"] == pytest.approx(195.9002, rel=1e-6)


def test_a_pair_of_lists_with_a_bootstrap(capsys):
    flags = "--dataset drug-hospitalisations --pair 2,3 --interval bootstrap --seed 3 --json"
    assert main(["estimate", *flags.split(), "--method", "lincoln-petersen"]) == 0
    (fit,) = strict(capsys.readouterr().out)["estimates"]
    assert (fit["size"], fit["interval"]) == (pytest.approx(1072 * 552 / 125), "bootstrap")


def test_check_gives_ratios_fits_and_tests(capsys):
    flags = ["check", "--dataset", "chiang-mai", "--method", "poisson", "--pool-from", "4"]
    assert main([*flags, "--json"]) == 0
    printed = strict(capsys.readouterr().out)
    assert printed["ratios"][0]["ratio"][0] == pytest.approx(2 * 57 / 316)
    assert printed["goodness_of_fit"][0]["cells"][-1]["observed"] == 4
    assert printed["tests"][-1]["statistic"] == pytest.approx(2 * (248.739727 - 246.476401))
    assert main(flags) == 0
    assert "on 2 df" in capsys.readouterr().out


def test_the_listings(capsys):
    assert main(["datasets"]) == main(["methods"]) == 0
    printed = capsys.readouterr().out
    assert "cottontail-rabbits (counts, 76 seen, true size 135)" in printed
    assert "kernel (poisson | geometric)" in printed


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
        ("--two-lists 5,2", "takes 3 numbers"),
        ("--two-lists 5,2,1 --method two-list-bayes --behaviour 2,1", "must lie above 2"),
        ("--counts 5,2 --pair 1,2", "for capture histories"),
        ("--dataset deer-mice --pair 1,7", "from 1 to 6"),
        ("no-such-file.csv", "cannot read the file"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(capsys, flags, message):
    assert main(["estimate", *flags.split()]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert message in printed.err


def test_every_flag_has_help_that_is_a_whole_statement():
    (commands,) = (x.choices for x in parser()._actions if isinstance(x.choices, dict))
    helps = {x.dest: x.help or "" for command in commands.values() for x in command._actions}
    assert len(helps) > 90
    assert {name for name, text in helps.items() if len(text.split()) < 4} == set()
    assert {name for name, text in helps.items() if text.startswith(("of ", "in its "))} == set()
