import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import crjax
from crjax.cli.main import main
from crjax.stratified.joint import limits

TABLES = {"north": [300, 120, 50, 20, 9, 4], "south": [400, 90, 20, 5, 1], "west": [60, 25, 8]}
READING = {"by": "region", "period": "year", "id_column": "client"}
FLAGS = ["--by", "region", "--period", "year", "--id-column", "client"]


@pytest.fixture(scope="module")
def log():
    """Clients stay from year to year, and some move. Nobody is seen in the isles in 2021."""
    random, rows = np.random.default_rng(0), []
    for year in (2022, 2020, 2021):
        for client in range(600):
            region = "=isles" if client < 8 else ("north", "south")[(client + year) % 2]
            visits = random.geometric(0.45) - 1 if (region, year) != ("=isles", 2021) else 0
            rows += [
                (f"c{client}", region, year, x) for x in random.choice(["a", "b", "c"], visits)
            ]
    return pd.DataFrame(rows, columns=["client", "region", "year", "source"])


@pytest.fixture(scope="module")
def census():
    people = {"north": 50_000, "south": 20_000, "=isles": 900}
    rows = [(name, float(year), x) for year in range(2018, 2024) for name, x in people.items()]
    return pd.DataFrame(rows, columns=["Region", "year", "inhabitants"])


@pytest.fixture(scope="module")
def found(log, census):
    return crjax.strata(log.drop(columns="source"), **READING, population=census, per=10_000)


@pytest.fixture(scope="module")
def units(log):
    return log.groupby(["client", "region", "year"]).size().rename("visits").reset_index()


def test_a_log_gives_a_sorted_row_for_every_group_in_every_period(found, log):
    frame = found.to_frame().set_index(["region", "year"])
    seen = log.astype(str).groupby(["region", "year"])["client"].nunique()
    assert frame.index.is_monotonic_increasing
    assert frame["observed"].to_dict() == seen.to_dict() | {("=isles", "2021"): 0}
    assert frame.groupby("year")["share"].sum().tolist() == pytest.approx([1] * 3)
    north = frame.loc["north", "2020"]
    assert north["rate_upper"] == pytest.approx(north["upper"] / 5)
    assert north["completeness_lower"] == pytest.approx(north["observed"] / north["upper"])
    assert frame.loc["north"]["warnings"].tolist() == [""] * 3
    assert any(x.startswith("=isles, 2021: nobody") for x in found.warnings)


def test_sums_ratios_and_trends_are_those_of_the_table(found):
    frame = found.to_frame()
    years, totals = frame.groupby("year")[["size", "observed"]].sum(), found.totals()
    assert totals["size"] == pytest.approx(years["size"])
    assert totals["rate"] == pytest.approx(years["size"] / 7.09)
    ratio = found.ratio("2022", 2020)
    assert (ratio.estimate, ratio.raw) == pytest.approx(tuple(years.iloc[2] / years.iloc[0]))
    slope = stats.linregress([0, 1, 2], np.log(years["size"])).slope
    estimate, lower, upper = found.trend()
    assert lower < estimate == pytest.approx(np.exp(slope))
    assert estimate < upper
    by_rate = found.ratio(("north", 2020), "south, 2020", of="rate")
    assert by_rate.estimate == pytest.approx(frame["rate"][3] / frame["rate"][6])
    assert found.ratio({"year": 2022}, {"year": 2020}) == ratio


@pytest.mark.slow
def test_lists_in_one_file_or_in_several_give_each_lists_completeness(log):
    one = crjax.strata(log, **READING, list_column="source")
    several = crjax.strata(
        {k: x.drop(columns="source") for k, x in log.groupby("source")}, **READING
    )
    assert several["size"] == pytest.approx(one["size"])
    on_a = log.query("source == 'a' and region == 'south' and year == 2022")["client"].nunique()
    assert one["completeness[a]"][-1] == pytest.approx(on_a / one["size"][-1])


