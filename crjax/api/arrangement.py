"""Applying what a file showed of its lists' order and numbers to the method in hand."""

from collections.abc import Mapping, Sequence
from typing import Any

from crjax.api.method import Method
from crjax.data.histories import Histories, on_lists
from crjax.data.kinds import Data
from crjax.data.provenance import Order, with_provenance
from crjax.models.log_linear import terms
from crjax.models.log_linear.stated import by_term


def order_used(data: Data, method: Method, options: Mapping[str, Any]) -> Order | None:
    """Give the order that the occasions were read in, if this method's estimate depends on it."""
    return data._remarks.order if method.uses_order(options) else None


def arranged(data: Data, method: Method, options: Mapping[str, Any]) -> Data:
    """Put the data in order of time if the method needs that, with any warnings about it."""
    warnings = []
    if (order := order_used(data, method, options)) is not None:
        warnings.append(order.doubt)
        if isinstance(data, Histories) and {*data.names} <= {*order.names}:
            data = on_lists(data, sorted(data.names, key=order.names.index))
    if (first := data._remarks.first_count) is not None and options.get("trials") == first:
        warnings.append(
            f"The first row's count, {first:,}, equals the number of trials, and was taken as one "
            "unit. If it is the number of sampling units, give --layout incidence-frequencies."
        )
    new = [words for words in warnings if words and words not in data.warnings]
    return with_provenance(data, data.read_as, (*data.warnings, *new)) if new else data


def with_own_terms(data: Data, options: Mapping[str, Any]) -> dict[str, Any]:
    """Rewrite the options' terms from the file's list numbers to this table's own lists.

    A group that lacks a list has none of that list's interactions.
    """
    if not (data._remarks.lists and isinstance(data, Histories)):
        return dict(options)
    return on_fewer_lists(options, data._remarks.lists, data.names)


def on_fewer_lists(
    options: Mapping[str, Any], every: Sequence[str], kept: Sequence[str]
) -> dict[str, Any]:
    """Write the options' terms by their lists' names, without those of a list that is not kept."""
    text, found = options.get("terms"), dict(options)

    def is_held(term: terms.Term) -> bool:
        return all(every[at] in kept for at in term)

    if isinstance(text, str) and text.strip() not in ("", "none", "pairs", *terms.SEARCHES):
        found["terms"] = terms.formula(filter(is_held, terms.parse(text, every)), every) or "none"
    if "dependence" in found:
        stated = by_term(found.pop("dependence"), every).items()
        own = {terms.label(term, every): ratio for term, ratio in stated if is_held(term)}
        found |= {"dependence": own} if own else {}
    return found
