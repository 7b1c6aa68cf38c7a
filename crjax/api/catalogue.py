"""The one place that knows methods by name. It imports no JAX, so that listing them is quick."""

from dataclasses import replace
from typing import Any

from crjax.api.method import COMMON_OPTIONS, Advice, Method
from crjax.data.catches import Removals
from crjax.data.histories import MOST_LISTS_IN_CELLS, MOST_OCCASIONS
from crjax.data.kinds import (
    CATCHES,
    COUNTS,
    HISTORIES,
    REMOVALS,
    TWO_LISTS,
    Data,
    kind_of,
    lists_in,
)
from crjax.data.samples import Samples
from crjax.errors import InputError, unknown_name

Standard = list[tuple[str, dict[str, Any]]]
"""Some methods, each with the options that it has unless they are given."""


def _entry(name: str, estimator: str, assumes: str, options: str = "", **given: Any) -> Method:
    """Make a catalogue entry.

    A keyword that is no field of `Method` is an option, with its values.
    """
    settings = {key: given.pop(key) for key in Method.__annotations__ if key in given}
    has_records = settings.get("kind", COUNTS) not in (CATCHES, REMOVALS)
    taken = COMMON_OPTIONS | {*options.split(), *given, *["missed_links"] * has_records}
    return Method(name, estimator, assumes, taken, given, **settings)


def for_model(name: str, assumes: str, extra: str = "", model: Any = None, **given: Any) -> Method:
    """Make the entry for a maximum-likelihood fit of `model`, or of the model so named."""
    simpler = "Try a simpler model, the penalized likelihood or a validation sample."
    given |= {"fixed": {"model": model or name}, "advice": Advice(if_unbounded=simpler)}
    options = f"validation likelihood {extra}"
    if model is not None and model._is_of_lists:
        given |= {"kind": HISTORIES, "with_covariates": _of_lists("")}
        return _entry(name, _LIKELIHOOD, assumes, f"{options} penalty start", **given)
    in_regression = _entry(name, "", "", f"{options} min_count cutoff", likelihood=_WITH_COVARIATES)
    taken = in_regression.options - {"missed_links"}
    given["with_covariates"] = {"options": taken, "choices": in_regression.choices}
    return _entry(name, _LIKELIHOOD, assumes, f"{options} penalty start min_count cutoff", **given)


def _inflated(base: Method, assumes: str, **given: Any) -> Method:
    assumes_at = f"{assumes}, plus extra units at {{}}"
    name, assumes = f"ztoi-{base.name}", f"{assumes}, plus extra ones"
    return for_model(name, assumes, "inflate inflated_at", assumes_inflated_at=assumes_at, **given)


def _from_pair(first: int, options: str = "", for_all: bool = False, **choices: Any) -> Any:
    """Describe a closed form's regression, which fits the counts `first` and `first + 1`."""
    options_ = COMMON_OPTIONS | {*options.split(), *choices}
    return {"options": options_, "choices": choices, "fixed": {"first": first, "for_all": for_all}}


def _of_lists(options: str, **choices: Any) -> Any:
    choices["likelihood"] = _WITH_COVARIATES
    return {"options": COMMON_OPTIONS | {*options.split(), *choices}, "choices": choices}


def for_formula(name: str, function: Any) -> Method:
    """Make the entry for a user's function that was marked with `crjax.estimator`."""
    advice = Advice(untestable=f"{name} is a formula with no model, so there is no fit to test.")
    given = {"fixed": {"function": function}, "advice": advice}
    code = function.crjax_code
    estimator = "own.formula.OwnFormula" if code.is_traced else "own.host.HostFormula"
    options, kind = (
        "validation" * code.takes_validation,
        HISTORIES if code.takes_histories else COUNTS,
    )
    return _entry(name, estimator, "the formula given", options, kind=kind, **given)


def _of_two_lists(*described: str, rests_on: str = Advice().rests_on, **given: Any) -> Method:
    advice = Advice(
        if_empty="Use chapman.",
        if_unbounded="Use chapman, or two-list-bayes if the lists are dependent.",
        upper_limit_from="two-list-bayes",
        rests_on=rests_on,
        untestable="two lists have no more cells than parameters, so there is no fit to test.",
    )
    return _entry(*described, kind=TWO_LISTS, advice=advice, **given)


def _of_catches(name: str, estimator: str, interval: str) -> Method:
    assumes = "on each occasion, marked and unmarked units are equally likely to be caught"
    advice = Advice(untestable=f"{name} has no fit to test, as log-linear has on histories.")
    method = _entry(
        name, estimator, assumes, advice=advice, own_interval=interval, is_sequential=True
    )
    on_lists = replace(method, kind=HISTORIES)
    # Catches do not say which units were seen once, from which spoilt records are taken.
    options = method.options - {"missed_links"}
    return replace(method, kind=CATCHES, options=options, on_lists=on_lists)


