import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from benchmarks import tables
from benchmarks.global_maximum import shortfalls
from tests.tables import CHIANG_MAI, TWO_MODES


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "count"),
    [
        ("hermite", 60),
        ("ztoi-geometric", 60),
        ("hermite-mixture", 20),
    ],
)
def test_a_slow_search_finds_nothing_higher(method, count):
    gaps, batch = shortfalls(method, count)
    assert gaps.size == count
    assert gaps.max() < 1e-4
    assert not np.any(batch.status == crjax.Status.NOT_CONVERGED.code)


def test_a_rival_mode_is_reported_with_its_size():
    fit = crjax.estimate(TWO_MODES, "hermite")
    assert fit.rival_size == pytest.approx(774.6, abs=0.05)
    assert "774.6" in fit.warnings[0]
    assert crjax.estimate(CHIANG_MAI, "hermite").warnings == []


def test_a_start_gives_the_local_fit():
    fit = crjax.estimate(TWO_MODES, "hermite", start={"dispersion": 1.2})
    assert fit.size == pytest.approx(774.6, abs=0.05)


def test_the_em_trace_climbs_to_the_maximum():
    trace = crjax.estimate(CHIANG_MAI, "hermite").em_trace(5000)
    assert np.diff(trace.loglik).min() > -1e-9
    assert trace.loglik[0] < trace.loglik[-1] == pytest.approx(-246.476401, abs=1e-5)
    assert trace.size[-1] == pytest.approx(1399.502, rel=1e-4)


def test_a_parameter_on_its_edge_is_held_there():
    hermite, poisson = crjax.compare([30, 20, 14, 3], ["hermite", "poisson"])
    assert hermite.status == "boundary"
    assert "dispersion = 1" in hermite.warnings[0]
    assert (hermite.size, hermite.se) == pytest.approx((poisson.size, poisson.se), rel=1e-6)


@pytest.mark.parametrize("method", ["poisson", "hermite"])
def test_no_repeats_is_unbounded(method):
    fit = crjax.estimate([40], method)
    assert (fit.status, fit.size, fit.upper) == ("unbounded", np.inf, np.inf)
    assert "seen only once" in fit.warnings[0]


def test_bic_chooses_the_components():
    one, other = (stats.poisson.pmf(np.arange(1, 17), mean) for mean in (0.8, 3))
    assert crjax.estimate(2000 * one, "poisson-mixture").components == 1
    fit = crjax.estimate(1400 * one + 600 * other, "poisson-mixture")
    assert fit.components == 2
    assert fit.size == pytest.approx(2000, rel=1e-4)
    assert fit.params["mean"] == pytest.approx([0.8, 3], rel=1e-4)
    assert fit.params["weights"] == pytest.approx([0.7, 0.3], rel=1e-4)


def test_a_small_group_that_only_a_validation_sample_shows_is_found():
    table, validation = [357, 198, 69, 16, 3], [39, 34, 19, 7, 1]

    def misfit(x):
        chances = (1 - x[1]) * stats.poisson.pmf(range(6), x[0]) + x[1] * np.eye(6)[0]
        return -(table @ np.log(chances[1:] / (1 - chances[0])) + validation @ np.log(chances[:5]))

    with_extra_zeros = optimize.minimize(misfit, [1, 0.1], bounds=[(0.1, 3), (0, 0.9)])
    fit = crjax.estimate(table, "hermite-mixture", components=2, validation=validation)
    assert fit.loglik == pytest.approx(-with_extra_zeros.fun, abs=1e-5)


@pytest.mark.slow
def test_bic_skips_only_the_fits_that_could_not_win():
    chances = (tables.hermite(0.5, 1) + tables.hermite(2.5, 1) + tables.hermite(7, 1)) / 3
    drawn = np.vstack([tables.draw(chances, size, 8, seed=1)[:, :16] for size in (10, 3000)])
    each = [crjax.estimate_batch(drawn, "poisson-mixture", components=k).bic for k in (1, 2, 3)]
    expected = np.where(each[1] < each[0], np.minimum(each[1], each[2]), each[0])
    assert set(np.argmin(each, axis=0)) == {0, 1, 2}
    np.testing.assert_allclose(crjax.estimate_batch(drawn, "poisson-mixture").bic, expected)


def test_a_mixture_that_comes_down_to_one_group_has_that_groups_rival():
    table = np.array([73, 52, 17, 6, 1])
    poisson = optimize.brentq(lambda x: x / -np.expm1(-x) - table @ np.arange(1, 6) / 149, 0.1, 9)
    fit = crjax.estimate(table, "hermite-mixture", components=2)
    assert fit.rival_size == pytest.approx(149 / -np.expm1(-poisson), rel=1e-3)


@pytest.mark.parametrize("ones", [1e4, 1e7, 1e9])
def test_a_lone_repeat_leaves_no_room_for_extra_ones(ones):
    # The plain fits have the means 1/n and, to first order, 2/n.
    for method, size in (
        ("ztoi-geometric", (ones + 1) * (ones + 2)),
        ("ztoi-poisson", ones**2 / 2),
    ):
        fit = crjax.estimate([ones, 1], method)
        assert (fit.status, fit.size) == ("boundary", pytest.approx(size, rel=1e-3))


def test_a_group_to_spare_is_no_rival():
    table = [273, 216, 106, 60, 31, 9, 2]
    fit = crjax.estimate(table, "geometric-mixture", components=2)
    assert fit.size == pytest.approx(crjax.estimate(table, "geometric").size)
    assert fit.rival_size is None
