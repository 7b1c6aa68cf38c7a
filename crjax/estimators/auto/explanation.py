"""Why `auto` gave its answer, in three sentences."""

from collections.abc import Mapping
from typing import Any

from crjax.render.columns import number

_KINDS = {
    "equal": "all units are seen at the same rate",
    "paired": "rates vary mildly or sightings come in pairs",
    "varied": "rates vary widely",
    "grouped": "a rarely seen group is mixed with an often seen one",
}
# The prior's own weight on extra ones is near one half.
_EXTRA_ONES_UNLIKELY, _EXTRA_ONES_LIKELY = 0.2, 0.8


def explain(weights: Mapping[str, Any], at_least: float, validated: int) -> str:
    return " ".join([_evidence(weights), _upper_limit(validated), _floor(at_least)])


def _evidence(weights: Mapping[str, float]) -> str:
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


def _floor(at_least: float) -> str:
    return (
        f"The figure of at least {number(at_least)} holds however the rates vary, unless each "
        "sighting makes the next less likely."
    )