_TWO_KERNELS = ("poisson", "geometric")
KERNELS = (*_TWO_KERNELS, "binomial", "negative-binomial")
_FOR_SITES = ("poisson", "binomial")
_VARIANCES = ("delta", "conditioning")
_LIKELIHOOD, _WITH_COVARIATES = "likelihood.MaximumLikelihood", ("conditional", "profile")
# These need a number of occasions, or add much time and little else.
_UNSTRESSED: dict[str, Any] = {"is_stressed": False}
_BASES = (
    for_model("poisson", "everyone is equally likely to be seen", compared=True, has_gradient=True),
    for_model("hermite", "rates of being seen vary mildly", compared=True),
    for_model("geometric", "rates vary widely (exponentially)", compared=True),
    for_model("negative-binomial", "rates vary by any amount (gamma)", compared=True),
)
_USE_CHAO = Advice("Use chao in its bias-corrected form, or poisson with its profile likelihood.")

_AUTO = Method(
    "auto",
    "auto.counts.OfCounts",
    "the population is like one of many models, each weighed by its fit",
    frozenset({"level", "seed", "validation", "trials", "extra_ones", "least_chance"})
    | {"missed_links", "dependence"},
    compared=True,
    own_interval="averaged",
    advice=Advice(untestable="auto averages many models, so it has no one fit. Name a model."),
)

