"""Regression against statsmodels, SciPy, singleRcapture and closed forms."""

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.api import Logit
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import crjax
from benchmarks import registers
from crjax import Status
from crjax.regression.core.maximising import Maximiser
from tests.tables import DUTCH_IMMIGRANTS

DUTCH = {"y": np.arange(1, 7), "units": DUTCH_IMMIGRANTS}


def drawn(model):
    return registers.draw(model, 1500, 2).iloc[:1000]


@pytest.mark.parametrize("model", ["poisson", "negative-binomial"])
def test_statsmodels_gives_the_same_fit(model):
    data = drawn(model)
    fit = crjax.regress("y ~ x0 + x1", data, model)
    with np.errstate(invalid="ignore"):
        peer = registers.statsmodels(model, data, method="newton")
    table = fit.coefficient_table()
    np.testing.assert_allclose(
        [table["estimate"], table["se"]], [peer.coefficients, peer.se], atol=1e-6
    )
    assert fit.loglik == pytest.approx(peer.loglik, abs=1e-7)
    assert fit.bic == pytest.approx(len(table) * np.log(len(data)) - 2 * peer.loglik)


def test_the_expected_information_of_the_geometric():
    data = drawn("geometric")
    fit = crjax.regress("y ~ x0 + x1", data, "geometric", information="expected")
    x = data.assign(y=1.0).to_numpy()
    information = x.T * special.expit(x @ list(fit.params.values())) @ x
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(information), rtol=1e-7)


def hermite(y, mean, dispersion):
    pairs = np.arange(20)[:, None]
    singles = stats.poisson.pmf(y - 2 * pairs, mean * (2 - dispersion))
    return (singles * stats.poisson.pmf(pairs, mean * (dispersion - 1) / 2)).sum(axis=0)


def hurdle(y, mean, ones):
    rest = (1 - ones) * stats.poisson.pmf(y, mean) / (1 - stats.poisson.pmf(1, mean))
    return np.where(y == 1, ones, rest)


def hurdle_after(y, mean, ones):
    p0, p1 = stats.poisson.pmf(0, mean), stats.poisson.pmf(1, mean)
    seen = np.where(y == 1, ones, (1 - ones) * stats.poisson.pmf(y, mean) / (1 - p0 - p1))
    return np.where(y == 0, p0 / (1 - p1), seen * (1 - p0 / (1 - p1)))


def inflated(y, mean, share):
    return share * (y == 1) + (1 - share) * stats.poisson.pmf(y, mean)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method", "options", "second", "law"),
    [
        ("hermite", "hermite", {}, "dispersion", lambda y, m, d: hermite(y, m, 1 + d)),
        ("ztoi-poisson", "ztoi-poisson", {}, "inflation", inflated),
        ("ztoi-poisson", "hurdle-poisson", {}, "ones", hurdle),
        ("ztoi-poisson", "hurdle-poisson", {"inflate": "after-truncation"}, "ones", hurdle_after),
    ],
)
def test_a_formula_for_each_parameter_against_scipy(model, method, options, second, law):
    data = drawn(model)
    y, x0, x1 = data.to_numpy().T

    def chance(y, b):
        return law(y, np.exp(b[0] + b[1] * x0 + b[2] * x1), special.expit(b[3] + b[4] * x0))

    def loss(b):
        return -np.log(chance(y, b) / (1 - chance(0, b))).sum()

    def size(b):
        return (1 / (1 - chance(0, b))).sum()

    fit = crjax.regress("y ~ x0 + x1", data, method, formulas={second: "~ x0"}, **options)
    best = optimize.minimize(
        lambda b: loss(b) / y.size, [0, 0, 0, -1, 0], jac="3-point", tol=1e-9
    ).x
    covariance, slope, p0 = (
        np.linalg.inv(approx_hess(best, loss)),
        approx_fprime(best, size),
        chance(0, best),
    )
    np.testing.assert_allclose(list(fit.params.values()), best, atol=1e-5)
    variance = slope @ covariance @ slope + (p0 / (1 - p0) ** 2).sum()
    assert [fit.loglik, fit.size] == pytest.approx([-loss(best), size(best)], rel=1e-6)
    assert fit.se == pytest.approx(np.sqrt(variance), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["chao", "zelterman", "modified-chao"])
def test_the_closed_forms_are_logistic_regressions(method):
    data, low = drawn("poisson"), 1 + (method == "modified-chao")
    x, y = data.assign(y=1.0).to_numpy(), data["y"].to_numpy()
    used = (y == low) | (y == low + 1)
    rate = (low + 1) * np.exp(x @ Logit(y[used] - low, x[used]).fit(disp=False).params)
    odds = stats.poisson.pmf(0, rate) / (
        stats.poisson.pmf(low, rate) + stats.poisson.pmf(low + 1, rate)
    )
    unseen = (1 / np.expm1(rate)).sum() if method == "zelterman" else odds[used].sum()
    assert crjax.regress("y ~ x0 + x1", data, method).size == pytest.approx(y.size + unseen)


