import numpy as np
import pytest
from scipy import optimize, stats

import crjax
from benchmarks.studies import strata as study
from crjax.runtime.programs import call_once
from crjax.stratified import odds, sharing, shrinkage

NORTH, SOUTH = [300, 120, 50, 20, 9, 4], [400, 90, 20, 5, 1]


def geometric(random, size, mean):
    return crjax.Counts(np.bincount(random.geometric(1 / (1 + mean), size) - 1)[1:].tolist())


def on_lists(random, size, rates):
    seen = random.poisson(random.exponential(size=(size, 1)) * rates) > 0
    return crjax.Histories(seen[seen.any(axis=1)].astype(int))


def test_the_strata_add_up_to_auto_on_the_pooled_table():
    found = crjax.strata({"south": SOUTH, "north": NORTH, "isles": [4]})
    pooled = crjax.estimate([704, 210, 70, 25, 10, 4])
    assert found["stratum"].tolist() == ["isles", "north", "south"]
    assert (found.total.size, found.total.upper) == (pooled.size, pooled.upper)
    assert found["size"].sum() == pytest.approx(pooled.size)
    assert found["share"].sum() == pytest.approx(1)
    assert np.isfinite(found["upper"]).all()
    assert [bool(row["warnings"]) for row in found] == [True, False, False]


def test_one_stratum_is_the_pooled_table():
    (row,), alone = crjax.strata({"all": NORTH}), crjax.estimate(NORTH)
    assert [row[x] for x in ("size", "lower", "upper")] == pytest.approx(
        [alone.size, alone.lower, alone.upper]
    )


def test_a_stratum_with_nobody_seen_is_named_and_has_room():
    found = crjax.strata({"a": NORTH, "b": SOUTH, "c": [0, 0]})
    assert found.warnings[0].startswith("c: nobody was seen")
    assert (found["size"][2], found["lower"][2]) == (0, pytest.approx(0, abs=0.01))
    assert 2 < found["upper"][2] < 200


def test_with_no_repeat_at_all_nothing_is_finite_or_certain():
    found = crjax.strata({"a": [30], "b": [20], "c": [5]})
    assert {*found["status"]} == {"unbounded"}
    assert np.isnan(found["share"]).all()
    assert "only once" in found.warnings[0]
    assert found.ratio("a", "b").upper == np.inf


@pytest.mark.parametrize("rates", [[0.2, 0.9], [0.05, 3, 0.4], [1.5] * 4])
def test_the_working_odds_are_those_of_exponential_rates(rates):
    rates = np.array(rates)
    unseen = 1 / (1 + rates.sum())
    on_each = rates / (1 + rates) / (1 - unseen)
    found = call_once(odds.log_odds, on_each, np.ones(()))
    assert np.exp(found) == pytest.approx(unseen / (1 - unseen))


def test_the_working_odds_of_counts_are_the_geometrics():
    assert np.exp(call_once(odds.log_odds, np.array([1.25]), np.array(np.inf))) == pytest.approx(4)


def test_the_shrinkage_is_the_posterior_of_a_normal_mixed_model():
    value, precision = np.array([0.9, -0.2, 0.4, -1.0]), np.array([30, 2, 0.5, 9.0])
    covariate, scales = np.array([1, 0.5, -1, -0.5]), np.linspace(0, 2.5, 51)
    prior_mean, weights, means, variances = -0.2 * covariate, [], [], []
    for scale in scales:
        prior = 1e5 + 0.7**2 * np.outer(covariate, covariate) + scale**2 * np.eye(4)
        marginal = prior + np.diag(1 / precision)
        density = stats.multivariate_normal(prior_mean, marginal).pdf(value)
        weights.append(density * stats.halfnorm(scale=0.35).pdf(scale) / (1 + (scale == 0)))
        means.append(prior_mean + prior @ np.linalg.solve(marginal, value - prior_mean))
        variances.append(np.diag(prior - prior @ np.linalg.solve(marginal, prior)))
    factor = shrinkage.Factor(np.arange(4), covariate, -0.2)
    found = call_once(shrinkage.shrunken, value, precision, factor)
    assert found.chance == pytest.approx(np.array(weights) / sum(weights), abs=1e-5)
    assert found.mean == pytest.approx(np.array(means), abs=1e-4)
    total = found.on_slope**2 + found.on_intercept**2 + found.sd**2
    assert total == pytest.approx(np.array(variances), abs=1e-4)


