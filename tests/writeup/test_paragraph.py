import html
import io
import pickle
import re

import jax
import pybtex.database
import pytest
from scipy.stats import chi2

import crjax
from crjax.api import catalogue
from crjax.api.options import Options, values_of
from crjax.cli.main import main
from crjax.writeup.citations import Citing, packaged

COUNTS = crjax.Counts([316, 57, 12, 2, 0, 2])
LISTS = crjax.datasets.load("hepatitis-a").data
CELLS = ("001", "010", "011", "100", "101", "110", "111")
INDEPENDENT = crjax.Histories(dict.fromkeys(CELLS, 40))
DEPENDENT = crjax.Histories(dict(zip(CELLS, (63, 55, 18, 69, 17, 21, 19), strict=True)))
UNITS = {"y": [1, 2, 3, 1, 2, 3, 4], "g": [*"aaabbbb"], "n": [90, 30, 8, 60, 41, 20, 9]}
GROUPS = "g,count,n\na,1,90\na,2,30\na,3,8\nb,1,60\nb,2,40\nb,3,20\n"
PHRASES = packaged("phrases")


def text(*results):
    return crjax.methods_paragraph(*results).text


def test_it_has_the_data_model_assumption_interval_and_version():
    found = crjax.methods_paragraph(crjax.estimate(COUNTS, "chao", level=0.9))
    # 316² / (2 · 57) = 875.9
    expected = (
        *("389 observed units", "316 seen once", "Chao's estimator (Chao 1987)", "lower bound"),
        *("1,265 (90% confidence interval", "876 never seen", "log-normal", "delta method"),
        f"crjax {crjax.__version__}",
    )
    assert [words for words in expected if words not in found.text] == []
    assert found.references[0].endswith("unequal catchability. Biometrics 43, 783–791.")
    assert set(pybtex.database.parse_string(found.bibtex, "bibtex").entries) == {
        "chao1987",
        "crjax",
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "method", "options", "said", "unsaid"),
    [
        (COUNTS, "auto", {}, "95% Bayesian interval", "posterior quantiles"),
        (COUNTS, "auto", {"least_chance": 0.01}, "shifted upwards", "no upper bound"),
        (COUNTS, "auto", {}, "tempered", "published tables"),
        (COUNTS, "auto", {}, "lower limit leaves out that shift and that class", "So is"),
        (COUNTS, "auto", {"level": 0.9}, "is the 2.5% quantile", "1.25%"),
        (COUNTS, "auto", {"extra_ones": 0}, "with and without heterogeneity.", "inflation"),
        (COUNTS, "auto", {"extra_ones": 0.2}, "one-inflation, allowing at most 20%", "matched"),
        (COUNTS, "poisson", {"min_count": 2}, "counts below 2 left out", "matched"),
        (COUNTS, "poisson", {"min_count": 1}, "every repeat to be matched", "counts below"),
        (COUNTS, "poisson", {"likelihood": "penalized"}, "Wang and Lindsay 2008", "profile"),
        (COUNTS, "chao", {"kernel": "geometric"}, "kernel (Niwitpong et al. 2013)", "Poisson"),
        (COUNTS, "truncated-mle", {"min_count": 1}, "every repeat", "inflation"),
        (COUNTS, "lanumteang", {}, "Lanumteang and Böhning 2011", "2010"),
        (COUNTS, "auto", {"least_chance": 0.05}, "at least 5%", "almost never seen"),
        (COUNTS, "auto", {"extra_ones": 0}, "every repeat to be matched", "at most 0%"),
        (COUNTS, "chao", {"kernel": "geometric"}, "mixture of geometric", "Poisson"),
        (COUNTS, "chao", {"replicates": 99, "seed": 7}, "99 bootstrap replicates (seed 7)", "log-"),
        (COUNTS, "chao", {"interval": "wald"}, "Wald", "log-normal"),
        (COUNTS, "poisson", {"likelihood": "profile"}, "profile likelihood", "conditional"),
        (COUNTS, "ztoi-geometric", {}, "zero-truncated one-inflated geometric", "matched"),
        (COUNTS, "negative-binomial", {}, "no finite estimate", "interval"),
        ([316, 0, 12], "chao", {}, "no estimate", "interval"),
        (crjax.Counts([316], tail=(2, 73)), "censored", {}, "73 known only", "doubletons"),
        (LISTS, "auto", {}, "3 lists (serum, hospital, survey)", "zero-truncated"),
        (LISTS, "log-linear", {}, "no interaction between lists", "chosen"),
        (LISTS, "log-linear", {"dependence": {"1:2": 2}}, "no other interaction", "range"),
        (LISTS, "log-linear", {"dependence": {"1:2": (1, 3)}}, "= 1 to 3), each range", "fixed"),
        (LISTS, "log-linear", {"terms": "1:2 + 1:3"}, "on 1 degree of freedom", "chosen"),
        (LISTS, "log-linear", {"terms": "bic"}, "Of 8 models, BIC chose", "no interaction"),
        (LISTS.two_lists(1, 2), "auto", {}, "between 0.3 and 8.3", "almost never seen"),
        (LISTS.two_lists(1, 2), "chapman", {}, "135 and 122 units, with 49 on both", "delta"),
        (crjax.Catches.removed([96, 51, 33]), "removal", {}, "3 removal passes", "matched"),
    ],
)
def test_it_follows_the_method_and_its_options(data, method, options, said, unsaid):
    found = text(crjax.estimate(data, method, **options))
    assert said in found
    assert unsaid not in found


