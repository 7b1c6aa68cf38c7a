"""A method means the same with and without covariates, and every fit offers the same things."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, gammaln

import crjax

FREQUENCY = np.array([316, 97, 42, 17, 6, 4])
UNITS = {"y": np.arange(1, 7), "n": FREQUENCY}
slow = pytest.mark.slow


@slow
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("poisson", {"likelihood": "profile"}),
        ("hurdle-poisson", {}),
        ("chao", {"variance": "delta"}),
        ("geometric", {"min_count": 2}),
        ("hurdle-geometric", {}),
        ("hermite", {"interval": "log"}),
        ("binomial", {"trials": 8}),
        ("ztoi-poisson", {}),
        ("poisson-mixture", {"components": 2}),
        ("zelterman", {}),
        ("modified-chao", {}),
    ],
)
def test_with_no_covariates_a_regression_is_the_estimate(method, options):
    plain = crjax.estimate(FREQUENCY, method, **options)
    fit = crjax.regress("y ~ 1", UNITS, method, weights="n", **options)
    assert (fit.size, fit.se, fit.lower, fit.upper) == pytest.approx(
        (plain.size, plain.se, plain.lower, plain.upper), rel=1e-5
    )


@slow
def test_a_regressions_profile_is_that_of_liu_li_and_qin():
    """With two groups, the covariate's free distribution is one share."""
    groups = np.array([[90, 30, 8], [60, 41, 20]])
    data = {"y": [1, 2, 3] * 2, "g": [*"aaabbb"], "n": groups.ravel()}
    fit = crjax.regress("y ~ g", data, weights="n", likelihood="profile")
    seen, sightings = groups.sum(axis=1), groups @ [1, 2, 3]

    def profile(size):
        def loss(x):
            share, rate = expit([x[0], -x[0]]), np.exp(x[1:])
            missed = (size - seen.sum()) * np.log(share @ np.exp(-rate))
            return -(missed + seen @ (np.log(share) - rate) + sightings @ np.log(rate))

        best = optimize.minimize(loss, np.zeros(3), method="Nelder-Mead", tol=1e-10)
        return gammaln(size + 1) - gammaln(size - seen.sum() + 1) - best.fun

    peak = optimize.minimize_scalar(lambda n: -profile(n), bounds=(300, 900))
    assert fit.size == pytest.approx(peak.x, rel=1e-4)
    cut = stats.chi2.ppf(0.95, 1) / 2
    assert [profile(fit.lower), profile(fit.upper)] == pytest.approx(
        [-peak.fun - cut] * 2, abs=1e-4
    )


def test_a_log_linear_fit_has_pearsons_test():
    fit = crjax.estimate(crjax.datasets.load("hepatitis-a").data, "log-linear")
    table = fit.residuals()
    known = stats.chisquare(table["observed"], table["fitted"], ddof=3)
    check = crjax.goodness_of_fit(fit)
    assert (check.statistic, check.p_value) == pytest.approx((known.statistic, known.pvalue))


def test_a_count_fit_has_residuals():
    fit = crjax.estimate(FREQUENCY, "poisson")
    poisson = stats.poisson(fit.params["mean"])
    fitted = fit.size * np.append(poisson.pmf(np.arange(1, 6)), poisson.sf(5))
    assert fit.residuals()["pearson"] == pytest.approx((FREQUENCY - fitted) / np.sqrt(fitted))


def test_catches_have_a_default():
    fit = crjax.estimate(crjax.Catches([52, 61, 44], [0, 7, 11]))
    assert fit.method == "schnabel"
    assert fit.size == crjax.estimate(crjax.Catches([52, 61, 44], [0, 7, 11]), "schnabel").size


@pytest.mark.parametrize("name", ["C", "log", "scale"])
def test_a_column_does_not_hide_the_function_of_its_name(name):
    x = np.array([1.0, 2, 3, 1, 2, 3])
    data = UNITS | {"x": x, name: x[::-1] ** 2 + UNITS["y"] % 2}
    plain = UNITS | {"x": x, "z": data[name]}
    found = crjax.regress(f"y ~ {name}(x) + {name}", data, weights="n")
    assert found.size == pytest.approx(crjax.regress(f"y ~ {name}(x) + z", plain, weights="n").size)


def test_a_notebook_shows_values_in_a_short_line():
    assert repr(crjax.Hermite(1.7, 1.3)) == "Hermite(mean=1.7, dispersion=1.3)"
    assert len(repr(crjax.estimate(FREQUENCY))) < 120


def test_a_pickle_of_the_default_leaves_its_grid_behind():
    fit = crjax.estimate(FREQUENCY)
    kept = pickle.dumps(fit)
    assert len(kept) < 20_000
    assert pickle.loads(kept).to_dict() == fit.to_dict()


def test_data_and_batches_become_frames():
    assert crjax.Counts([5, 0, 2]).to_frame().to_numpy().tolist() == [[1, 5], [3, 2]]
    lists = crjax.Histories({"10": 4, "11": 2}, names=["a", "b"]).to_frame()
    assert crjax.read(lists) == crjax.Histories({"10": 4, "11": 2}, names=["a", "b"])
    batch = crjax.estimate_batch(np.array([[10.0, 5], [6, 2]]), "chao").to_frame()
    assert batch["size"].tolist() == pytest.approx([25, 17])
