"""What `regress` reads, and what it refuses."""

import csv
import io
import json

import numpy as np
import pandas as pd
import polars
import pytest

import crjax
from crjax import InputError
from crjax.cli.main import main
from crjax.reading.choices import Choices
from crjax.regression.units.register import Register

DATA = pd.DataFrame(
    {"y": [1, 2, 1, 3, 1, 2, 4, 1], "sex": [*"ffffmmmm"], "age": np.arange(8) / 7 + 20}
)


def changed(column, row, value):
    data = DATA.astype({column: object})
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ sex", changed("y", 2, 0), {}, "row 2, column 'y' is 0"),
        ("y ~ sex", changed("y", 3, 1.5), {}, "row 3, column 'y' is not a whole number"),
        ("y ~ sex", changed("y", 3, -1), {}, "row 3, column 'y' is not a whole number"),
        ("y ~ sex", changed("sex", 4, None), {}, "row 4, column 'sex' is missing"),
        ("y ~ log(age)", changed("age", 5, np.nan), {}, "row 5, column 'age' is missing"),
        ("y ~ log(age)", changed("age", 5, 0), {}, r"row 5, 'log\(age\)' is not a finite"),
        ("y ~ age", changed("age", 6, "old"), {}, "row 6, column 'age' is 'old' among numbers"),
        ("y ~ sx", DATA, {}, "unknown column 'sx'. Did you mean 'sex'"),
        ("y ~ log(agee)", DATA, {}, "'agee'. Did you mean 'age'"),
        (
            "y ~ age + months",
            DATA.assign(months=12 * DATA.age),
            {},
            "'months' is collinear with 'age'\\.",
        ),
        ("y ~ (sex", DATA, {}, "cannot read the formula"),
        ("~ sex", DATA, {}, "counts on its left"),
        ("sex ~ age", DATA, {}, "one column of numbers"),
        ("y ~ sex | age", DATA, {}, "one part on each side"),
        ("y ~ 0", DATA, {}, "need 1 to"),
        ("y ~ id", {"y": [1] * 5000, "id": [f"p{i}" for i in range(5000)]}, {}, "Is it an id"),
        ("y ~ 1", DATA.iloc[:0], {}, "no rows"),
        ("y ~ 1", DATA, {"weights": [1, -1] * 4}, "row 1, weights is not a number of units"),
        ("y ~ 1", DATA, {"weights": [1, 2]}, "one value for each of the 8 rows"),
        ("y ~ 1", DATA, {"method": "binomial", "trials": 3}, "row 6, the count is above `trials`"),
        ("y ~ 1", DATA, {"method": "hermite", "formulas": {"dispersal": "~ sex"}}, "'dispersion'"),
        (
            "y ~ 1",
            DATA,
            {"method": crjax.OneInflated(crjax.Mixture(crjax.Poisson, 2))},
            "must hold",
        ),
        ("y ~ 1", DATA, {"likelihood": "penalized"}, "likelihood"),
        ("y ~ age", DATA, {"network": np.sum}, "equinox module from 1 numbers to one"),
    ],
)
def test_bad_input_is_named(formula, data, options, message):
    with pytest.raises(InputError, match=message):
        crjax.regress(formula, data, **options)


@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx", "parquet", "polars"])
def test_covariates_keep_their_digits(form, tmp_path):
    source = tmp_path / f"units.{form}"
    match form:
        case "csv" | "semicolons":
            DATA.to_csv(
                source, index=False, **{"sep": ";", "decimal": ","} if form != "csv" else {}
            )
        case "xlsx":
            DATA.to_excel(source, index=False)
        case "parquet":
            DATA.to_parquet(source)
        case _:
            source = polars.DataFrame(DATA.to_dict("list"))
    register = Register(source, {"y", "age"}, Choices())
    np.testing.assert_allclose(register.column("age"), DATA["age"], rtol=1e-15)
    assert list(register.column("sex")) == list(DATA["sex"])


@pytest.mark.parametrize(
    ("cells", "message"),
    [("1,645|2,100", "row 2, column 'x' has a comma"), ("3|NA", "row 3, column 'x' is missing")],
)
def test_a_file_names_its_own_rows(cells, message):
    text = "y\tx\n" + "".join(f"1\t{cell}\n" for cell in cells.split("|"))
    with pytest.raises(InputError, match=message):
        crjax.regress("y ~ x", io.StringIO(text))


def test_the_command_runs_nothing_from_the_file(tmp_path, capsys):
    marker, file, units = tmp_path / "marker", tmp_path / "data.csv", tmp_path / "units.csv"
    DATA[["y", "sex"]].rename(columns={"sex": f"open({str(marker)!r}, 'w')"}).to_csv(
        file, index=False
    )
    command = ["regress", str(file), "--formula", "y ~ .", "--method", "geometric"]
    assert main([*command, "--units", str(units), "--by", "y", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["estimates"][0]["size"] == pytest.approx(28 / 3 + 8)
    assert [row["stratum"] for row in printed["strata"]["y"]] == ["1", "2", "3", "4"]
    assert not marker.exists()
    rows = list(csv.DictReader(units.read_text().splitlines()))
    assert (rows[-1]["row"], float(rows[-1]["contribution"])) == ("9", pytest.approx(2))
    assert main([*command, "--units", str(units)]) == 2
    assert main(command) == 0
    assert "Coefficients of y ~ ." in capsys.readouterr().out


def test_labels_that_look_alike_get_a_warning():
    (warning,) = crjax.regress("y ~ sex", changed("sex", 1, "F").replace({"y": {1: 2}})).warnings
    assert "'f' and 'F' in column 'sex'" in warning


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ (a + b + c)**30", "too many terms"),
        ("y ~ C(a):C(b)", "groups of"),
        ("y ~ poly(a, 5000)", "degree of poly"),
        ("y ~ bs(a, df=100000)", "at most 200"),
        ("y ~ I(a * 9**9**9)", "power of a power"),
        ("y ~ " + "log(" * 3000 + "a" + ")" * 3000, "formula"),
        ("y ~ I(a" + " + a" * 3000 + ")", "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_that_would_run_away_is_refused(formula, message):
    steps = np.arange(1, 3001)
    data = {"y": 1 + steps % 2, "a": steps % 1000 + 1, "b": steps % 701, "c": steps % 3}
    with pytest.raises(InputError, match=message):
        crjax.regress(formula, data)
