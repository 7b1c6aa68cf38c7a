"""Why `auto` gave its answer, in a few sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from crjax.estimators.auto import dependence
from crjax.estimators.auto.assumptions import Assumptions
from crjax.estimators.log_linear import terms
from crjax.estimators.solution import Solution
from crjax.render.columns import first_few, number

_KINDS = {
    "equal": "all units are seen at the same rate",
    "paired": "rates vary mildly or sightings come in pairs",
    "varied": "rates vary widely",
    "grouped": "a rarely seen group is mixed with an often seen one",
}
_EXTRA_ONES_UNLIKELY, _EXTRA_ONES_LIKELY, _WORTH_NAMING = 0.1, 0.7, 0.25
_DEPENDENT_LIKELY = 0.7


def of_counts(solution: Solution, assumed: Assumptions, validated: int) -> str:
    unless = "each sighting makes the next less likely"
    if assumed.extra_ones == 0:
        unless += ", or repeats were left unmatched"
    else:
        unless += ", or more of the ones are spurious than the table suggests"
    sentences = [
        _evidence(solution.params, assumed),
        "" if validated else _below_chao(solution),
        _upper_limit(validated, float(assumed.least_chance)),
        _floor(solution, unless),
    ]
    return " ".join(filter(None, sentences))


def of_lists(solution: Solution, names: Sequence[str], validated: int) -> str:
    reasons = _of_two_lists() if len(names) == 2 else _of_more_lists(solution.params, names)
    unless = "being on one list makes another less likely, or repeats were left unmatched"
    return " ".join(
        [reasons, *[_upper_limit(validated)] * bool(validated), _floor(solution, unless)]
    )


def _of_two_lists() -> str:
    low, high = dependence.range_for_two_lists()
    return (
        "Two lists cannot show how they depend on each other, so the answer rests on the range "
        f"assumed for that: an odds ratio from {low:.1f} to {high:.1f}. A third list would test it."
    )


def _of_more_lists(params: Mapping[str, Any], names: Sequence[str]) -> str:
    pairs = zip(params["dependent"], params["odds_ratios"], terms.pairs(len(names)), strict=True)
    found = [
        f"{names[one]} with {names[other]} (odds ratio {float(f'{ratio:.2g}'):g})"
        for weight, ratio, (one, other) in sorted(pairs, reverse=True)
        if weight > _DEPENDENT_LIKELY
    ]
    dependent = f"These pairs seem dependent: {first_few(found, 8)}"
    factor = math.exp(1.96 * params["hidden_spread"])
    return (
        "This averages over dependence between pairs of lists, and over how much units differ in "
        f"being seen ({params['varied']:.0%} of the weight goes to their differing). "
        f"{dependent if found else 'No pair stands out as dependent'}. No data can show the "
        f"interaction of all {len(names)} lists: it was assumed to be what differing units would "
        f"cause, give or take a factor of {factor:.2f} in the number never seen."
    )


def _evidence(weights: Mapping[str, Any], assumed: Assumptions) -> str:
    kind = max(_KINDS, key=lambda kind: weights[kind])
    ones = "the table cannot tell whether too many units were seen exactly once"
    if assumed.extra_ones == 0:
        ones = "every repeat is taken to have been matched"
    elif weights["extra_ones"] > _EXTRA_ONES_LIKELY:
        ones = "too many units seem to have been seen exactly once, which lowers the total"
    elif weights["extra_ones"] < _EXTRA_ONES_UNLIKELY:
        ones = "there is little sign that too many units were seen exactly once"
    return (
        f"This averages many models by how well they fit: the most weight ({weights[kind]:.0%}) "
        f"goes to those in which {_KINDS[kind]}, and {ones}."
    )


def _below_chao(solution: Solution) -> str:
    weights = solution.params
    if not round(float(solution.size)) < round(bound := float(weights["chao"])):
        return ""
    reason = "that rests on the ones and twos alone, and the other counts suggest fewer unseen"
    cause = max(("extra_ones", "regular"), key=weights.__getitem__)
    if weights[cause] > _WORTH_NAMING:
        held = "extra ones" if cause == "extra_ones" else "counts that vary less than a Poisson's"
        reason = f"{held}, which have {weights[cause]:.0%} of the weight, push that too high"
    return f"The total is below Chao's lower bound of {number(bound)}, since {reason}."


def _upper_limit(validated: int, least_chance: float = 0) -> str:
    if not validated and least_chance:
        return (
            f"The upper limit assumes that every unit had a chance of {100 * least_chance:g}% or "
            "more of being seen."
        )
    if not validated:
        return (
            "The upper limit assumes that no large group is almost never seen, which no table "
            "can confirm."
        )
    units = number(validated)
    return f"The limits assume that the {units} units of the validation sample are like the rest."


def _floor(solution: Solution, unless: str) -> str:
    at_least = number(float(solution.at_least or 0))
    return f"The figure of at least {at_least} holds however the rates vary, unless {unless}."
