"""Predictions, clusters, mixtures, a validation sample and profile limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import crjax
from crjax.fitting.tables import Window
from crjax.regression.core.counts import Groups
from crjax.regression.core.family import Family
from crjax.runtime.programs import call_once


def population(size, seed, rates=(1,)):
    random = np.random.default_rng(seed)
    x, kind = random.integers(0, 5, size) / 2, random.choice(["a", "b"], size)
    mean = np.exp(0.3 * x - 0.4 * (kind == "b")) * random.choice(rates, size)
    herd = random.integers(40, size=size)
    return pd.DataFrame({"y": random.poisson(mean), "x": x, "kind": kind, "herd": herd})


SEEN = population(600, 0).query("y > 0")
CHIANG_MAI = {"y": [1, 2, 3, 4, 6], "units": [316, 57, 12, 2, 2]}


def test_a_prediction_has_the_errors_of_the_delta_method():
    fit = crjax.regress("y ~ x + kind", SEEN)
    found, row = fit.predict({"x": [3.5], "kind": ["b"]}), np.array([1, 3.5, 1])
    mean = np.exp(row @ list(fit.params.values()))
    se = mean * np.sqrt(row @ fit.covariance @ row)
    expected = {"mean": mean, "mean_se": se, "expected": mean, "expected_se": se}
    expected |= {"seen": 1 - np.exp(-mean), "seen_se": se * np.exp(-mean)}
    expected |= {"expected_if_seen": mean / (1 - np.exp(-mean))}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)


def test_new_rows_get_the_columns_that_the_data_did():
    new = {"x": [0.25, 1.75]}
    plain, coded = (crjax.regress(f"y ~ {x}", SEEN) for x in ("x + I(x^2)", "poly(x, 2)"))
    assert coded.predict(new)["mean"] == pytest.approx(plain.predict(new)["mean"])
    with pytest.raises(crjax.InputError, match="row 1, column 'kind' is a group that the data"):
        crjax.regress("y ~ x + kind", SEEN).predict({"x": [1, 1], "kind": ["a", "c"]})
    with pytest.raises(crjax.InputError, match="depends on all the rows"):
        crjax.regress("y ~ I(x - np.mean(x)) + kind", SEEN).predict({"x": [9], "kind": ["a"]})


def test_cluster_errors_are_the_sandwich():
    fit = crjax.regress("y ~ x + kind", SEEN, clusters="herd")
    design = np.column_stack([np.ones(len(SEEN)), SEEN.x, SEEN.kind == "b"])
    rate = np.exp(design @ list(fit.params.values()))
    mean = rate / -np.expm1(-rate)
    bread = np.linalg.inv(design.T * (mean * (1 + rate - mean)) @ design)
    sums = (
        pd.DataFrame(design * (SEEN.y.to_numpy() - mean)[:, None]).groupby(SEEN.herd.values).sum()
    )
    assert fit.covariance == pytest.approx(40 / 39 * bread @ (sums.T @ sums).to_numpy() @ bread)


def test_copies_of_a_unit_add_no_precision():
    copies = SEEN.assign(unit=range(len(SEEN)), copies=9)
    fit = crjax.regress("y ~ x + kind", copies, weights="copies", clusters="unit")
    assert fit.se == pytest.approx(9 * crjax.regress("y ~ x + kind", SEEN).se, rel=0.05)
    assert "2 clusters are few" in crjax.regress("y ~ x + kind", SEEN, clusters="kind").warnings[0]


@pytest.mark.slow
def test_a_validated_mixture_is_at_the_maximum_that_scipy_finds():
    seen, sample = population(2000, 1, (1, 5)).query("y > 0"), population(200, 2, (1, 5))

    def chances(count, x, b):
        rates = np.exp(b[0] + b[1] * x.to_numpy()[:, None] + [0, b[2]])
        return stats.poisson.pmf(np.asarray(count)[..., None], rates) @ special.softmax([0, b[3]])

    def loss(b):
        main = np.log(chances(seen.y, seen.x, b) / (1 - chances(0, seen.x, b))).sum()
        return -main - np.log(chances(sample.y, sample.x, b)).sum()

    best = optimize.minimize(loss, [0, 0, 1, 0])
    fit = crjax.regress("y ~ x", seen, "poisson-mixture", validation=sample)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.size == pytest.approx((1 / (1 - chances(0, seen.x, best.x))).sum(), rel=1e-5)


@pytest.mark.slow
def test_the_hermites_limits_are_close_to_those_of_the_full_profile():
    fit = crjax.regress("y ~ 1", CHIANG_MAI, "hermite", weights="units")
    assert fit.interval == "profile"
    assert (fit.lower, fit.upper) == pytest.approx((993.7, 2276.7), rel=0.01)
    logged = crjax.regress("y ~ 1", CHIANG_MAI, "hermite", weights="units", interval="log")
    assert (round(logged.lower), round(logged.upper)) == (959, 2179)


@pytest.mark.exhaustive
def test_a_validation_sample_is_resampled_too():
    sample = {"y": range(7), "units": [304, 59, 19, 2, 2, 2, 1]}
    given = {"weights": "units", "validation": sample}
    assert crjax.regress("y ~ 1", CHIANG_MAI, "hermite", **given).size == pytest.approx(
        1666.57, 1e-5
    )
    plain, drawn = (
        crjax.regress("y ~ 1", CHIANG_MAI, "geometric", **given, replicates=x) for x in (None, 400)
    )
    assert drawn.se == pytest.approx(plain.se, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "groups", "window"),
    [
        (crjax.Poisson(), 4, Window()),
        (crjax.Hermite(), 2, Window(2, 5)),
        (crjax.Binomial(7), 1, Window()),
    ],
)
def test_a_mixture_s_chain_rule_gives_what_autodiff_does(model, groups, window):
    family = Groups(crjax.Mixture(model, groups), window=window)
    eta = np.random.default_rng(0).normal(size=len(family.links))
    for count in np.array([1, 3]):
        own, plain = (
            call_once(kind.derivatives, family, eta, np.array(count)) for kind in (Groups, Family)
        )
        for found, expected in zip(own, plain, strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-11)
