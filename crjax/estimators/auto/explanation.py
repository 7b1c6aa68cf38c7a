"""Why `auto` gave its answer, in a few sentences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from crjax.estimators.auto import dependence
from crjax.estimators.log_linear import terms
from crjax.estimators.solution import Solution
from crjax.render.columns import first_few, number

_KINDS = {
    "equal": "all units are seen at the same rate",
    "paired": "rates vary mildly or sightings come in pairs",
    "varied": "rates vary widely",
    "grouped": "a rarely seen group is mixed with an often seen one",
}
# The prior's own weight on extra ones is near one half.
_EXTRA_ONES_UNLIKELY, _EXTRA_ONES_LIKELY = 0.2, 0.8
_DEPENDENT_LIKELY = 0.7


def of_counts(solution: Solution, validated: int) -> str:
    floor = _floor(solution, "each sighting makes the next less likely")
    return " ".join([_evidence(solution.params), _upper_limit(validated), floor])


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


def _evidence(weights: Mapping[str, Any]) -> str:
    kind = max(_KINDS, key=lambda kind: weights[kind])
    ones = "the table cannot tell whether too many units were seen exactly once"
    if weights["extra_ones"] > _EXTRA_ONES_LIKELY:
        ones = "too many units seem to have been seen exactly once, which lowers the total"
    elif weights["extra_ones"] < _EXTRA_ONES_UNLIKELY:
        ones = "there is little sign that too many units were seen exactly once"
    return (
        f"This averages many models by how well they fit: the most weight ({weights[kind]:.0%}) "
        f"goes to those in which {_KINDS[kind]}, and {ones}."
    )


def _upper_limit(validated: int) -> str:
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
