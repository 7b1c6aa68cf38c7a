import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import crjax
from crjax.cli.main import main
from crjax.inference import donors


@pytest.fixture(scope="module")
def whole():
    random = np.random.default_rng(0)
    region, age = random.choice(["north", "south"], 3000), random.uniform(20, 60, 3000).round()
    visits = random.poisson(np.where(region == "north", 1.6, 0.6) * np.exp(0.01 * (40 - age)))
    return pd.DataFrame({"visits": visits, "region": region, "age": age}).query("visits > 0")


@pytest.fixture(scope="module")
def gappy(whole):
    """A third of the units seen once have no region."""
    lost = (whole["visits"] == 1) & (np.random.default_rng(1).random(len(whole)) < 1 / 3)
    return whole.assign(region=whole["region"].mask(lost))


def test_donors_are_like_units_in_their_true_proportions():
    kind, random = np.arange(4000) % 2, np.random.default_rng(0)
    values = pd.Series(np.where(random.random(4000) < np.where(kind, 0.8, 0.1), "a", "b"))
    known = values.mask(np.arange(4000) < 2000)
    taken = donors.donors(known, kind[:, None] * 1.0, np.ones(4000), random)
    assert (taken[2000:] == np.arange(2000, 4000)).all()
    assert (kind[taken] == kind).all()
    shares = (values.iloc[taken[:2000]] == "a").groupby(kind[:2000]).mean()
    assert shares.tolist() == pytest.approx([0.1, 0.8], abs=0.05)


def test_pooling_gives_the_quantiles_of_the_mixture():
    fits = [crjax.estimate(table, "chao") for table in ([300, 60, 9], [320, 45, 9], [280, 70, 9])]
    unseen = np.array([[fit.size - fit.observed, fit.upper - fit.observed] for fit in fits])
    parts = stats.lognorm(
        np.log(unseen[:, 1] / unseen[:, 0]) / 1.96, [x.observed for x in fits], unseen[:, 0]
    )
    wanted = [
        optimize.brentq(lambda x, p=p: parts.cdf(x).mean() - p, 400, 9000)
        for p in (0.5, 0.025, 0.975)
    ]
    found = crjax.pool(fits)
    assert [found.size, found.lower, found.upper] == pytest.approx(wanted, rel=2e-3)
    assert np.quantile(found.draws(), [0.5, 0.025, 0.975]) == pytest.approx(wanted, rel=5e-3)
    assert "3 imputations make the interval too narrow" in found.warnings[0]
    same = crjax.pool([fits[0]] * 2)
    assert (same.size, same.upper, same.imputed_variance) == (fits[0].size, fits[0].upper, 0)


@pytest.mark.slow
def test_a_regression_is_near_that_of_perfect_records_and_says_what_it_filled(whole, gappy):
    perfect = crjax.regress("visits ~ region + age", whole)
    fit = crjax.regress("visits ~ region + age", gappy, missing="impute")
    assert fit.size == pytest.approx(perfect.size, rel=0.02)
    assert fit.strata("region")["size"] == pytest.approx(perfect.strata("region")["size"], rel=0.06)
    assert fit.filled == {"region": gappy["region"].isna().sum()}
    assert f"{fit.filled['region']} of 'region'" in " ".join(str(fit).split())
    slopes = np.array([each.coefficients["region[T.south]"][:2] for each in fit.fits])
    variance = (slopes[:, 1] ** 2).mean() + 1.05 * slopes[:, 0].var(ddof=1)
    assert fit.coefficients["region[T.south]"].se == pytest.approx(variance**0.5)
    assert "Burgette and Reiter 2010" in crjax.methods_paragraph(fit).text
    assert crjax.strata(fit, by="region").filled == fit.filled


def test_a_stratum_outside_the_formula_is_filled_when_it_is_asked_for(gappy):
    fit = crjax.regress("visits ~ age", gappy, missing="impute", imputations=3)
    assert fit.filled == {}
    assert fit.strata("region")["observed"].sum() == pytest.approx(len(gappy))