def test_which_list_saw_whom_matters_where_the_counts_are_the_same():
    even = crjax.Histories({"11": 2000, "10": 4000, "01": 4000})
    uneven = crjax.Histories({"11": 2000, "10": 7600, "01": 400})
    found = crjax.strata({"even": even, "uneven": uneven})

    def unseen(first, second):
        def excess(x):
            return x * sum(m / (1 + x - m) for m in (first, second)) - 1

        return optimize.brentq(excess, 1e-6, 100)

    ratio = np.divide(*(found["size"] - found["observed"]))
    assert ratio == pytest.approx(unseen(0.6, 0.6) / unseen(0.96, 0.24), rel=0.05)
    assert found["completeness[2]"] == pytest.approx([6000, 2400] / found["size"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw", [geometric, lambda r, n, x: on_lists(r, n, x * np.r_[1, 2, 3] / 6)]
)
def test_the_narrower_interval_covers_where_the_tables_show_all(draw):
    random, covered = np.random.default_rng(1), []
    for _ in range(40):
        means = np.exp(random.normal(0, 0.35, 3))
        sizes = dict(zip("abc", (600, 900, 400), strict=True))
        found = crjax.strata(
            {k: draw(random, sizes[k], x) for k, x in zip(sizes, means, strict=True)}
        )
        ratio = found.ratio("b", "a")
        covered.append(ratio.narrow_lower < 1.5 < ratio.narrow_upper)
        assert ratio.lower < ratio.narrow_lower < ratio.estimate < ratio.narrow_upper < ratio.upper
    assert sum(covered) >= 34


@pytest.mark.slow
def test_a_fall_is_found_behind_rising_effort_and_small_regions():
    random, tables = np.random.default_rng(2), {}
    for year in range(8):
        for region in range(30):
            size, mean = round(300 * 0.97**year), 0.7 * 1.07**year * (0.6 + region / 30)
            tables[region, 2016 + year] = geometric(random, size, mean)
    found = crjax.strata(tables, by="region", period="year")
    trend = found.trend()
    assert found.total is None
    assert trend.raw > 1
    assert trend.narrow_lower < 0.97 < trend.narrow_upper < 1
    assert found.trend(of="completeness").narrow_lower > 1
    assert found.ratio(29, 0).estimate == pytest.approx(1, abs=0.15)


def test_periods_have_a_smaller_allowance_than_groups():
    tables = {2020: NORTH, 2021: SOUTH, 2022: NORTH}
    groups, periods = (crjax.strata(tables, period=x).ratio(2021, 2020) for x in (None, "year"))
    assert periods.upper / periods.lower < 0.8 * groups.upper / groups.lower


def test_order_and_repetition_change_nothing():
    tables = {"a": NORTH, "b": SOUTH, "c": [9, 2]}
    assert crjax.strata(tables).to_csv() == crjax.strata(dict(reversed(tables.items()))).to_csv()
    other = crjax.strata(tables, seed=1)
    assert other["size"].tolist() == crjax.strata(tables)["size"].tolist()
    assert other["upper"].tolist() != crjax.strata(tables)["upper"].tolist()


@pytest.mark.slow
def test_open_classes_and_missing_lists_pool_as_they_should():
    counts = {"a": crjax.Counts([50, 20], tail=(3, 9)), "b": [40, 10, 4, 2, 1], "c": [7, 1]}
    assert crjax.strata(counts).total.data == crjax.Counts([97, 31], tail=(3, 16))
    full = crjax.Histories({"110": 20, "100": 50, "011": 9, "001": 30}, ["x", "y", "z"])
    part = crjax.Histories({"11": 4, "10": 12}, ["z", "x"])
    found = crjax.strata({"a": full, "b": part, "c": full})
    assert dict(found.total.data.units) == {"110": 40, "100": 100, "011": 18, "001": 72, "101": 4}
    assert [x[:24] for x in found.warnings] == ["b: nobody here is on 'y'"]
    mixed = crjax.strata({"a": full, "b": [40, 10], "c": full})
    assert "only each unit's count" in mixed.warnings[0]


@pytest.mark.slow
def test_real_strata_beat_the_raw_counts_and_each_alone():
    scores, covers = [], []
    for known in study.data_sets(is_thinned=False):
        joint = study.together(known, sharing.ALLOWANCE[known.has_periods])
        scores.append([x["error of shares"] for x in study.ways(known, joint).values()])
        covers.append([study.comparisons(known, joint)[x] for x in ("shares", "ratios")])
    raw, alone, together = np.mean(scores, axis=0)
    assert together < 0.14 < raw < alone
    assert np.mean(covers, axis=0).min() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("alone", [0, 1, 5])
def test_nearly_complete_strata_have_no_more_unseen_than_the_whole(alone):
    pairs = {"a": (20, alone, 0), "b": (9, 0, alone), "c": (40, alone, alone)}
    found = crjax.strata(
        {k: crjax.TwoLists(both=x, first_only=y, second_only=z) for k, (x, y, z) in pairs.items()}
    )
    assert (found["lower"] >= found["observed"]).all()
    assert (found["upper"] - found["observed"]).max() <= found.total.upper - found.total.observed
