"""Lists with covariates, against VGAM, SciPy, closed forms and the fits to tables."""

import json
from functools import cache
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import crjax
from crjax.regression.core.family import Family
from crjax.regression.lists.families import Behaviour, Dependent, Independent, LatentClasses

VGAM = json.loads(Path(__file__).with_name("vgam_lists.json").read_text())
HEPATITIS = crjax.datasets.load("hepatitis-a").data
slow, exhaustive = pytest.mark.slow, pytest.mark.exhaustive


def population(size, seed, lists="abc", shifts=(0,)):
    random = np.random.default_rng(seed)
    x, year = random.integers(-2, 3, size) / 2, random.choice([2019, 2020, 2021], size)
    eta = np.outer(x, np.linspace(0.6, -0.6, len(lists))) - 0.7 + random.choice(shifts, (size, 1))
    marks = (random.logistic(size=eta.shape) < eta) * 1
    return pd.DataFrame(marks, columns=[*lists]).assign(x=x, year=year)


def seen(frame, lists="abc"):
    return frame[frame[[*lists]].any(axis=1)]


DATA = seen(population(1500, 0))
LATE = seen(population(1500, 1).pipe(lambda x: x.assign(c=x.c * (x.year > 2019))))


@cache
def plain():
    return crjax.regress("a + b + c ~ x", DATA, "log-linear")


def by_scipy(data, log_weights, size, lists="abc"):
    """The size and the log-likelihood, from each row's log weight for every history."""
    cells = np.array([*product([0, 1], repeat=len(lists))])
    code = data[[*lists]].to_numpy() @ 2 ** np.arange(len(lists))[::-1]

    def loss(b):
        each = log_weights(b, cells)
        return (special.logsumexp(each[:, 1:], axis=1) - each[np.arange(code.size), code]).sum()

    best = optimize.minimize(loss, np.linspace(-0.5, 0.5, size), jac="3-point", tol=1e-7)
    each = log_weights(best.x, cells)
    return (1 / (1 - special.softmax(each, axis=1)[:, 0])).sum(), -best.fun


@slow
@pytest.mark.parametrize("case", VGAM["fits"])
def test_it_agrees_with_vgam(case):
    data, options = VGAM["data"][case["data"]]["columns"], case["options"]
    fit = crjax.regress(case["formula"], data, "log-linear", information="expected", **options)
    size, se, loglik = case["figures"]
    assert (fit.size, fit.loglik) == pytest.approx((size, loglik), rel=1e-6)
    # For the prinias VGAM has 90.98833, and the formula worked in NumPy 90.98843.
    assert fit.se == pytest.approx(se, rel=2e-6)
    for name, expected in case["coefficients"].items():
        assert fit.coefficients[name][:2] == pytest.approx(expected, abs=1e-5)
    assert fit.status == ("ok" if case["coefficients"] else "boundary")


def test_a_term_is_a_log_odds_ratio():
    def log_weights(b, cells):
        eta = b[:3] + np.outer(DATA.x, b[3:6])
        return eta @ cells.T + b[6] * cells[:, 0] * cells[:, 1]

    fit = crjax.regress("a + b + c ~ x", DATA, "log-linear", terms="a:b")
    assert (fit.size, fit.loglik) == pytest.approx(by_scipy(DATA, log_weights, 7), rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"terms": "bic"}, marks=slow),
        pytest.param({"terms": "stepwise"}, marks=slow),
        pytest.param({"heterogeneity": "gamma", "likelihood": "profile"}, marks=slow),
        pytest.param({"equal_lists": True}, marks=exhaustive),
        pytest.param({"model": "mb"}, marks=exhaustive),
    ],
)
def test_with_no_covariates_it_is_the_fit_to_the_table(options):
    histories, units = zip(*HEPATITIS.units, strict=True)
    fit = crjax.regress(
        "ch ~ 1", {"ch": histories, "n": units}, "log-linear", weights="n", **options
    )
    table = crjax.estimate(HEPATITIS, "log-linear", **options)
    assert (fit.size, fit.lower, fit.upper) == pytest.approx(
        (table.size, table.lower, table.upper), rel=1e-4
    )


