"""Why `auto` gave its answer, in a few sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from crjax.estimators.auto import dependence
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.auto.shy import SHY_CHANCE
from crjax.estimators.auto.stating import Stating
from crjax.estimators.base import Context
from crjax.estimators.solution import Solution
from crjax.models.log_linear import terms
from crjax.render.columns import first_few, number

_KINDS = {
    "equal": "all units are seen at the same rate",
    "paired": "rates vary mildly or sightings come in pairs",
    "varied": "rates vary widely",
    "grouped": "a rarely seen group is mixed with an often seen one",
}
_EXTRA_ONES_UNLIKELY, _EXTRA_ONES_LIKELY, _WORTH_NAMING = 0.1, 0.7, 0.25
_LIKELY, _UNLIKELY = 0.7, 0.3
# Within this share of the lower limit, "at least" only repeats it.
_SAME_LIMIT = 0.02


def is_telling(at_least: float, lower: float, observed: float) -> bool:
    """Whether "at least" says what neither the interval nor the number seen does."""
    return observed + 0.5 < at_least < (1 - _SAME_LIMIT) * lower - 1


def has_negative_pair(params: Mapping[str, Any]) -> bool:
    """Tell whether some pair of lists is probably dependent with an odds ratio under 1."""
    return bool(((params["dependent"] > _LIKELY) & (params["odds_ratios"] < 1)).any())


def of_counts(solution: Solution, assumed: Assumptions, context: Context) -> str:
    """Explain an answer from counts: which models fit, and what each limit rests on."""
    unless = "each sighting makes the next less likely"
    if assumed.extra_ones == 0:
        unless += ", or repeats were left unmatched"
    sentences = [
        _evidence(solution.params, assumed, context),
        "" if context.validated else _below_chao(solution),
        _upper_limit(context, assumed),
        _floor(solution, context, unless),
    ]
    return " ".join(filter(None, sentences))


def of_lists(solution: Solution, assumed: Assumptions, context: Context, stating: Stating) -> str:
    """Explain an answer from lists: which seem dependent, and what each limit rests on."""
    names, params = context.names, solution.params
    stated = (
        stating.stated
        and f"It takes these odds ratios as stated: {stating.stated.in_words(names)}."
    )
    if stating.has_all_lists:
        return (
            f"{stated} No data can show the interaction of all the lists, so the answer rests on "
            "what was stated of it, and allows for no other class that is almost never seen."
        )
    unless = "being on one list makes another less likely, or repeats were left unmatched"
    floor = _floor(solution, context, unless)
    if has_negative_pair(params):
        floor = "With an odds ratio under 1, no lower bound holds that is free of these models."
    reasons = _of_two_lists() if len(names) == 2 else _of_more_lists(params, names, stating)
    upper = _upper_limit(context, assumed, allows_shy=len(names) > 2)
    return " ".join(filter(None, [reasons, stated, upper, floor]))


def _of_two_lists() -> str:
    low, high = dependence.range_for_two_lists()
    return (
        "Two lists cannot show how they depend on each other, so the answer rests on the range "
        f"assumed for that: an odds ratio from {low:.1f} to {high:.1f}. A third list would test it."
    )


def _of_more_lists(params: Mapping[str, Any], names: Sequence[str], stating: Stating) -> str:
    pairs = zip(params["dependent"], params["odds_ratios"], terms.pairs(len(names)), strict=True)
    found = [
        f"{names[one]} with {names[other]} (odds ratio {_roughly(ratio)})"
        for weight, ratio, (one, other) in sorted(pairs, reverse=True)
        if weight > _LIKELY and (one, other) not in stating.below_all
    ]
    dependent = f"These pairs seem dependent: {first_few(found, 8)}"
    differing = "The data leave open whether units differ"
    if len(names) == 3:
        differing = "Three lists cannot tell units that differ from dependence in every pair"
    elif not _UNLIKELY < params["varied"] < _LIKELY:
        differing = f"Units {'seem' if params['varied'] > 0.5 else 'do not seem'} to differ"
    factor = _roughly(math.exp(1.96 * params["hidden_spread"]))
    return (
        "This averages over dependence between pairs of lists, and over how much units differ in "
        f"being seen. {differing}. {dependent if found else 'No pair stands out as dependent'}. "
        f"No data can show the interaction of all {len(names)} lists: it was assumed to be about "
        f"what differing units would cause, within a factor of {factor} in the number never seen "
        "(at 95%)."
    )


def _roughly(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _evidence(weights: Mapping[str, Any], assumed: Assumptions, context: Context) -> str:
    kind = max(_KINDS, key=lambda kind: weights[kind])
    ones = "the table cannot tell whether too many units were seen exactly once"
    if assumed.extra_ones == 0:
        ones = "every repeat is taken to have been matched"
        ones += ", but for the missed links that were given" * context.is_corrected
    elif weights["extra_ones"] > _EXTRA_ONES_LIKELY:
        ones = "too many units seem to have been seen exactly once, which lowers the total"
    elif weights["extra_ones"] < _EXTRA_ONES_UNLIKELY:
        ones = "there is little sign that too many units were seen exactly once"
    return (
        "This averages many models by how well they fit: the most weight "
        f"({_share(weights[kind])}) goes to those in which {_KINDS[kind]}, and {ones}."
    )


def _share(weight: Any) -> str:
    return f"{weight:.0%}" if weight < 0.99 else "nearly all"


def _below_chao(solution: Solution) -> str:
    weights = solution.params
    if not round(float(solution.size)) < round(bound := float(weights["chao"])):
        return ""
    reason = "that rests on the ones and twos alone, and the other counts suggest fewer unseen"
    cause = max(("extra_ones", "regular"), key=weights.__getitem__)
    if weights[cause] > _WORTH_NAMING:
        held = "extra ones" if cause == "extra_ones" else "counts that vary less than a Poisson's"
        reason = f"{held}, which have {_share(weights[cause])} of the weight, push that too high"
    return f"The total is below Chao's lower bound of {number(bound)}, since {reason}."


def _upper_limit(context: Context, assumed: Assumptions, allows_shy: bool = True) -> str:
    if context.validated:
        units = number(context.validated)
        return (
            f"The limits assume that the {units} units of the validation sample are like the rest."
        )
    if least := float(assumed.least_chance):
        rest = " It still allows for a shy class above that." * (allows_shy and least < SHY_CHANCE)
        return (
            f"The upper limit assumes that every unit had a chance of {100 * least:g}% or more of "
            f"being seen.{rest}"
        )
    extent = "about as large as real tables of known size suggest" if allows_shy else "not large"
    return (
        f"The upper limit assumes that any class which is almost never seen is {extent}, which no "
        "table can confirm."
    )


def _floor(solution: Solution, context: Context, unless: str) -> str:
    at_least = float(solution.at_least or 0)
    if at_least < context.observed + 0.5 or context.validated:
        return ""
    subject = "The lower limit holds"
    if is_telling(at_least, float(solution.lower), context.observed):
        subject = f"The figure of at least {number(at_least)} needs no model: it holds"
    return f"{subject} however the rates vary, unless {unless}."
