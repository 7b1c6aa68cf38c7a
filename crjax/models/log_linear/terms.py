"""Interactions between lists: as a user writes them, and every hierarchical set of them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations

import numpy as np
from jaxtyping import Bool

from crjax.errors import InputError, unknown_name

Term = tuple[int, ...]
"""An interaction, as the indices of its lists in rising order."""

SEARCHES = ("bic", "aic", "stepwise")
MOST_TERMS = 256
# Five lists have 6,893 hierarchical models, and six have nearly 8 million.
MOST_LISTS_SEARCHED = 5

_TOKEN = re.compile(r"`([^`]*)`|([+:*])|([^`+:*]+)|`")


def pairs(lists: int) -> list[Term]:
    """List every pair of lists as a term."""
    return list(combinations(range(lists), 2))


def below_all(lists: int) -> list[Term]:
    """List every interaction that data can show, which is all but that of all the lists."""
    return _within(tuple(range(lists)))[:-1]


def requested(
    text: object, names: Sequence[str], most_searched: int = MOST_LISTS_SEARCHED
) -> tuple[list[Term], str | None]:
    """Read the option `terms`: the interactions that a fit may use, and any search among them."""
    if not isinstance(text, str):
        raise InputError(f'terms must be text, such as "a:b + b:c" or "bic", not {text!r}.')
    if not (text := text.strip()) or (text in SEARCHES and len(names) == 2):
        return [], None
    if text not in SEARCHES:
        return parse(text, names), None
    if text == "stepwise" or len(names) > most_searched:
        return pairs(len(names)), "stepwise"
    return below_all(len(names)), text


def parse(text: str, names: Sequence[str]) -> list[Term]:
    """Read text such as "a:b + b:c:d". An interaction brings all its lower-order terms with it."""
    found = {part for term in written(text, names) for part in _within(term)}
    if len(found) > MOST_TERMS:
        raise InputError(f"these are {len(found):,} interactions, and the limit is {MOST_TERMS}.")
    return sorted(found, key=lambda term: (len(term), term))


def written(text: str, names: Sequence[str]) -> list[Term]:
    """Give the terms of such a text as they stand, without their parts."""
    if text in ("none", "pairs"):
        return pairs(len(names)) if text == "pairs" else []
    return [tuple(sorted({_place(name, names) for name in term})) for term in _split(text)]


def label(term: Term, names: Sequence[str]) -> str:
    """Write a term by its lists' names, in the form that `parse` reads."""
    return ":".join(f"`{names[at]}`" if re.search("[+:*]", names[at]) else names[at] for at in term)


def formula(terms: Iterable[Term], names: Sequence[str]) -> str:
    """Write a hierarchical model by its highest interactions, which imply the rest."""
    held = list(terms)
    highest = (term for term in held if not any({*term} < {*other} for other in held))
    return " + ".join(label(term, names) for term in highest)


def as_marks(terms: Sequence[Term], lists: int) -> Bool[np.ndarray, "terms lists"]:
    """Mark the lists of each term, in a row for each."""
    return np.array([[at in term for at in range(lists)] for term in terms], bool).reshape(
        -1, lists
    )


@cache
def hierarchical(lists: int) -> Bool[np.ndarray, "models terms"]:
    """Mark the terms of `below_all` in each hierarchical model, smaller models first."""
    terms = below_all(lists)
    models = np.zeros((1, len(terms)), bool)
    for at, term in enumerate(terms):
        larger = models[models[:, [terms.index(part) for part in _within(term)[:-1]]].all(axis=1)]
        larger[:, at] = True
        models = np.vstack([models, larger])
    return models[np.argsort(models.sum(axis=1), kind="stable")]


def _within(term: Term) -> list[Term]:
    return [part for size in range(2, len(term) + 1) for part in combinations(term, size)]


def _split(text: str) -> Iterator[list[str]]:
    term = [""]
    for token in _TOKEN.finditer(f"{text}+"):
        quoted, sign, plain = token.groups()
        if sign is None:
            term[-1] += quoted or (plain or "`").strip()
        elif not term[-1]:
            raise InputError(f'terms are written as in "1:2 + 2:3", not {text!r}.')
        elif sign == "+":
            yield term
            term = [""]
        else:
            term.append("")


def _place(name: str, names: Sequence[str]) -> int:
    """Find a list's index by its name, or failing that by its number."""
    for known in (names, [str(at + 1) for at in range(len(names))]):
        if name in known:
            return known.index(name)
    raise unknown_name("list or search in terms:", name, [*names, *SEARCHES, "pairs"])
