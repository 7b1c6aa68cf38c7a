"""One call into each library, which `.ci/oldest` runs on the oldest versions that are allowed."""

import math

import pandas as pd
import pytest

import crjax


def test_a_regression_with_no_covariate_is_the_closed_form():
    frame = pd.DataFrame({"y": [1] * 30 + [2] * 10 + [3] * 5})
    # The geometric's size is n·S/(S − n), for S sightings.
    fit = crjax.regress("y ~ 1", frame, "geometric", optimizer="lbfgs")
    assert fit.size == pytest.approx(45 * 65 / 20)


def test_a_study_and_a_page():
    scenario = {"model": "poisson", "mean": 2}
    study = crjax.simulate(scenarios=[scenario], sizes=[500], methods=["turing"], replicates=200)
    assert math.isclose(study.to_frame()["relative_bias"][0], 0, abs_tol=0.01)
    assert "<img" in crjax.html_report(crjax.compare([20, 5], ["chao"]))
