"""A fit's method, assumption, estimate and interval, in the words of a paper."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from crjax.api.description import Covariates
from crjax.api.fit import Fit
from crjax.api.size import Size
from crjax.data.kinds import COUNTS, lists_in
from crjax.data.spoilt import shares_in_words
from crjax.estimators.auto.dependence import range_for_two_lists
from crjax.estimators.log_linear.words import POOR_FIT
from crjax.render.columns import number, plural
from crjax.status import Status
from crjax.writeup import averaging
from crjax.writeup.citations import Citing, packaged

# At these values an option changes nothing that a sentence could state.
_IDLE_AT = {
    **dict.fromkeys(("terms", "equal_lists", "equal_slopes"), ("", False)),
    **dict.fromkeys(("extra_ones", "least_chance"), (0,)),
    **dict.fromkeys(("min_count", "inflated_at"), (1,)),
}
_CAVEATS = {
    Status.BOUNDARY: "A parameter is on the boundary of its range.",
    Status.NOT_CONVERGED: "The fit did not converge, so these figures cannot be relied on.",
}


def in_full(fit: Fit, say: Citing, has_figures: bool = True) -> Iterator[str]:
    """Yield the sentences on a fit's method, assumption, estimate and interval."""
    yield f"The population size was estimated by {method(fit, say)}."
    covariates = fit.description.covariates
    given = covariates.conditional_on if covariates else ""
    values: dict[str, Any] = {
        "kernel": distribution(fit.description.plan.options.get("kernel", "poisson"))
    }
    if fit.description.traits.is_answer and len(fit.description.plan.lists) == 2:
        values["low"], values["high"] = range_for_two_lists()
    assumes = say(_entry(fit)["assumes"], **values)
    yield (
        f"This assumes that, given {given}, {assumes}."
        if given
        else f"This assumes that {assumes}."
    )
    if has_figures:
        yield from _figures(fit)
    if not has_figures or math.isfinite(fit.size):
        yield from interval(fit, say)


def poor_fits(fit_poorly: Sequence[bool]) -> Iterator[str]:
    """Yield a sentence on the strata or imputations whose deviance rejects the model, if any."""
    if poor := sum(fit_poorly):
        every = len(fit_poorly)
        among = f" in {poor:,} of the {every:,} separate fits" * (every > 1)
        yield f"The deviance shows a poor fit (p < {POOR_FIT:g}){among}."


def method(fit: Fit, say: Citing) -> str:
    """Name a fit's method, with every option that shaped it."""
    parts, plan = [title_of(fit, say)], fit.description.plan
    covariates, data = fit.description.covariates, fit.description.data
    if covariates:
        parts += _of_covariates(fit, covariates, say)
    elif plan.method.kind is COUNTS and data is not None and lists_in(data):
        parts.append("on the number of lists that each unit is on")
    parts += _options(fit, say)
    if fit.components and fit.sample is None:
        by = " chosen by BIC" * (len(plan.candidates) > 1)
        parts.append(f"with {fit.components} component{plural(fit.components)}{by}")
    elif "components" in plan.options or len(plan.candidates) > 1:
        given = plan.options.get("components")
        parts.append(f"with {given} components" if given else "with components chosen by BIC")
    if _is_likelihood_fit(fit):
        kind = plan.options.get("likelihood", "conditional")
        kind += "-with-covariates" * (kind == "profile" and has_covariates(fit))
        parts.append(say(packaged("phrases")["likelihoods"][kind]))
    return ", ".join(parts)


def has_covariates(fit: Fit) -> bool:
    """Tell whether any column of the units enters the fit, as none does in `y ~ 1`."""
    covariates = fit.description.covariates
    return covariates is not None and bool(covariates.columns)


def title_of(fit: Fit, say: Citing) -> str:
    """Name a fit's method as a paper would, with its source."""
    return say(_entry(fit)["title"], name=fit.method)


def title(catalogued: str | None, name: str, say: Citing) -> str:
    """Give a method's title if the catalogue has it, and otherwise its own name."""
    entry = packaged("phrases")["methods"].get(catalogued)
    return name if entry is None else say(entry["title"])


def _options(fit: Fit, say: Citing) -> list[str]:
    given, defaults, found = fit.description.options, _entry(fit).get("unless_given", {}), []
    if stated := averaging.stated_dependence(fit):
        defaults = defaults | _entry(fit).get("beside_dependence", {})
    for option, phrase in packaged("phrases")["options"].items():
        value = given.get(option)
        value = value.strip() if isinstance(value, str) else value
        if option == "dependence" and stated:
            value = stated.in_words(fit.description.lists)
            phrase = phrase["ranges" if stated.sd.any() else "other"]
        if isinstance(phrase, dict):
            phrase = phrase | _entry(fit).get("options", {}).get(option, {})
        if value is None or (option in _IDLE_AT and value in _IDLE_AT[option]):
            found.append(defaults.get(option, ""))
        else:
            template = phrase if isinstance(phrase, str) else phrase.get(value, phrase.get("other"))
            found.append(say(template, value=_shown(option, value)))
    return list(filter(None, found))


def estimate(fit: Size) -> str:
    """Write a size with its interval, or say that there is none."""
    if math.isnan(fit.size):
        return "no estimate"
    if math.isinf(fit.size):
        lower = f", only a lower {_level(fit)} limit of {number(fit.lower)}"
        lower *= fit.observed + 0.5 < fit.lower < math.inf
        return f"no finite estimate{lower}"
    kind = {"averaged": "Bayesian", "credible": "credible"}.get(fit.interval, "confidence")
    upper = "infinity" if math.isinf(fit.upper) else number(fit.upper)
    limits = f" ({_level(fit)} {kind} interval {number(fit.lower)} to {upper})"
    return number(fit.size) + limits * (not math.isnan(fit.lower + fit.upper))