def test_warnings_go_with_it():
    fit = crjax.estimate(COUNTS, "negative-binomial")
    found = crjax.methods_paragraph(crjax.compare([fit]))
    assert found.warnings == tuple(fit.warnings) != ()
    assert "Warnings:" in str(found)


def test_a_regression_has_its_formula_and_kind_of_error():
    found = text(crjax.regress("y ~ g", UNITS, weights="n", information="expected"))
    assert all(x in found for x in ("258 observed", "formula y ~ g", "the expected information"))


def test_a_regression_with_no_covariates_claims_none():
    fit = crjax.regress("y ~ 1", UNITS, weights="n")
    assert "with no covariates, by the formula y ~ 1" in text(fit)
    assert text(fit).count("covariates") == 1
    assert "covariates" not in str(fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "offset", "given"),
    [("y ~ g", None, "the covariates"), ("y ~ 1", [0, 0, 0, 1, 1, 1, 1], "the offset")],
)
def test_a_regression_assumes_equal_rates_only_given_what_varies(formula, offset, given):
    fit = crjax.regress(formula, UNITS, weights="n", offset=offset)
    assert f"assumes that, given {given}, all units have the same capture rate" in text(fit)
    assert fit.assumes == f"given {given}, everyone is equally likely to be seen"


@pytest.mark.parametrize(
    ("efforts", "said", "unsaid"),
    [([0.5, 1], "rarefaction", "extrapolated"), ([1, 2], "extrapolated", "rarefaction")],
)
def test_a_curve_is_extrapolated_only_beyond_the_effort_spent(efforts, said, unsaid):
    found = text(crjax.accumulation(COUNTS, efforts))
    assert said in found
    assert unsaid not in found


def test_a_poor_log_linear_fit_has_its_p_value():
    fit = crjax.estimate(DEPENDENT, "log-linear")
    assert 0.001 < (p := chi2.sf(fit.deviance, 3)) < 0.05
    assert f"which is a poor fit (p = {p:.2g})" in text(fit)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_a_poor_fit_is_told_of_any_stratum_or_imputation(order):
    tables = dict([("even", INDEPENDENT), ("uneven", DEPENDENT)][::order])
    strata = crjax.strata(tables, "log-linear")
    pooled = crjax.pool(crjax.estimate(table, "log-linear") for table in tables.values())
    for result in (strata, pooled, crjax.compare(crjax.Samples(tables), ["log-linear"])):
        assert "a poor fit (p < 0.05) in 1 of the 2 separate fits" in text(result)
    warning = "log-linear: the deviance shows a poor fit"
    assert [words.startswith(f"uneven: {warning}") for words in strata.warnings] == [True]
    assert pooled.warnings[0].startswith(f"In 1 of 2 imputations, {warning}")

    twice = crjax.pool([strata, strata])
    assert "in 2 of the 4 separate fits" in text(twice)
    assert not any("poor" in words for words in twice.total.warnings)
    assert "poor" not in text(crjax.strata({"a": INDEPENDENT, "b": INDEPENDENT}, "log-linear"))


def test_a_sum_over_strata_may_have_no_finite_estimate():
    strata = crjax.strata({"a": COUNTS, "b": [316]}, "poisson")
    assert "705 observed units in 2 strata. " in text(strata)
    assert "The sum over the strata has no finite estimate" in text(strata)


@pytest.mark.slow
def test_it_cites_no_method_that_the_output_leaves_out():
    comparison = crjax.compare(crjax.datasets.load("casale-diabetes"))
    assert "Left out" in str(comparison)
    found = crjax.methods_paragraph(comparison)
    assert "binomial" not in found.text
    assert not [words for words in found.warnings if "binomial" in words]


def test_groups_have_their_sum_and_samples_have_none():
    groups = crjax.read(io.StringIO(GROUPS), by="g")
    # 128 + 90²/60 + 120 + 60²/80
    assert "sum over the strata is 428 (" in text(crjax.compare(groups, ["chao"]))
    samples = crjax.read(io.StringIO("species,x,y\na,1,1\nb,1,2\nc,2,1\n"))
    assert "2 samples" in (found := text(crjax.compare(samples)))
    assert "sum" not in found.split()