@slow
def test_two_lists_in_strata_are_petersens():
    data = {"a": [1, 1, 0] * 2, "b": [1, 0, 1] * 2, "g": [*"uuuvvv"], "n": [20, 30, 40, 9, 50, 12]}
    fit = crjax.regress("a + b ~ g", data, "log-linear", weights="n")
    assert fit.strata("g")["size"] == pytest.approx([50 * 60 / 20, 59 * 21 / 9])
    assert fit.strata("g")["se"][0] ** 2 == pytest.approx(50 * 60 * 30 * 40 / 20**3)
    assert fit.predict({"g": ["u"]})["on a"] == pytest.approx([20 / 60])
    assert fit.influence()["influence"][1] == pytest.approx(60 / 20)
    assert list(fit.units()["history"][:3]) == ["11", "10", "01"]
    apart = crjax.regress(
        "a + b ~ g", data | {"n": [0, 30, 40, 9, 50, 12]}, "log-linear", weights="n"
    )
    assert apart.status == "unbounded"
    assert "g = 'u'" in apart.warnings[0]


def test_an_absent_list_is_a_structural_zero_however_it_is_known():
    def log_weights(b, cells):
        is_ruled_out = np.outer(LATE.year == 2019, cells[:, 2])
        return (b[:3] + np.outer(LATE.x, b[3:])) @ cells.T - 1e3 * is_ruled_out

    expected, formula = by_scipy(LATE, log_weights, 6), "a + b + c ~ x"
    stated = crjax.regress(formula, LATE, "log-linear", absent={"c": {"year": 2019}})
    blank = crjax.regress(formula, LATE.assign(c=LATE.c.where(LATE.year > 2019)), "log-linear")
    for fit in (stated, blank):
        assert (fit.size, fit.loglik) == pytest.approx(expected, rel=1e-5)
    assert not stated.warnings
    assert "'c' where year is 2019" in blank.warnings[0]
    assert list(stated.predict({"x": [0, 0], "year": [2019, 2020]})["on c"] > 0) == [False, True]


@slow
def test_a_list_with_no_record_in_a_large_stratum_is_taken_as_absent():
    fit = crjax.regress("a + b + c ~ C(year)", LATE, "log-linear")
    early = LATE[LATE.year == 2019]
    petersen = early.a.sum() * early.b.sum() / (early.a * early.b).sum()
    assert (fit.status, fit.strata("year")["size"][0]) == ("ok", pytest.approx(petersen))
    assert "taken not to operate" in fit.warnings[0]


def test_a_unit_that_carries_the_size_is_named():
    steep = population(1500, 2).query("x > -1").pipe(seen).reset_index(drop=True)
    steep = steep.assign(z=steep[[*"abc"]].sum(axis=1) * 0.1 + steep.x * 0.3)
    steep.loc[7, ["z", "a", "b", "c"]] = -3, 1, 0, 0
    fit = crjax.regress("a + b + c ~ z", steep, "log-linear", equal_slopes=True)
    each = fit.units()["contribution"]
    assert each[7] > 0.1 * fit.size
    assert f"{each[7] / fit.size:.0%} of the size rests on 1 unit" in fit.warnings[0]
    assert "row 7." in fit.warnings[0]
    assert not plain().warnings


@slow
def test_latent_classes_are_at_scipys_maximum():
    data = seen(population(4000, 3, "abcd", (-0.7, 1.5)), "abcd")
    data = data.groupby([*"abcdx"]).size().reset_index(name="n")
    rows = data.loc[data.index.repeat(data.n)]

    def log_weights(b, cells):
        groups = [b[:4] + np.outer(rows.x, b[4:8]) + shift for shift in (0, 2 + b[8:12])]
        each = [x @ cells.T - np.logaddexp(0, x).sum(axis=1, keepdims=True) for x in groups]
        return np.logaddexp(each[0], each[1] + b[12])

    fit = crjax.regress("a + b + c + d ~ x", data, "latent-class", weights="n")
    assert fit.components == 2
    assert (fit.size, fit.loglik) == pytest.approx(
        by_scipy(rows, log_weights, 13, "abcd"), rel=1e-4
    )


def test_the_fit_test_sums_each_units_chances():
    b = np.reshape(list(plain().params.values()), (3, 2))
    chance, cells = special.expit(b[:, 0] + np.outer(DATA.x, b[:, 1])), [*product([0, 1], repeat=3)]
    each = np.where(np.array(cells)[1:, None], chance, 1 - chance).prod(axis=2)
    known = stats.chisquare(DATA.groupby([*"abc"]).size(), (each / each.sum(axis=0)).sum(axis=1), 3)
    check = crjax.goodness_of_fit(plain())
    assert (check.statistic, check.p_value) == pytest.approx((known.statistic, known.pvalue))