def sum_of_strata(total: Size) -> str:
    """State the sum over the strata, or that it has no estimate."""
    verb = "is" if math.isfinite(total.size) else "has"
    return f"The sum over the strata {verb} {estimate(total)}."


def interval(fit: Fit, say: Citing) -> Iterator[str]:
    """Yield the sentences on how a fit's interval was found."""
    phrases, plan, kind = packaged("phrases"), fit.description.plan, fit.interval
    if kind == "averaged":
        yield from averaging.how_limits_were_found(fit, say)
        return
    if kind == "profile" and plan.options.get("likelihood") != "profile":
        kind = "profile-of-dispersion"
    values: dict[str, Any] = {}
    if kind in ("log", "wald"):
        values = {"errors": say(_errors(fit))}
    elif plan.bootstrap:
        seed = plan.options.get("seed", 0)
        values = {
            "replicates": plan.bootstrap.replicates,
            "seed": f" (seed {seed})" * isinstance(seed, int),
            "drawn": say(phrases["bootstraps"][plan.bootstrap.scheme]),
        }
    yield say(phrases["intervals"][kind], **values)


def closed_population(*fits: Fit) -> str:
    """State that the population is closed, and whether every repeat must be matched."""
    links = [_needs_every_link(fit) for fit in fits]
    if any("missed_links" in x.description.plan.options for x in fits):
        return "The population is taken to be closed, and no link to be false."
    unless = " where the method does not allow for extra singletons" * (not all(links))
    matched = f", and every repeat to be matched{unless}" * any(links)
    return f"The population is taken to be closed{matched}."


def distribution(kernel: str) -> str:
    """Write a kernel's name as it stands in a sentence."""
    return kernel.replace("poisson", "Poisson").replace("-", " ")


def _entry(fit: Fit) -> dict[str, Any]:
    method = fit.description.plan.method
    name = method.name
    if "function" in method.fixed:
        name = "own-formula"
    elif not isinstance(method.fixed.get("model", ""), str):
        name = "own-model"
    elif fit.description.traits.is_answer:
        name = averaging.phrase_name(fit)
    elif "min_count" in method.fixed and fit.description.plan.options.get("min_count") == 1:
        name = "truncated-at-zero"
    return packaged("phrases")["methods"][name]


def _shown(option: str, value: Any) -> Any:
    match option:
        case "extra_ones" | "least_chance":
            return f"{100 * float(value):g}%"
        case "missed_links":
            return shares_in_words(value)
        case "behaviour":
            return " to ".join(f"{float(end):g}" for end in value)
        case "validation":
            return number(value)
        case "kernel":
            return distribution(value)
    return value


def _of_covariates(fit: Fit, covariates: Covariates, say: Citing) -> Iterator[str]:
    source = _entry(fit).get("covariates", "[heijden2003]")
    how = f"with covariates {source} as in" if covariates.columns else "with no covariates, by"
    yield say(f"{how} the formula {{formula}}", formula=covariates.formula)
    if offset := covariates.offset:
        yield f"with the offset {offset}" if isinstance(offset, str) else "with an offset"
    if covariates.has_network:
        yield "with a neural network added to the predictor"
    if covariates.absences:
        yield f"with structural zeros for {'; '.join(covariates.absences)}"


def _figures(fit: Fit) -> Iterator[str]:
    if not math.isfinite(fit.size):
        yield f"For these data it gives {estimate(fit)}."
        return
    unseen = number(fit.size - fit.observed)
    yield f"The estimate is {estimate(fit)}, which leaves {unseen} never seen."
    if fit.explanation and not fit.description.traits.is_answer:
        yield fit.explanation
    if fit.status in _CAVEATS:
        yield _CAVEATS[fit.status]
    if fit.rival_size is not None:
        rival = number(fit.rival_size, infinite="no finite size")
        yield f"Another maximum of the likelihood fits about as well, and gives {rival}."


def _needs_every_link(fit: Fit) -> bool:
    """Tell whether a repeat that was left unmatched, and so is an extra singleton, biases it."""
    options = fit.description.plan.options
    if fit.description.traits.is_answer and not averaging.allows_extra_ones(fit):
        return True
    if options.get("min_count", 1) > 1:
        return False
    return options.get("inflated_at", 1) != 1 or _entry(fit).get("links", True)


def _is_likelihood_fit(fit: Fit) -> bool:
    return "likelihood" in fit.description.plan.method.options and fit.aic is not None


def _errors(fit: Fit) -> str:
    plan = fit.description.plan
    if covariates := fit.description.covariates:
        of_fit = f"the {covariates.information} information"
        of_fit = "a cluster-robust sandwich covariance" if covariates.has_clusters else of_fit
        is_own = plan.method.chosen(plan.options).get("variance") == "conditioning"
        source = "[bohning2013]" if is_own else "[heijden2003]"
        return f"{of_fit} and the variance of a Horvitz–Thompson sum {source}"
    if fit.description.has_own_error:
        return "the estimator's own formula"
    if plan.options.get("variance") == "conditioning":
        return "the variance by conditioning [bohning2008]"
    usual = "the observed information" if _is_likelihood_fit(fit) else "the delta method"
    return _entry(fit).get("errors", usual)


def _level(fit: Size) -> str:
    return f"{100 * fit.level:g}%"
