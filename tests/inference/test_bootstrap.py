import math

import jax
import numpy as np
import pytest
from scipy import stats

import crjax
from crjax.models.sampling import multinomial
from crjax.models.streams import key_words, split, stream
from tests.tables import CHIANG_MAI


def geometric_sizes(cells, total):
    """The closed-form geometric estimate on tables that NumPy draws; cell 0 is the unseen."""
    drawn = np.random.default_rng(0).multinomial(round(total), cells / cells.sum(), 100_000)[:, 1:]
    n = drawn.sum(axis=1)
    return n / (1 - n / (drawn @ np.arange(1, cells.size)))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imputed", "parametric", "observed"])
def test_each_scheme_against_numpy(scheme):
    size = 389 / (1 - 389 / 486)
    cells = {
        "imputed": np.r_[size - 389, CHIANG_MAI],
        "parametric": size * stats.geom.pmf(np.arange(1, 40), 389 / 486),
        "observed": np.r_[0, CHIANG_MAI],
    }[scheme]
    sizes = geometric_sizes(cells, cells.sum())
    fit = crjax.estimate(
        CHIANG_MAI, "truncated-mle", min_count=1, bootstrap=scheme, replicates=20_000
    )
    assert (fit.size, fit.interval) == (pytest.approx(size), "bootstrap")
    assert fit.se == pytest.approx(sizes.std(), rel=0.025)
    assert (fit.lower, fit.upper) == pytest.approx(np.quantile(sizes, [0.025, 0.975]), rel=0.01)
    assert any("too narrow" in warning for warning in fit.warnings) == (scheme == "observed")


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imputed", "parametric"])
def test_a_validation_sample_and_an_open_class_are_drawn_again_too(scheme):
    counts = crjax.Counts([400, 200], tail=(3, 200))
    options = {"validation": 256 * 0.5 ** np.arange(16)}
    resampled = crjax.estimate(counts, "geometric", bootstrap=scheme, replicates=2000, **options)
    assert resampled.se == pytest.approx(
        crjax.estimate(counts, "geometric", **options).se, rel=0.06
    )


def test_infinite_replicates_are_counted_and_reach_the_upper_limit():
    fit = crjax.estimate([20, 2], "chao", interval="bootstrap")
    chance = (1 - 2 / 122) ** 122  # That no unit is seen twice.
    assert stats.binomtest(fit.infinite_replicates, 1000, chance).pvalue > 1e-3
    assert (fit.size, fit.upper, fit.failed_replicates) == (122, math.inf, 0)
    assert f"{fit.infinite_replicates} of 1,000 bootstrap replicates" in fit.warnings[0]


def test_replicates_with_no_estimate_are_counted():
    fit = crjax.estimate([10, 8], "zelterman", kernel="geometric", interval="bootstrap")
    assert 200 < fit.failed_replicates < 400
    assert "were left out" in fit.warnings[0]


def test_a_fit_with_no_finite_size_keeps_its_status():
    batch = crjax.estimate_batch([[9, 0], [0, 0], [9, 3]], "turing", replicates=100)
    assert batch.status.tolist() == [2, 3, 0]
    assert (batch.lower[0], batch.upper[0]) == (9, math.inf)


@pytest.mark.slow
def test_the_seed_alone_decides_the_draws():
    def upper(seed):
        return crjax.estimate(CHIANG_MAI, "chao", interval="bootstrap", seed=seed).upper

    def in_batch(tables):
        return crjax.estimate_batch(tables, "chao", interval="bootstrap", seed=7).upper

    many = np.tile(CHIANG_MAI, (70, 1))
    found = in_batch(many)
    assert upper(7) == pytest.approx(found[0]) != upper(8)
    assert len(set(found)) > 60
    np.testing.assert_allclose(jax.jit(in_batch)(many), found, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("double_precision")
@pytest.mark.parametrize("total", [1, 12, 150, 1e4, 1e12])
def test_the_draws_are_multinomial(total):
    chances, keys = np.array([0.5, 0, 0.3, 0.15, 0.05]), split(stream(key_words(1)), 50_000)
    draw = jax.jit(jax.vmap(multinomial, (0, None, None, None)))
    drawn = np.asarray(draw(keys, float(total), chances, np.arange(5)))
    assert np.all(drawn.sum(axis=1) == total)
    assert not drawn[:, 1].any()
    for cell in (0, 2, 3, 4):
        exact = stats.binom(int(total), chances[cell])
        edges = np.r_[-1, np.unique(exact.ppf(np.linspace(0.002, 0.998, 30))), total + 1] + 0.5
        observed, expected = np.histogram(drawn[:, cell], edges)[0], np.diff(exact.cdf(edges))
        assert (
            stats.chisquare(observed[expected > 0], 50_000 * expected[expected > 0]).pvalue > 1e-4
        )


@pytest.mark.slow
def test_no_limit_is_below_the_units_seen_those_of_an_open_class_included():
    fit = crjax.estimate(crjax.Counts([6, 12, 17], tail=(4, 60)), "poisson", replicates=200)
    assert fit.lower == 6 + 12 + 17 + 60
