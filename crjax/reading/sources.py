"""Cells that name lists: `A only` and `both`, or several at once, as in `PubMed; Scopus`."""

import re
from collections.abc import Collection
from typing import NamedTuple

from crjax.reading import cells

_PUNCTUATION = (";", r"\|", ",", r"\+", "/", "&", r"\band\b")
_SEPARATORS = (*_PUNCTUATION, r",|&|\band\b", "|".join(_PUNCTUATION), " ")
_MOST_LABELS = 5000


class Named(NamedTuple):
    """The lists that a column names, and the history that each of its cells stands for."""

    histories: dict[str, str]
    lists: list[str] | None


def spelt(labels: Collection[str]) -> Named | None:
    """Read cells such as `A only`, `B only` and `A and B` or `both` as histories."""
    texts = {label: " ".join(label.replace("_", " ").split()) for label in labels}
    alone = {k: re.fullmatch("(?i)only (.+)|(.+) (?:only|alone)", v) for k, v in texts.items()}
    lists = [found[1] or found[2] for found in alone.values() if found]
    histories = {}
    for label, text in texts.items():
        named = re.split(
            r"(?i) ?(?:, and|[,&+]|\band\b) ?", re.sub("(?i)^only | (only|alone)$", "", text)
        )
        if re.fullmatch(r"(?i)(on |in )?(both|all)( \w+){0,2}|neither|none", text):
            named = [] if text.lower() in ("neither", "none") else lists
        if len(lists) < 2 or not {*named} <= {*lists}:
            return None
        histories[label] = "".join("01"[name in named] for name in lists)
    return Named(histories, lists)


def listed(labels: Collection[str], is_expected: bool = False) -> Named | None:
    """Read cells that each name all their unit's lists as histories."""
    if (parts := parted(labels, is_expected)) is None:
        return None
    lists = list(dict.fromkeys(name for names in parts.values() for name in names))
    histories = {k: "".join("01"[name in names] for name in lists) for k, names in parts.items()}
    return Named(histories, lists)


def parted(labels: Collection[str], is_expected: bool = False) -> dict[str, list[str]] | None:
    """Split each cell into names, at the separator that leaves the fewest different ones.

    `Accident and emergency` is one list. So unless several names are expected in a cell, some
    cell's names must each stand alone elsewhere.
    """
    if len(labels) > _MOST_LABELS or all(map(cells.is_numeric, labels)):
        return None
    found = []
    for separator in _SEPARATORS:
        parts = _split(labels, separator)
        alone = {names[0] for names in parts.values() if len(names) == 1}
        several = [{*names} for names in parts.values() if len(names) > 1]
        is_shown = any(names <= alone for names in several)
        if is_shown or (several and is_expected and separator != " "):
            found.append((len(alone.union(*several)), parts))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _split(labels: Collection[str], separator: str) -> dict[str, list[str]]:
    """Split each cell at a separator.

    A name keeps its first spelling, and a blank names no list.
    """
    spellings: dict[str, str] = {}
    parts = {}
    for label in labels:
        pieces = [] if cells.is_blank(label) else re.split(separator, label)
        names = filter(None, (piece.strip(" []'\"") for piece in pieces))
        parts[label] = [*{spellings.setdefault(cells.plain(x), x): None for x in names}]
    return parts