def test_several_results_share_only_their_data():
    found = text(*(crjax.estimate(COUNTS, method) for method in ("chao", "zelterman")))
    assert (found.count("The data are"), found.count("log-normal")) == (1, 2)


def test_a_check_names_its_model_and_stays_a_plain_pytree():
    checks = [crjax.one_inflation_test(COUNTS, null) for null in ("poisson", "geometric")]
    assert "zero-truncated geometric model" in text(pickle.loads(pickle.dumps(checks[1])))
    assert jax.tree.structure(checks[0]) == jax.tree.structure(checks[1])


@pytest.mark.parametrize("results", [(), (COUNTS,), (crjax.Check(1.0, 1.0, 0.3),)])
def test_anything_else_is_refused(results):
    with pytest.raises(crjax.InputError, match=r"result|expected"):
        crjax.methods_paragraph(*results)


@pytest.mark.slow
def test_a_users_text_is_neither_a_citation_nor_a_template_nor_markup():
    names = ["[chao2002]", "{0}", "<script>"]
    fit = crjax.estimate(crjax.Histories(dict(LISTS.units), names), "log-linear", terms="1:`{0}`")
    found = crjax.methods_paragraph(fit)
    assert ", ".join(names) in found.text
    assert "chao2002" not in found.bibtex
    assert "<script" not in found._repr_html_() + crjax.html_report(fit)


def test_a_formula_of_your_own_is_not_credited_to_its_namesake():
    @crjax.estimator
    def chao(f):
        return f[1] ** 2 / (3 * f[2])

    study = {"scenarios": [crjax.Poisson(1)], "sizes": [100], "replicates": 2, "progress": False}
    for result in (crjax.compare(COUNTS, ["auto", chao]), crjax.simulate(methods=[chao], **study)):
        assert "the formula chao." in text(result)
        assert "Chao's estimator" not in text(result)


def test_every_method_option_and_value_has_its_phrase():
    assert catalogue.METHODS.keys() <= PHRASES["methods"].keys()
    assert Options.__annotations__.keys() <= PHRASES["options"].keys()
    for name, phrase in PHRASES["options"].items():
        if isinstance(phrase, dict) and "other" not in phrase:
            assert {*catalogue.all_choices(name), *values_of(name)} == phrase.keys()
    methods = catalogue.METHODS.values()
    own = {x for m in methods for x in (m.own_interval, *m.intervals_by_form.values()) if x}
    assert {*own, *values_of("interval")} <= PHRASES["intervals"].keys()
    assert {*values_of("bootstrap")} == PHRASES["bootstraps"].keys()


def test_every_citation_has_a_source_that_bibtex_can_read():
    cited = {key for keys in re.findall(r"\[([a-z0-9 ]+)\]", str(PHRASES)) for key in keys.split()}
    assert cited <= packaged("sources").keys()
    say = Citing()
    say(f"[{' '.join(packaged('sources'))}]")
    assert say.bibtex().isascii()
    entries = pybtex.database.parse_string(say.bibtex(), "bibtex").entries
    assert len(entries) == len(say.references()) == len(packaged("sources")) + 1
    assert entries["heijden2003"].persons["author"][0].last_names == ["Heijden"]


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("estimate --method chao", "Chao's estimator"),
        ("check --method poisson", "Pearson's"),
        ("accumulate", "rarefaction"),
        ("influence --method chao", "automatic differentiation"),
        pytest.param("accumulate --check --method chao", "thinned", marks=pytest.mark.slow),
        pytest.param("stress --method chao", "9 rival models", marks=pytest.mark.slow),
        pytest.param("plan --method geometric", "±10%", marks=pytest.mark.slow),
    ],
)
def test_a_command_adds_it_to_what_it_prints(command, said, capsys):
    arguments = [*command.split(), "--counts", "316,57,12,2,0,2"]
    assert main(arguments) == 0
    usual = capsys.readouterr().out
    assert main([*arguments, "--for-paper"]) == 0
    before, _, added = capsys.readouterr().out.partition("\nFor a paper:\n")
    assert before == usual
    assert said in " ".join(added.split())
    assert "@misc{crjax," in added


def test_a_stored_study_has_the_same_paragraph(tmp_path):
    study = {"scenarios": [crjax.Poisson(1)], "sizes": [1000], "methods": ["chao"], "seed": 5}
    results = crjax.simulate(**study, replicates=200, out=tmp_path / "out", progress=False)
    assert "200 replicates (seed 5)" in text(results)
    assert text(crjax.Simulation.load(tmp_path / "out")) == text(results)
    assert html.escape(text(results)) in crjax.html_report(results)