@slow
@pytest.mark.parametrize("options", [{"bootstrap": "parametric"}, {"terms": "stepwise"}])
def test_the_bootstrap_agrees_with_the_delta_method(options):
    fit = crjax.regress("a + b + c ~ x", DATA, "log-linear", replicates=200, **options)
    assert 0.85 < fit.se / plain().se < 1.35


@pytest.mark.parametrize(
    ("family", "size"),
    [
        (Independent(3), 3),
        (Behaviour(3), 4),
        (Dependent(3, np.array([[0, 0, 0, 0, 0, 1, 1.0]]).T), 4),
        (LatentClasses(3, 2), 8),
    ],
)
def test_a_familys_parts_agree_with_its_likelihood(family, size, double_precision):
    random, codes = np.random.default_rng(0), np.arange(1, 8)
    marks = np.array([*product([0, 1], repeat=3)])[1:]

    @jax.jit
    def parts(eta, uniforms):
        each = jax.vmap(
            lambda code: (family.derivatives(eta, code), Family.derivatives(family, eta, code))
        )
        drawn = jax.vmap(family.draw, (None, 0))(eta, uniforms)
        figures = family.by_times(eta), family.values(eta), family.log_odds(eta)
        return each(codes), drawn, family.chances(eta, codes), *figures

    found = jax.device_get(parts(random.normal(size=size), random.random((20_000, 4))))
    (own, by_autodiff), drawn, chances, by_times, on_each, log_odds = found
    for one, other in zip(own, by_autodiff, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-12)
    assert chances.sum() == pytest.approx(1)
    assert by_times == pytest.approx(np.bincount(marks.sum(axis=1), chances)[1:])
    assert on_each == pytest.approx(special.expit(-log_odds) * chances @ marks)
    assert stats.chisquare(np.bincount(drawn, minlength=8)[1:], 20_000 * chances).pvalue > 1e-3


@pytest.mark.parametrize(
    ("formula", "changed", "options", "cause"),
    [
        ("a + b + c ~ x", {"a": 0, "b": 0}, {}, "on none of these lists"),
        ("a + a ~ x", {}, {}, "names a list twice"),
        ("a + b + d ~ x", {}, {}, "unknown column 'd'"),
        ("a + b + c ~ a", {}, {}, "cannot be a covariate"),
        ("a ~ x", {}, {}, "2 to 62 lists"),
        ("year ~ x", {}, {}, "no history"),
        (
            "a + b + c ~ x",
            {"c": DATA.c.where(DATA.index != DATA.query("a > 0").index[0])},
            {},
            "has no mark",
        ),
        ("a + b + c ~ x", {}, {"absent": {"c": {"year": 2019}}}, "said to be absent"),
        ("a + b + c ~ x", {}, {"absent": {"c": {"year": 1999}}}, "unknown value of year"),
        ("a + b + c ~ x", {}, {"absent": ["c"]}, "one column and its values"),
        ("a + b + c ~ x - 1", {}, {"terms": "a:b"}, "intercept"),
        ("a + b + c ~ x", {}, {"terms": "a:b", "model": "mb"}, "takes no terms"),
        ("a + b + c ~ x", {}, {"method": "latent-class", "components": 2}, "too few histories"),
        ("a + b + c ~ x", {}, {"method": "poisson"}, "log-linear"),
    ],
)
def test_bad_input_is_named(formula, changed, options, cause):
    with pytest.raises(crjax.InputError, match=cause):
        crjax.regress(formula, DATA.assign(**changed), **{"method": "log-linear"} | options)


@slow
def test_a_search_by_bic_charges_for_each_term():
    """The lists are independent given x, and by SciPy no set of pairs gains what BIC asks."""

    def log_weights(b, cells):
        eta = b[:3] + np.outer(DATA.x, b[3:6])
        return eta @ cells.T + (cells * np.roll(cells, 1, axis=1)) @ np.resize([*b[6:], 0, 0, 0], 3)

    (size, loglik), (_, with_pairs) = (by_scipy(DATA, log_weights, free) for free in (6, 9))
    assert 0 < 2 * (with_pairs - loglik) < np.log(len(DATA))
    fit = crjax.regress("a + b + c ~ x", DATA, "log-linear", terms="bic")
    assert (fit.size, fit.loglik) == pytest.approx((size, loglik), rel=1e-5)
