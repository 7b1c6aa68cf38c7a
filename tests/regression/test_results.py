"""Strata, bootstrap and diagnostics, on the geometric, whose fit to a group has a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crjax
from crjax import Status

TABLES = {"a": [300, 130, 60, 30, 12], "b": [200, 50, 12, 3, 1]}
DATA = pd.DataFrame(
    [(g, y) for g, table in TABLES.items() for y, f in enumerate(table, 1) for _ in range(f)],
    columns=["g", "y"],
)


def size_and_variance(y):
    n, s = y.size, y.sum()
    size, p0 = n * s / (s - n), n / s
    return size, n * p0 / (1 - p0) ** 2 + n * p0**2 / (1 - p0) ** 3


EXACT = np.array([size_and_variance(group["y"]) for _, group in DATA.groupby("g")])


@pytest.fixture(scope="module")
def fit():
    return crjax.regress("y ~ g", DATA, "geometric")


def test_strata_and_their_total(fit):
    strata = fit.strata("g")
    assert list(strata["stratum"]) == ["a", "b"]
    np.testing.assert_allclose(np.c_[strata["size"], strata["se"] ** 2], EXACT)
    np.testing.assert_allclose([fit.size, fit.se**2], EXACT.sum(axis=0))


def test_like_units_are_pooled(fit):
    assert np.count_nonzero(fit._fit.whole.likelihood.rows.weight) == 10


def test_strata_need_not_be_in_the_formula():
    half = np.arange(len(DATA)) % 2
    sizes = crjax.regress("y ~ 1", DATA.assign(half=half), "geometric").strata("half", "g")
    assert list(sizes["stratum"]) == ["0, a", "0, b", "1, a", "1, b"]
    np.testing.assert_allclose(
        sizes["size"] / sizes["observed"], size_and_variance(DATA["y"])[0] / len(DATA)
    )


@pytest.mark.parametrize("scheme", ["imputed", "parametric"])
@pytest.mark.slow
def test_the_bootstrap_gives_each_stratum_its_error(scheme):
    resampled = crjax.regress("y ~ g", DATA, "geometric", bootstrap=scheme, replicates=1500)
    assert resampled.se == pytest.approx(np.sqrt(EXACT[:, 1].sum()), rel=0.1)
    np.testing.assert_allclose(resampled.strata("g")["se"], np.sqrt(EXACT[:, 1]), rtol=0.1)


def test_fitted_values_and_residuals(fit):
    mean = DATA.groupby("g")["y"].transform("mean").to_numpy()
    units, frequencies = fit.units(), fit.frequencies()
    np.testing.assert_allclose(units["contribution"], mean / (mean - 1))
    np.testing.assert_allclose(units["pearson"], (DATA["y"] - mean) / stats.geom.std(1 / mean))
    expected = [*stats.geom.pmf(np.c_[1:5], 1 / mean).sum(axis=1), stats.geom.sf(4, 1 / mean).sum()]
    np.testing.assert_allclose(frequencies["fitted"], expected)
    assert list(frequencies["observed"]) == [500, 180, 72, 33, 13]


def test_influence_is_the_fit_without_the_unit(fit, monkeypatch):
    def without(row):
        return sum(size_and_variance(group["y"])[0] for _, group in DATA.drop(row).groupby("g"))

    rows = DATA.drop_duplicates().index
    exact = EXACT[:, 0].sum() - np.array([without(row) for row in rows])
    left = fit.size - fit.influence()["influence"][rows]
    np.testing.assert_allclose(left, EXACT[:, 0].sum() - exact, rtol=1e-9)
    monkeypatch.setattr("crjax.regression.units_fit._REFITTED_ROWS", 0)
    monkeypatch.setattr("crjax.regression.units_fit._JOBS_AT_ONCE", 2)
    partly = fit.influence()
    assert partly["exact"][rows].sum() == 2
    np.testing.assert_allclose(partly["influence"][rows], exact, rtol=0.05, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["geometric", "chao", "zelterman", "ztoi-poisson"])
def test_a_group_seen_only_once_is_named_and_harms_no_other(method):
    data = pd.concat([DATA, pd.DataFrame({"g": "c", "y": [1] * 7})])
    fit = crjax.regress("y ~ g", data, method)
    assert (fit.status, fit.size) == (Status.UNBOUNDED, np.inf)
    assert "the group g = 'c', every unit was seen only once" in fit.warnings[0]
    strata = fit.strata("g")
    assert list(strata["status"]) == ["ok", "ok", "unbounded"]
    if method == "geometric":
        np.testing.assert_allclose(np.c_[strata["size"], strata["se"] ** 2][:2], EXACT, rtol=1e-6)


def test_a_group_that_the_method_cannot_see_has_no_size():
    data = pd.concat([DATA, pd.DataFrame({"g": "c", "y": [1] * 7})])
    fit = crjax.regress("y ~ g", data, "modified-chao")
    assert fit.status is Status.UNDEFINED
    assert "the group g = 'c'" in fit.warnings[0]


def test_under_chao_a_group_with_no_ones_has_nobody_unseen():
    data = pd.concat([DATA, pd.DataFrame({"g": "c", "y": [2, 2, 3]})])
    fit = crjax.regress("y ~ g", data, "chao")
    assert (fit.status, fit.size) == (Status.BOUNDARY, pytest.approx(801 + 300**2 / 260 + 400))
    assert "the mean of the group g = 'c'" in fit.warnings[0]