@pytest.mark.parametrize(
    ("periods", "order", "times", "warning"),
    [
        (["2021", "2018", "2019"], ["2018", "2019", "2021"], [0, 1, 3], "unevenly"),
        (["Mar 2020", "Jan 2020", "Feb 2020"], ["Jan 2020", "Feb 2020", "Mar 2020"], [0, 1, 2], ""),
        (["Q1 2021", "Q3 2020", "Q4 2020"], ["Q3 2020", "Q4 2020", "Q1 2021"], [0, 1, 2], ""),
        (["before", "during", "after"], ["before", "during", "after"], [0, 1, 2], "no order"),
    ],
)
def test_periods_stand_in_order_of_time_or_bring_a_warning(periods, order, times, warning):
    found = crjax.strata(dict(zip(periods, TABLES.values(), strict=True)), period="when")
    assert found["when"].tolist() == order
    slope = stats.linregress(times, np.log(found["size"])).slope
    assert found.trend().estimate == pytest.approx(np.exp(slope))
    assert [warning in x for x in found.warnings] == [True] * bool(warning)


def test_a_named_method_keeps_each_strata_s_own_figures_and_has_no_allowance():
    found, fits = crjax.strata(TABLES, "chao"), [crjax.estimate(x, "chao") for x in TABLES.values()]
    for name in ("size", "lower", "upper"):
        assert found[name] == pytest.approx([getattr(fit, name) for fit in fits])
    ratio = found.ratio("north", "south")
    reach = 1.96 * np.hypot(fits[0].se / fits[0].size, fits[1].se / fits[1].size)
    assert np.log(ratio.upper / ratio.lower) / 2 == pytest.approx(reach, rel=0.06)
    assert (ratio.narrow_lower, ratio.narrow_upper) == (ratio.lower, ratio.upper)
    assert "No interval allows" in " ".join(str(found).split())


def test_one_stratum_with_no_estimate_marks_itself_and_spoils_the_shares():
    found = crjax.strata(TABLES | {"isles": [4]}, "chao")
    assert [bool(row["warnings"]) for row in found] == [True, False, False, False]
    assert np.isnan(found["share_upper"]).all()
    assert np.isfinite(found.ratio("north", "south").upper)


def test_a_draw_with_no_value_widens_both_limits():
    draws = np.arange(1.0, 101)
    draws[:2] = np.nan
    assert limits(53.0, draws, 0.9) == (6, 97)
    draws[:6] = np.nan
    assert limits(57.0, draws, 0.9) == (0, np.inf)


@pytest.mark.slow
def test_a_regression_gives_the_same_table_and_has_auto_beneath(units, found):
    fit = crjax.regress("visits ~ region", units, "geometric")
    table, own = crjax.strata(fit, by="region", period="year"), fit.strata(["region", "year"])
    assert table["upper"][table["observed"] > 0] == pytest.approx(own["upper"])
    assert f"{round(found['size'][3]):,} (" in str(table).partition("by auto")[2]
    auto = crjax.estimate(crjax.Counts.from_units(units["visits"]))
    assert f"gives about {round(auto.size):,}" in " ".join(str(fit).split())
    ax = crjax.plot.estimates(fit.strata("region"), ax=Figure().subplots())
    assert [x.get_text() for x in ax.get_yticklabels()] == ["=isles", "north", "south"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.replace("south", "Sud"), "no row for 'south, 2020'.*no stratum 'Sud, 2020'"),
        (lambda x: x[x["year"] != 2021], "no row for '=isles, 2021'"),
        (lambda x: pd.concat([x, x[7:8]]), "'south, 2020' has several rows"),
        (lambda x: x.replace(900, 0), "above 0"),
        (lambda x: x.drop(columns="year"), "unknown column 'year'"),
        (lambda x: x.rename(columns={"inhabitants": "men"}).assign(women=7), "--population-column"),
    ],
)
def test_a_census_that_does_not_match_is_refused(units, census, change, words):
    with pytest.raises(crjax.InputError, match=words):
        crjax.strata(units, **READING, population=change(census))