def layouts(gappy):
    units = gappy.drop(columns="age")
    log = units.reset_index(names="client").loc[lambda x: x.index.repeat(x["visits"])]
    table = units.value_counts(dropna=False).rename("frequency").reset_index()
    return {
        "units": (units, {"count_column": "visits"}),
        "log": (log.drop(columns="visits").reset_index(drop=True), {"id_column": "client"}),
        "table": (table, {"count_column": "visits", "frequency_column": "frequency"}),
    }


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["units", "log", "table"])
def test_strata_fill_their_groups_in_any_layout(whole, gappy, layout):
    frame, how = layouts(gappy)[layout]
    found = crjax.strata(frame, by="region", missing="impute", imputations=10, **how)
    perfect = crjax.strata(whole.drop(columns="age"), by="region")
    assert found.total.size == pytest.approx(perfect.total.size)
    assert found["size"] == pytest.approx(perfect["size"], rel=0.06)
    assert found.filled == {"region": gappy["region"].isna().sum()}
    with pytest.raises(crjax.InputError, match='missing="impute"'):
        crjax.strata(frame, by="region", **how)


def test_a_unit_keeps_the_group_that_another_of_its_records_gives():
    rows = [
        (f"c{at}", "ab"[at % 2] if visit else None)
        for at in range(60)
        for visit in range(2 + at % 3)
    ]
    rows += [(f"d{at}", "ab"[at % 2]) for at in range(50)]
    log = pd.DataFrame(rows, columns=["client", "region"])
    found = crjax.strata(log, by="region", id_column="client", missing="impute", imputations=2)
    assert (found["observed"].tolist(), found.filled) == ([55, 55], {})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: crjax.regress("visits ~ region", x), 'missing="impute"'),
        (lambda x: crjax.regress("visits ~ region", x, missing="drop"), "impute"),
        (lambda x: crjax.regress("visits ~ age", x, imputations=5), "goes with"),
        (
            lambda x: crjax.regress("visits ~ region", x, weights="age", missing="impute"),
            "a row each",
        ),
        (
            lambda x: crjax.regress("visits ~ 1", x, clusters="region", missing="impute"),
            "is missing",
        ),
        (lambda _: crjax.strata({"a": [3, 1]}, by="x", missing="impute"), "file or a frame"),
        (
            lambda _: crjax.pool([crjax.estimate([30, 9], x) for x in ("chao", "zelterman")]),
            "same method",
        ),
        (lambda _: crjax.pool([crjax.estimate([30, 9], "chao")]), "two imputations"),
        (lambda _: crjax.pool([1, 2]), "expected estimates"),
    ],
)
def test_bad_input_names_its_cause(gappy, call, words):
    with pytest.raises(crjax.InputError, match=words):
        call(gappy)


@pytest.mark.slow
def test_a_file_of_imputations_is_pooled_and_never_added_up(tmp_path, capsys, whole, gappy):
    random = np.random.default_rng(2)
    guesses = (pd.Series(random.choice(["north", "south"], len(gappy)), gappy.index) for _ in "123")
    copies = [gappy.fillna({"region": x}).assign(replica=at) for at, x in enumerate(guesses, 1)]
    pd.concat(copies).drop(columns="age").to_csv(path := tmp_path / "imputed.csv", index=False)

    def printed(command, *flags):
        assert main([command, str(path), "--imputation-column", "replica", *flags]) == 0
        return capsys.readouterr().out

    (chao,) = json.loads(printed("estimate", "--method", "chao", "--json"))["estimates"]
    assert chao["size"] == pytest.approx(crjax.estimate(whole["visits"], "chao").size)
    assert "This pools 3 imputations" in printed("estimate", "--method", "chao", "--for-paper")
    table = pd.read_csv(io.StringIO(printed("strata", "--by", "region", "--format", "csv")))
    assert table["observed"].sum() == pytest.approx(len(whole))
    page = tmp_path / "page.html"
    text = printed(
        "regress", "--formula", "visits ~ region", "--by", "region", "--report", str(page)
    )
    assert f"{len(whole):,} units were seen" in text
    assert "This pools 3 imputations" in page.read_text()

    assert "must not be added up" in crjax.read(path, count_column="visits").warnings[-1]
    assert not crjax.read(path, count_column="visits", by="replica").are_groups
    assert "must not be added up" in crjax.regress("visits ~ region", path).warnings[-1]