@pytest.mark.slow
@pytest.mark.parametrize(("inflate", "size"), [("before", 5317.4745), ("after", 8191.4286)])
def test_the_figures_of_singlercapture_with_weights(inflate, size):
    fit = crjax.regress(
        "y ~ 1", DUTCH, "ztoi-geometric", weights="units", inflate=f"{inflate}-truncation"
    )
    assert (fit.size, fit.loglik) == (
        pytest.approx(size, abs=1e-4),
        pytest.approx(-872.625732, abs=1e-6),
    )


def test_the_negative_binomial_can_be_unbounded_or_poisson():
    assert (
        crjax.regress("y ~ 1", DUTCH, "negative-binomial", weights="units").status
        is Status.UNBOUNDED
    )
    narrow = DUTCH | {"units": [100, 70, 20, 3, 0, 0]}
    fit = crjax.regress("y ~ 1", narrow, "negative-binomial", weights="units")
    rate = optimize.brentq(lambda m: m / -np.expm1(-m) - 312 / 193, 0.1, 5)
    assert (fit.status, fit.size) == (Status.BOUNDARY, pytest.approx(193 / -np.expm1(-rate)))
    assert fit.coefficients["shape: Intercept"].se == np.inf


def test_zero_one_truncation_in_closed_form():
    fit = crjax.regress("y ~ 1", DUTCH, "geometric", weights="units", min_count=2)
    mean = np.average(np.arange(5), weights=DUTCH_IMMIGRANTS[1:])
    assert fit.size == pytest.approx(1880 + 235 * (1 + mean) / mean**2)


def test_offsets_and_units_of_measure_change_only_the_coefficients():
    data = drawn("poisson")
    plain = crjax.regress("y ~ x0 + x1", data)
    shifted = [
        crjax.regress("y ~ x0 + x1 + offset(2 * x0)", data),
        crjax.regress("y ~ x0 + x1", data, offset=2 * data["x0"]),
    ]
    assert [fit.params["x0"] for fit in shifted] == pytest.approx([plain.params["x0"] - 2] * 2)
    scaled = crjax.regress("y ~ I(2e6 + 1e3 * x0) + I(x1 / 1e9)", data)
    for fit in (*shifted, scaled):
        assert (fit.status, [fit.size, fit.se]) == (
            Status.OK,
            pytest.approx([plain.size, plain.se]),
        )
        assert np.isfinite(fit.coefficient_table()["se"]).all()


@pytest.mark.parametrize("optimizer", ["lbfgs", "minibatch"])
@pytest.mark.slow
def test_optax_and_a_linear_network_find_the_same_maximum(optimizer):
    data = drawn("poisson")
    peer = registers.statsmodels("poisson", data, method="newton")
    linear = crjax.regress("y ~ x0 + x1", data, optimizer=optimizer)
    assert linear.loglik == pytest.approx(peer.loglik, abs=1e-7)
    network = eqx.nn.Linear(2, "scalar", use_bias=False, key=jax.random.key(0))
    fit = crjax.regress("y ~ x0 + x1", data, network=network, penalty=1e-6, optimizer=optimizer)
    assert (fit.status, fit.loglik) == (Status.OK, pytest.approx(peer.loglik, abs=0.01))
    assert [fit.size, fit.se, fit.aic] == pytest.approx(
        [linear.size, linear.se, linear.aic], rel=0.005
    )


@pytest.mark.slow
def test_a_network_finds_a_curve_that_a_line_misses():
    random = np.random.default_rng(0)
    x = random.uniform(-2, 2, 4000)
    data = pd.DataFrame({"x": x, "y": random.poisson(np.exp(0.3 + np.sin(2.5 * x)))}).query("y > 0")
    network = eqx.nn.MLP(1, "scalar", 8, 1, jax.nn.tanh, key=jax.random.key(0))
    fit = crjax.regress("y ~ x", data, network=network)
    assert fit.status is Status.OK
    assert fit.lower < 4000 < fit.upper < 4400
    assert crjax.regress("y ~ x", data).upper < 3700


@pytest.mark.usefixtures("double_precision")
def test_the_fit_lowers_for_cuda():
    fit = crjax.regress("y ~ 1", DUTCH, "negative-binomial", weights="units")._fit
    maximise = jax.jit(lambda *given: Maximiser.ranked(*given)[0].point.value)
    exported = jax.export.export(maximise, platforms=["cuda"])(
        fit.maximiser, fit.whole.likelihood, fit.starts
    )
    assert "cusolver" in exported.mlir_module()
