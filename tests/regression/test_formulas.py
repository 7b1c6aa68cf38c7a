"""A formula agrees with R's `model.matrix`, or is refused.

`model_matrices.json` holds R 4.2's values on `DATA`: each column's sum under `WEIGHTS`, in order of
size (null where R's columns are collinear); the same of the offset; and the squared length of the
projection of `PROBE` on the columns.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import crjax
from crjax.reading.choices import Choices
from crjax.regression.units import formula
from crjax.regression.units.register import Register

DATA = {
    "y": [1, 2, 1, 3, 1, 2, 4, 1, 1, 2, 1, 1],
    "age": [20, 31, 25, 44, 38, 29, 51, 23, 35, 41, 27, 33],
    "t": [1, 2, 1.5, 3, 1, 2, 2.5, 1, 4, 2, 1, 3],
    "s": [*"fm"] * 6,
    "k": [1, 2, 3] * 4,
    "w": [mark == "1" for mark in "100110100011"],
    "g": [*"aaaabbbbcccc"],
}
WEIGHTS, PROBE = np.sqrt(np.arange(1, 13)), np.sin(np.arange(1, 13))
FROM_R = json.loads(Path(__file__).with_name("model_matrices.json").read_text())


@pytest.mark.parametrize("right", FROM_R)
def test_a_formula_agrees_with_r(right):
    text, register, expected = f"y ~ {right}", Register(DATA, (), Choices()), FROM_R[right]
    terms = formula.covariates(text, register, ["y"], (), is_main=True)
    projected = terms.matrix @ np.linalg.lstsq(terms.matrix, PROBE)[0]
    assert projected @ projected == pytest.approx(expected["span"])
    assert WEIGHTS @ terms.offset == pytest.approx(expected["offset"])
    if expected["sums"] is not None:
        assert sorted(WEIGHTS @ terms.matrix) == pytest.approx(expected["sums"])


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("offset(log(t))*s", "offset must be added once"),
        ("age + offset(log(t)):s", "offset must be added once"),
        ("age - offset(log(t))", "offset must be added once"),
        ("factor(k, levels=[1, 2])", "leave out '3'"),
        ("age %in% s", "a:b"),
        ("I((age > 30) + (t > 1))", "as an 'or'"),
        ("I((age > 30) & t > 1)", "brackets"),
        ("age + y", "holds the counts"),
    ],
)
def test_what_would_mean_something_else_than_in_r_is_refused(right, message):
    with pytest.raises(crjax.InputError, match=message):
        crjax.regress(f"y ~ {right}", DATA)


def test_a_dot_leaves_out_the_counts_and_the_weights():
    data = {name: DATA[name] for name in ("y", "age", "k")}
    register = Register(data, (), Choices())
    left = formula.response("y ~ .", register)
    assert formula.covariates("~ .", register, left.covariates, ["k"], False).names == [
        "Intercept",
        "age",
    ]