_METHODS = (
    replace(_AUTO, on_lists=replace(_AUTO, estimator="auto.lists.OfLists", kind=HISTORIES)),
    *_BASES,
    for_model("binomial", "an equal chance on each of a set of occasions", "trials", **_UNSTRESSED),
    _inflated(_BASES[0], "equal rates", compared=True),
    _inflated(_BASES[2], "widely varying rates", compared=True),
    *(_inflated(base, base.assumes, **_UNSTRESSED) for base in _BASES[1::2]),
    *(
        for_model(
            f"hurdle-{x.name}", f"{x.assumes}, with any share of ones", "inflate", **_UNSTRESSED
        )
        for x in _BASES
    ),
    for_model(
        "poisson-mixture",
        "a few groups, each with its rate",
        "components",
        compared=True,
        has_gradient=True,
    ),
    for_model("hermite-mixture", "a few groups, with mild variation in each", "components"),
    for_model("geometric-mixture", "a few groups, with wide variation in each", "components"),
    for_model(
        "negative-binomial-mixture",
        "a few groups, with any variation in each",
        "components",
        **_UNSTRESSED,
    ),
    for_model(
        "binomial-mixture", "a few groups, each with its chance", "components trials", **_UNSTRESSED
    ),
    _entry(
        "npmle",
        "npmle.Npmle",
        "any number of groups, each with its rate",
        "min_count cutoff",
        has_gradient=True,
    ),
    _entry(
        "penalized-npmle",
        "npmle.PenalizedNpmle",
        "any number of groups, and a size not far above Chao's lower bound",
        "cutoff",
        advice=_USE_CHAO,
    ),
    _entry(
        "turing",
        "horvitz_thompson.Turing",
        "equal rates; or with the geometric kernel, widely varying ones",
        kernel=_TWO_KERNELS,
        advice=_USE_CHAO,
        compared=True,
    ),
    _entry(
        "chao",
        "chao.Chao",
        "rates vary in any way, so that this is a lower bound",
        "trials shape",
        kernel=KERNELS,
        form=("classical", "bias-corrected", "small-sample"),
        with_covariates=_from_pair(1, "trials", kernel=KERNELS[:3], variance=_VARIANCES[::-1]),
        variance=_VARIANCES,
        advice=Advice("Use the bias-corrected form."),
        compared=True,
    ),
    _entry(
        "zelterman",
        "horvitz_thompson.Zelterman",
        "everyone is like the units seen once or twice",
        with_covariates=_from_pair(1, for_all=True, kernel=_TWO_KERNELS),
        kernel=_TWO_KERNELS,
        advice=_USE_CHAO,
        compared=True,
    ),
    _entry(
        "censored",
        "horvitz_thompson.Censored",
        "rates vary widely; uses only whether a unit was seen again",
        advice=_USE_CHAO,
        compared=True,
        fixed={"min_count": 1},
    ),
    _entry(
        "modified-chao",
        "chao.ModifiedChao",
        "rates vary in any way and the ones may be inflated; a lower bound",
        "trials shape",
        kernel=KERNELS,
        form=("classical", "bias-corrected", "bias-corrected-1", "bias-corrected-2"),
        with_covariates=_from_pair(2, "trials", kernel=KERNELS[:3]),
        variance=_VARIANCES,
        advice=Advice("Use the bias-corrected form."),
    ),
    _entry(
        "lanumteang",
        "chao.Lanumteang",
        "rates vary roughly as a gamma distribution does",
        kernel=_TWO_KERNELS,
        form=("classical", "modified", "adjusted"),
        variance=_VARIANCES,
        advice=Advice("Use the modified form, or chao in its bias-corrected form."),
    ),
    _entry(
        "ichao",
        "chao.ImprovedChao",
        "rates vary in any way; a lower bound that is closer than Chao's, and noisier",
        "trials",
        kernel=_FOR_SITES,
        form=("classical", "small-sample"),
        advice=_USE_CHAO,
    ),
    _entry(
        "ace",
        "coverage.Ace",
        "the rates of the rare units vary moderately",
        "cutoff trials",
        kernel=_FOR_SITES,
        form=("classical", "ace-1"),
    ),
    _entry(
        "jackknife",
        "jackknife.Jackknife",
        "the bias of the number seen is a power series in 1/effort",
        "order trials",
        form=("classical", "small-sample"),
    ),
    _entry(
        "chao-bunge",
        "coverage.ChaoBunge",
        "the rates of the rare units follow a gamma distribution",
        "cutoff",
    ),
    _entry(
        "ratio-regression",
        "ratio_regression.RatioRegression",
        "the logs of the kernel's ratios lie on a line",
        "cutoff trials validation",
        kernel=KERNELS[:3],
        advice=_USE_CHAO,
    ),
    _entry(
        "truncated-turing",
        "horvitz_thompson.TruncatedTuring",
        "rates vary widely, and the lowest counts are inflated",
        "min_count",
        advice=_USE_CHAO,
        fixed={"min_count": 2},
    ),
    _entry(
        "truncated-mle",
        "horvitz_thompson.TruncatedMle",
        "rates vary widely, and the lowest counts are inflated",
        "min_count",
        advice=_USE_CHAO,
        fixed={"min_count": 2},
    ),
    _entry(
        "robbins",
        "empirical_bayes.Robbins",
        "each unit has the rate that its count suggests",
        advice=_USE_CHAO,
    ),
    _entry(
        "empirical-bayes",
        "empirical_bayes.FittedPrior",
        "each unit has the rate that its count suggests, smoothed by a prior",
        "components",
        prior=("mixture", "gamma", "edf"),
    ),
    _of_two_lists(
        "lincoln-petersen",
        "lists.independent.LincolnPetersen",
        "the two lists are independent",
        compared=True,
    ),
    _of_two_lists(
        "chapman",
        "lists.independent.Chapman",
        "the two lists are independent; less biased when few are on both",
        compared=True,
    ),
    _of_two_lists(
        "nour",
        "lists.independent.Nour",
        "being on one list makes the other likelier, and each sees over half of all units",
    ),
    _of_two_lists(
        "two-list-profile",
        "lists.profiles.TwoListProfile",
        "the two lists are independent (under the model mt)",
        model=("mt", "mtb"),
        fixed={"kind": "profile"},
    ),
    _of_two_lists(
        "modified-profile",
        "lists.profiles.TwoListProfile",
        "the two lists are independent (under the model mt)",
        model=("mt", "mtb"),
        fixed={"kind": "modified"},
    ),
    _of_two_lists(
        "adjusted-profile",
        "lists.profiles.TwoListProfile",
        "the first list changes the chance of the second; a chosen δ settles the size",
        "delta adjustment",
        model=("mtb", "mt"),
        fixed={"kind": "adjusted"},
        rests_on="the choice of δ",
    ),
    _of_two_lists(
        "two-list-bayes",
        "lists.bayes.TwoListBayes",
        "the first list changes the chance of the second, by a factor in a stated range",
        "behaviour",
        compared=True,
        own_interval="credible",
    ),
    _of_catches("schnabel", "catches.Schnabel", "poisson"),
    _of_catches("schumacher-eschmeyer", "catches.SchumacherEschmeyer", "regression"),
    _entry(
        "removal",
        "removal.Depletion",
        "each unit of effort is equally likely to take any unit that is left",
        "likelihood penalty",
        form=("conditional", "carle-strub"),
        intervals_by_form={"carle-strub": "integrated"},
        kind=REMOVALS,
        is_sequential=True,
        advice=Advice(if_unbounded="The catches do not fall: more passes or effort are needed."),
    ),
    _entry(
        "latent-class",
        "latent_classes.LatentClasses",
        "a few groups, within each of which the lists are independent",
        "components likelihood penalty validation start",
        kind=HISTORIES,
        advice=Advice(if_unbounded="Try fewer groups, or the penalized likelihood."),
        with_covariates=_of_lists("components"),
    ),
    _entry(
        "log-linear",
        "log_linear.estimator.LogLinearFit",
        "the lists depend on each other only as its terms and heterogeneity say",
        "terms equal_lists dependence",
        heterogeneity=("none", "chao", "darroch", "poisson", "gamma"),
        model=("mt", "mb", "mbh"),
        likelihood=("conditional", "profile"),
        kind=HISTORIES,
        advice=Advice(
            if_unbounded="Too few overlaps are left to it: use fewer terms, or merge lists.",
        ),
        with_covariates=_of_lists(
            "terms equal_lists dependence",
            heterogeneity=("none", "darroch", "poisson", "gamma"),
            model=("mt", "mb", "mtb"),
        ),
    ),
)