def test_a_census_may_be_a_mapping_or_a_file_as_people_save_it():
    people = {"north": 120_500, "south": 80_000, "west": 9000}
    text = io.StringIO("Gebiet;Einwohner\nwest;9000\nnorth;120500\nsouth;80000\nTotal;209500\n")
    for population in (people, pd.Series(people), text):
        assert crjax.strata(TABLES, population=population)["population"].tolist() == [
            *people.values()
        ]
    assert "exceeds" in crjax.strata(TABLES, population=people | {"west": 9}).warnings[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda log: crjax.strata(log[["client", "year"]], by="year", id_column=1), "--period"),
        (lambda log: crjax.strata(log[["client"]]), "one table"),
        (lambda _: crjax.strata({}), "must be strata"),
        (lambda _: crjax.strata({"a": [0]}), "no unit was seen"),
        (lambda _: crjax.strata({"a": [3, -1]}), "stratum 'a'.*negative"),
        (lambda _: crjax.strata({1: [3, 1], "1": [4, 2]}), "same name"),
        (lambda _: crjax.strata(TABLES, by="region", period="year"), "as many"),
        (lambda _: crjax.strata(TABLES, by="size"), "Rename"),
        (lambda _: crjax.strata(TABLES, id_column="x"), "goes with a file"),
        (lambda _: crjax.strata(TABLES, levle=0.9), "level"),
        (lambda _: crjax.strata(TABLES).trend(), "two periods"),
        (lambda _: crjax.strata(TABLES).ratio("nort", "west"), "north"),
        (lambda _: crjax.strata(TABLES).ratio("north", "west", of="rate"), "population"),
    ],
)
def test_bad_input_names_its_cause(log, call, words):
    with pytest.raises(crjax.InputError, match=words):
        call(log)


def test_a_unit_in_two_groups_of_one_period_is_refused(log):
    twice = pd.concat([log, log[log["region"] == "north"][:1].assign(region="south")])
    with pytest.raises(crjax.InputError, match="count it twice"):
        crjax.strata(twice.drop(columns="source"), **READING)


def test_the_command_prints_every_format_whole(tmp_path, capsys, log, census, found):
    log.drop(columns="source").to_csv(tmp_path / "log.csv", index=False)
    census.to_csv(tmp_path / "census.csv", index=False)
    command = ["strata", str(tmp_path / "log.csv"), *FLAGS, "--per", "10000"]

    def printed(*more):
        assert main([*command, "--population", str(tmp_path / "census.csv"), *more]) == 0
        return capsys.readouterr().out

    table = pd.read_csv(io.StringIO(printed("--format", "csv")))
    assert table["rate"].tolist() == pytest.approx(found["rate"])
    assert table["region"][0] == "'=isles"
    assert printed("--format", "markdown").count("\n| ") == 9 + 2
    assert printed("--format", "latex").count(r"\\") == 9 + 1
    document = json.loads(printed("--json", "--ratio", "2022", "2020"))
    assert document["ratios"][0]["upper"] == found.ratio(2022, 2020).upper
    assert (len(document["strata"]), len(document["periods"]), document["total"]) == (9, 3, None)
    text = " ".join(printed("--for-paper", "--report", str(tmp_path / "page.html")).split())
    assert "The raw counts give" in text
    assert "0.6 between groups and 0.45 between periods" in text
    page = (tmp_path / "page.html").read_text()
    assert (page.count("<img"), str(tmp_path) in page) == (3, False)


def test_regress_prints_all_its_strata_in_any_format(tmp_path, capsys, units):
    units.assign(ward=np.arange(len(units)) % 70).to_csv(tmp_path / "units.csv", index=False)
    command = ["regress", str(tmp_path / "units.csv"), "--formula", "visits ~ 1", "--by", "ward"]
    assert main(command) == 0
    assert "more rows" not in capsys.readouterr().out
    assert main([*command, "--format", "csv"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["ward"].tolist() == list(range(70))


def test_the_plot_over_time_has_the_raw_counts_beneath(found):
    totals = found.totals()
    _, estimate, seen = crjax.plot.trend(totals, ax=Figure().subplots()).lines
    assert estimate.get_ydata().tolist() == totals["size"].tolist()
    assert seen.get_ydata().tolist() == totals["observed"].tolist()


def test_one_table_of_lists_has_its_completeness():
    pair = crjax.TwoLists(both=20, first_only=30, second_only=60)
    fit = crjax.estimate(pair, "lincoln-petersen")
    assert fit.completeness()["completeness"] == pytest.approx([110 / 200, 20 / 80, 20 / 50])
    assert fit.completeness()["lower"][1] == pytest.approx(50 / fit.upper)
    assert "list 1 25.0%" in " ".join(str(fit).split())


def test_samples_and_a_frame_for_each_period_give_the_same_strata(units):
    counts = units.drop(columns="client")
    whole = crjax.strata(counts, by="region", period="year", count_column="visits")
    samples = crjax.read(counts, by=["year", "region"], count_column="visits")
    assert crjax.strata(samples, period="year").to_csv() == whole.to_csv()
    frames = {year: rows[["visits"]] for year, rows in counts.groupby("year")}
    assert crjax.strata(frames, period="year")["observed"].tolist() == [*whole.totals()["observed"]]
