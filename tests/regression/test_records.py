"""The same units, in each form that the reader takes, give the same fit."""

import io
import json

import pandas as pd
import pytest

import crjax
from crjax.cli.main import main
from tests.regression.test_lists import DATA, plain

UNITS = DATA.assign(nr=[f"P{at}" for at in DATA.index])
LISTS = {name: UNITS[UNITS[name] == 1][["nr", "x", "year"]] for name in "abc"}
RECORDS = pd.concat([frame.assign(source=name) for name, frame in LISTS.items()])
HISTORIES = DATA.assign(ch=DATA.a.astype(str) + DATA.b.astype(str) + DATA.c.astype(str))


def as_file(frame):
    return io.StringIO(frame.to_csv(index=False))


def marked(yes, no):
    return DATA.assign(**{name: DATA[name].map({1: yes, 0: no}) for name in "abc"})


@pytest.mark.parametrize(
    ("left", "data", "options"),
    [
        ("cbind(a, b, c)", lambda: marked(True, False), {}),
        ("a + b + c", lambda: as_file(marked("oui", "non")), {}),
        ("a + b + c", lambda: as_file(marked("x", "")), {}),
        ("ch", lambda: as_file(HISTORIES), {}),
        ("a + b + c", lambda: as_file(RECORDS), {"id_column": "nr", "list_column": "source"}),
        ("history", lambda: RECORDS, {"id_column": "nr", "occasion_column": "source"}),
        ("a + b + c", lambda: LISTS | {"b": as_file(LISTS["b"])}, {"id_column": "nr"}),
    ],
)
def test_every_form_gives_one_fit(left, data, options):
    fit = crjax.regress(f"{left} ~ x", data(), "log-linear", **options)
    assert (fit.observed, fit.size, fit.warnings) == (len(DATA), pytest.approx(plain().size), [])


def test_the_frequencies_of_a_mark_file_are_not_left_out_in_silence():
    table = HISTORIES.assign(x=HISTORIES.x + 0.25).groupby(["ch", "x"]).size()
    text = "".join(f"{ch} {units} {x};\n" for (ch, x), units in table.items())
    formula = "history ~ `covariate 1`"
    fit = crjax.regress(formula, io.StringIO(text), "log-linear", weights="group 1")
    assert fit.size == pytest.approx(plain().size)
    assert (
        "'group 1' was left out"
        in crjax.regress(formula, io.StringIO(text), "log-linear").warnings[0]
    )


def test_a_covariate_comes_from_any_record_that_has_it_and_must_not_differ():
    both = UNITS.query("a == 1 and b == 1").index[0]
    gap, clash = (
        LISTS["a"].assign(x=LISTS["a"].x.mask(LISTS["a"].index == both, x)) for x in (None, 9)
    )
    fit = crjax.regress("a + b + c ~ x", LISTS | {"a": gap}, "log-linear", id_column="nr")
    assert fit.size == pytest.approx(plain().size)
    with pytest.raises(crjax.InputError, match=f"'P{both}' differ in column 'x'"):
        crjax.regress("a + b + c ~ x", LISTS | {"a": clash}, "log-linear", id_column="nr")


@pytest.mark.slow
def test_from_three_files_to_a_report_by_stratum(tmp_path, capsys):
    for name, frame in LISTS.items():
        frame.assign(year=frame.year.map("<b>{}".format)).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    command = ["regress", *(str(tmp_path / f"{name}.csv") for name in "abc"), "--id-column", "nr"]
    command += ["--formula", "a + b + c ~ x", "--method", "log-linear", "--by", "year"]
    assert main([*command, "--json", "--report", str(page := tmp_path / "report.html")]) == 0
    strata = json.loads(capsys.readouterr().out)["strata"]["year"]
    assert sum(row["size"] for row in strata) == pytest.approx(plain().size)
    assert "By year" in page.read_text()
    assert "<b>" not in page.read_text()
    assert main([*command, "--report", str(tmp_path / "a.csv")]) == 2