METHODS = {method.name: method for method in _METHODS}

DEFAULT = "auto"
_COMMON = ("poisson", "negative-binomial", "chao", "zelterman", "log-linear")
CHECKED = ("poisson", "hermite", "geometric", "ztoi-geometric")
INFORMATION, OPTIMIZERS = ("observed", "expected"), ("newton", "lbfgs", "minibatch")
_FOR_MANY_SITES = ("ichao", "ace", "ratio-regression")


def find(name: str) -> Method:
    """Look a method up by its name, and suggest the nearest if there is none."""
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]


def with_covariates(method: Method) -> Method:
    """Give the entry for a method's regression, or refuse if it has none."""
    if method.with_covariates is None:
        raise InputError(
            f"{method.name} takes no covariates, so use {', '.join(_COMMON)} or a model."
        )
    return replace(method, **method.with_covariates)


REGRESSIONS = {m.name: with_covariates(m) for m in _METHODS if m.with_covariates}


def standing_for(method: Method, data: Data) -> Method:
    """Replace the default by a method that suits catches, which have no average over models."""
    is_of_catches = kind_of(data) in (CATCHES, REMOVALS)
    return find(compared(data)[0][0]) if method.name == DEFAULT and is_of_catches else method


def all_choices(option: str) -> tuple[str, ...]:
    """List the values that an option has under any method."""
    return tuple(dict.fromkeys(v for m in _METHODS for v in m.choices.get(option, ())))


def compared(data: Data | Samples) -> Standard:
    """List the methods that `compare` runs on these data when none is named."""
    tables = list(data.values()) if isinstance(data, Samples) else [data]
    if isinstance(tables[0], Removals):
        is_equal = all(isinstance(table, Removals) and table.has_equal_effort for table in tables)
        return [("removal", {}), *[("removal", {"form": "carle-strub"})] * is_equal]
    if kind_of(tables[0]) is CATCHES:
        is_one_catch = all(len(kind_of(table).units(table)) == 1 for table in tables)
        of_catches = [method.name for method in _METHODS if method.kind is CATCHES]
        return _plain(*["chapman"] * is_one_catch, *of_catches)
    # A group may lack some of the lists.
    lists = max(lists_in(table) or 0 for table in tables)
    found = _compared(lists or None, isinstance(data, Samples))
    if isinstance(data, Samples) and data.are_groups:
        return [(DEFAULT, {}), *(entry for entry in found if entry[0] != DEFAULT)]
    return found


def _compared(lists: int | None, are_samples: bool) -> Standard:
    if lists is not None and lists > 2:
        chao = ("chao", {"kernel": "binomial"})
        if are_samples:
            return [chao, ("auto", {})]
        return [*_plain("auto", "binomial", "binomial-mixture"), chao, *_log_linear(lists, "bic")]
    if are_samples:
        return _plain("chapman" if lists == 2 else "chao")
    kind = TWO_LISTS if lists == 2 else COUNTS
    own = [method.name for method in _METHODS if method.compared and method.kind is kind]
    return _plain(*own, *["auto"] * (lists == 2))


def stressed(trials: int | None, has_lists: bool) -> Standard:
    """List the methods that `stress` tries when none is named."""
    if trials == 2:
        return _compared(2, are_samples=False)
    if trials is None:
        suited = [m.name for m in _METHODS if m.kind is COUNTS and m.is_stressed]
        return [(name, {"components": 2}) for name in suited]
    suited = [m.name for m in _METHODS if "trials" in m.options and m.name not in _FOR_MANY_SITES]
    of_counts = [(name, {"components": 2, "kernel": "binomial"}) for name in suited]
    return [*of_counts, *_log_linear(trials, quick_search(trials)) * has_lists]


def quick_search(lists: int) -> str:
    """Choose a simulation's model search. Five lists' 6,893 models are too many to fit."""
    return "bic" if lists < 5 else "stepwise"


def _plain(*names: str) -> Standard:
    return [(name, {}) for name in names]


def _log_linear(lists: int, search: str) -> Standard:
    searched = [{"terms": search}] if lists <= MOST_LISTS_IN_CELLS else []
    variants = [*searched, {}, {"heterogeneity": "chao"}, {"heterogeneity": "darroch"}]
    return [("log-linear", options) for options in variants if lists <= MOST_OCCASIONS]
