"""The engine's functions against fits, SciPy and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import crjax
from crjax import Counts, InputError
from tests.tables import CHIANG_MAI, CHIANG_MAI_VALIDATION

F = np.array([410.0, 190, 105, 66, 43, 27, 17, 10])
G = np.array([60.0, 42, 20, 9, 7, 4, 2, 2, 1])
Y = np.arange(200)


class Lindley(crjax.CountModel):
    theta: float = crjax.parameter(lower=0)

    def log_prob(self, count):
        theta = self.theta
        return 2 * jnp.log(theta) + jnp.log(count + theta + 2) - (count + 3) * jnp.log1p(theta)


def hermite(mean, dispersion):
    singles, pairs = mean * (2 - dispersion), mean * (dispersion - 1) / 2
    return np.convolve(stats.poisson.pmf(Y, singles), stats.poisson.pmf(Y / 2, pairs))[: Y.size]


def geometric(mean):
    return stats.geom.pmf(Y + 1, 1 / (1 + mean))


def hurdle(mean, ones):
    chances = stats.poisson.pmf(Y, mean)
    return np.where(Y == 1, ones, (1 - ones) * chances / (1 - chances[1]))


# Each with its chances, from its free parameters in the order in which it declares them.
MODELS = {
    "poisson": (crjax.Poisson(), lambda mean: stats.poisson.pmf(Y, mean)),
    "geometric": (crjax.Geometric(), geometric),
    "binomial": (crjax.Binomial(12), lambda p: stats.binom.pmf(Y, 12, p)),
    "hermite": (crjax.Hermite(), hermite),
    "negative-binomial": (
        crjax.NegativeBinomial(),
        lambda mean, dispersion: stats.nbinom.pmf(Y, mean / (dispersion - 1), 1 / dispersion),
    ),
    "inflated": (
        crjax.OneInflated(crjax.Poisson()),
        lambda mean, extra: (1 - extra) * stats.poisson.pmf(Y, mean) + extra * (Y == 1),
    ),
    "hurdle": (crjax.OneHurdle(crjax.Poisson()), hurdle),
    "mixture": (
        crjax.Mixture(crjax.Poisson(), 2),
        lambda a, b, w: w * stats.poisson.pmf(Y, a) + (1 - w) * stats.poisson.pmf(Y, b),
    ),
    "own": (Lindley(), lambda t: t**2 * (Y + t + 2) / (1 + t) ** (Y + 3.0)),
}
DESIGNS = {
    "plain": {},
    "validation": {"validation": G},
    "open class": {"tail": (9, 12.0)},
    "window": {"min_count": 2, "cutoff": 7},
}
QUICK = {("hermite", "validation"), ("mixture", "plain"), ("own", "window")}
CASES = [
    pytest.param(model, design, marks=() if (model, design) in QUICK else pytest.mark.slow)
    for model in MODELS
    for design in DESIGNS
    # Without the ones, nothing tells how many of them are extra.
    if not (design == "window" and model in ("inflated", "hurdle"))
]


def by_scipy(chances, validation=None, tail=None, min_count=1, cutoff=None):
    window = np.arange(min_count, (cutoff or F.size) + 1)
    total = chances[window].sum() if cutoff else 1 - chances[:min_count].sum()
    value = F[window - 1] @ np.log(chances[window] / total)
    if tail:
        value += tail[1] * np.log((1 - chances[: tail[0]].sum()) / total)
    return value + (0 if validation is None else validation @ np.log(chances[: validation.size]))


def hessian(function, at):
    steps = 2e-4 * np.diag(at)

    def bend(a, b):
        corners = [function(at + i * a + j * b) * i * j for i in (1, -1) for j in (1, -1)]
        return sum(corners) / (4 * a.sum() * b.sum())

    return np.array([[bend(a, b) for b in steps] for a in steps])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), CASES)
@pytest.mark.usefixtures("double_precision")
def test_the_engine_agrees_with_the_fit_and_with_scipy(name, kind):
    (model, chances), design = MODELS[name], DESIGNS[kind]
    options = {key: value for key, value in design.items() if key != "tail"}
    fit = crjax.estimate(Counts(F, tail=design.get("tail")), model, **options)
    assert fit.status == "ok"
    value, slopes = jax.value_and_grad(crjax.log_likelihood)(fit.fitted_model, F, **design)
    assert value == pytest.approx(fit.loglik, rel=1e-12)
    assert type(slopes) is type(model)
    assert np.abs(np.hstack(jax.tree.leaves(slopes))).max() < 1e-3
    assert crjax.population_size(fit.fitted_model, F, **design) == pytest.approx(fit.size)

    def free(values):
        named = (label.rstrip("]").partition("[") for label in fit.free_params)
        return np.array([np.ravel(values[name])[int(at or 0)] for name, _, at in named])

    assert value == pytest.approx(by_scipy(chances(*free(fit.params)), **design))
    expected = -hessian(lambda at: by_scipy(chances(*at), **design), free(fit.params))
    found = crjax.information(fit.fitted_model, F, **design)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * expected.max())
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(found), rtol=1e-5)
    errors = np.sqrt(np.linalg.inv(expected).diagonal())
    np.testing.assert_allclose(free(fit.params_se), errors, rtol=2e-3)

    vector, rebuild = crjax.unconstrain(fit.fitted_model)
    models = rebuild(vector + np.random.default_rng(0).normal(size=(20, vector.size)))
    heights = []
    for _ in range(6):
        heights.append(crjax.log_likelihood(models, F, **design))
        models = crjax.em_step(models, F, **design)
    assert np.diff(heights, axis=0).min() > -1e-9
    assert np.all((heights[0] < heights[-1]) & (heights[-1] < fit.loglik + 1e-6))


def test_the_full_likelihood_and_fishers_information_in_closed_form():
    model, n = crjax.Poisson(1.5), F.sum()
    ways = special.gammaln(1401) - special.gammaln(1401 - n)
    full = ways + F @ stats.poisson.logpmf(Y[1:9], 1.5) - 1.5 * (1400 - n)
    found = crjax.log_likelihood(model, Counts(F), size=[1400, n - 1])
    assert found == pytest.approx([full, -np.inf])
    seen = 1 - np.exp(-1.5)
    fisher = n * (seen - 1.5 * np.exp(-1.5)) / (1.5 * seen**2)
    assert crjax.information(model, F, expected=True).item() == pytest.approx(fisher)
    # Given that it is 1 or more, a geometric count is 1 more than a geometric one.
    wide = crjax.information(crjax.Geometric(20), F, expected=True)
    assert wide.item() == pytest.approx(n / (20 * 21))


def test_every_transformation_works_in_single_precision():
    def value(mean, table):
        return crjax.log_likelihood(crjax.Geometric(mean), table)

    n, repeats = F.sum(), F @ Y[:8]
    bend = (n + repeats) / 3**2 - repeats / 2**2
    assert jax.jit(jax.hessian(value))(2.0, F) == pytest.approx(bend)
    in_data = Y[:8] * np.log(2 / 3) - np.log(3)
    np.testing.assert_allclose(jax.jacfwd(value, 1)(2.0, F), in_data, rtol=1e-6)
    each = jax.vmap(jax.grad(value), (0, None))(jnp.array([1.0, 2.0]), F)
    np.testing.assert_allclose(each, [(repeats - m * n) / (m + m * m) for m in (1, 2)], rtol=1e-6)


def test_a_batch_has_what_a_single_fit_has():
    batch = crjax.estimate_batch([F, [300, 90, 14, 1, 0, 0, 0, 0]], "poisson-mixture")
    fit = crjax.estimate(F, "poisson-mixture")
    assert fit.free_params == ("mean[0]", "mean[1]", "weights[0]")
    rows = [batch.free_params.index(name) for name in fit.free_params]
    np.testing.assert_allclose(batch.covariance[0][np.ix_(rows, rows)], fit.covariance, rtol=1e-5)
    assert batch.params_se["weights"][0, :2] == pytest.approx(fit.params_se["weights"], rel=1e-5)
    assert crjax.log_likelihood(batch.fitted_model, F)[0] == pytest.approx(batch.loglik[0])
    assert np.isnan(batch.params_se["mean"][1, 1:]).all()


def test_a_parameter_on_its_edge_has_no_error_and_says_so():
    fit = crjax.estimate([300, 150, 50, 8], "hermite")
    poisson = crjax.estimate([300, 150, 50, 8], "poisson")
    assert np.isnan(fit.to_dict()["params_se"]["dispersion"])
    assert fit.params_se["mean"] == pytest.approx(poisson.params_se["mean"])
    assert "none: on an edge" in str(fit)
    assert f"{poisson.params_se['mean']:.4g}" in str(poisson)


@pytest.mark.slow
def test_a_profile_has_its_closed_form_and_its_slope():
    def closed(size):
        sightings = F @ Y[1:9]
        ways = special.gammaln(size + 1) - special.gammaln(size - F.sum() + 1)
        return ways - sightings * np.log(size)

    sizes = np.array([940.0, 990, 1020])
    expected = closed(sizes) - closed(np.linspace(900, 1100, 200_001)).max()
    np.testing.assert_allclose(crjax.profile(F, "poisson", sizes), expected, atol=1e-7)
    slopes = jax.grad(lambda sizes: crjax.profile(F, "poisson", sizes).sum())(sizes)
    np.testing.assert_allclose(slopes, (closed(sizes + 0.01) - closed(sizes - 0.01)) / 0.02, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hermite", "mixture", "own"])
def test_a_sample_follows_its_model(name):
    values = {"hermite": (1.7, 1.3), "mixture": (1, 5, 0.7), "own": (0.8,)}[name]
    model = {
        "hermite": crjax.Hermite(1.7, 1.3),
        "mixture": crjax.Mixture(crjax.Poisson([1, 5]), weights=[0.7, 0.3]),
        "own": Lindley(0.8),
    }[name]
    chances = MODELS[name][1](*values)[:8]
    np.testing.assert_allclose(
        np.exp(model.log_prob([0, 1, 2] if name != "own" else Y[:3])), chances[:3], rtol=1e-5
    )
    sizes, expected = np.array([1000, 10**12]), np.append(chances, 1 - chances.sum())
    drawn = crjax.sample(jax.random.key(1), model, sizes, shape=(1000, 2), width=8, zeros=True)
    assert (drawn.sum(axis=-1) == sizes).all()
    statistics = ((drawn - sizes[:, None] * expected) ** 2 / (sizes[:, None] * expected)).sum(-1)
    assert all(stats.kstest(each, "chi2", (8,)).pvalue > 1e-3 for each in statistics.T)


def test_a_sample_is_the_same_under_jit_and_for_either_kind_of_key():
    def draw(key):
        return crjax.sample(key, crjax.Poisson(2), 500, shape=(3,), width=8)

    np.testing.assert_array_equal(jax.jit(draw)(jax.random.key(7)), draw(jax.random.PRNGKey(7)))
    assert draw(7).shape == (3, 8)
    assert (draw(7) != draw(8)).any()


def test_log_prob_takes_one_count():
    assert crjax.Hermite(1.0, 1.5).log_prob(2) == pytest.approx(np.log(hermite(1, 1.5)[2]))


def test_counts_and_data_sets_stand_for_arrays():
    data, model = crjax.datasets.load("chiang-mai"), crjax.Poisson(0.5)
    plain = crjax.log_likelihood(model, CHIANG_MAI, validation=CHIANG_MAI_VALIDATION)
    assert crjax.log_likelihood(model, data, validation=data) == plain


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: crjax.log_likelihood("poisson", F), "expected a model"),
        (lambda: crjax.log_likelihood(crjax.Poisson(), -F), "negative"),
        (lambda: crjax.log_likelihood(crjax.Poisson([1, 2]), [F] * 3), "does not match"),
        (lambda: crjax.em_step(crjax.Poisson(), F, cutof=3), "Did you mean 'cutoff'"),
        (lambda: crjax.sample(0, crjax.Binomial(), 10), "needs `trials`"),
        (lambda: crjax.sample(0, crjax.Poisson(), 10.5), "whole number"),
        (lambda: crjax.profile(F, "chao", [1000]), "no likelihood"),
        (lambda: crjax.profile(F, "poisson-mixture", [1000]), "needs `components`"),
        (lambda: crjax.Poisson().log_prob(-1), "whole numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_model_on_its_edge_comes_back_from_finite_coordinates():
    vector, rebuild = crjax.unconstrain(crjax.Hermite(2.0, dispersion=1.0))
    assert np.isfinite(vector).all()
    assert float(rebuild(vector).dispersion) == pytest.approx(1, abs=1e-6)
