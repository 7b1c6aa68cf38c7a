"""What a header's words say about its column. They are weak evidence beside its values."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache

from crjax.reading.cells import SIGHTINGS, plain

WORD, HINT = 3.0, 2.0
"""The evidence of a word for a role, and of a letter or a word that serves several."""

_UNITS = "unit|person|individual|animal|patient|client|user|subject|case|farm|holding"
_NUMBER_OF = "(?:(?:n|no|nr|num|number|total) (?:of )?)"
# Authors use these both for all the marked units put back, and for the new ones among them.
_RETURNED = "ret(?:urned)? ?mark(?:s|ed)?|mark(?:s|ed) ret(?:urned)?"
_WORDS = {
    "total": "(?:grand |row |sub ?)?totals?|sum|all|row sum",
    "count": rf"{_NUMBER_OF}?(?:{SIGHTINGS})s(?: seen| caught| captured| observed)?"
    "|count|capture|abundance|seen|var1|row labels",
    "frequencies": rf"freq|frequency|frequencies|number|people|count of .*|(?:{_UNITS})s"
    rf"|{_NUMBER_OF}(?:.* )?(?:{_UNITS}|specie|people)s?",
    "marks": "ch|(?:capture |encounter )?(?:history|histories|pattern)",
    "species": "(?:species|taxon|taxa|otu|asv)(?: ?id| name)?|(?:scientific|latin|common) name",
    "sample": "(?:sample|site|plot|station|quadrat|transect)(?: ?id| name)?",
    "record": rf"(?:{SIGHTINGS}|record|row|unique|event|obs|tax) ?id"
    "|(?:observation|occurrence|media) id|signature|shelf ?mark",
    "unit": rf"(?:.* |{_UNITS})?(?:id|identifier)|(?:full |first )?name"
    rf"|(?:{_UNITS}|tag|ring|band|cluster|work)(?: no| number| code| name)?|(?:work )?title",
    "trait": "sex|male|female|gender|age|adult|group|dead|died|treated|treatment|size|lat|lon"
    "|(?:.* )?(?:mass|weight|length|elevation|altitude|depth|temperature|latitude|longitude)",
    "occasion": "(?:.* )?date|time|day|night|week|month|year|occasion|event|session|visit|round"
    "|date ?time|time ?stamp",
    "sequence": "(?:t|run|sample|period|trip|survey|order|interval|wave|season|occ|event|occasion"
    "|session|visit|round)(?: no| nr| number| id)?",
    "quantity": "quantity|qty|amount|reads|catch|detect(?:ed|ion)?|present|presence|caught|found",
    "source": "(?:data ?)?(?:source|list|register|registry|dataset|database)(?: [a-z]+)?",
    "sources": "(?:.* )?(?:source|list|register|database)s?|registries|(?:found|seen) (?:in|by|on)",
    "surname": "(?:sur|last |family )name|dob|born|date of birth|birth ?date",
    "new": "(?:.* )?(?:new|first|unmarked)(?! mark)(?: .*)?",
    "imputation": "imp|mi m|imputation(?: number| id)?|replica|replicate",
    "recaptured": "(?:.* )?(?:re ?captured|re ?captures?|recaps?|overlap|both)",
    "clipped": "(?:.* )?(?:clip|clipped|marked|tagged|mark)",
    "caught": "(?:.* )?(?<!re )(?<!new )(?<!first )(?:caught|catch|captured|captures|examined)",
    "released": f"(?:.* )?(?:released|releases|returned)|{_RETURNED}",
    "newly_marked": f"(?:.* )?(?:newly marked|new ?marks)|{_RETURNED}",
    "marked": "(?:.* )?(?:at large|marked before|previously marked)",
    "effort": rf"{_NUMBER_OF}?(?:sampling ?units?|plots|samples|sites|quadrats|traps)|effort|t",
    "spent": "(?:.* )?(?:effort|seconds|secs|minutes|hours|trap nights|traps|nets)(?: .*)?",
    "pass": "(?:.* )?(?:pass|passes|removal|removed|sweep|haul|depletion)(?: .*|[0-9]+)?",
}
# The letters for catches are Seber's and FSA's (n, m, R, M), and Ricker's and Krebs's (C, R, M).
_HINTS = {
    "count": "(?i:[xyijk])",
    "frequencies": "(?i:n|nn|[fg] ?[xyijk]?|count|species|total)",
    "caught": "[nC] ?[ti]?|n ?2|(?i:second|(?:list )?b|total)",
    "recaptured": "[mR] ?[ti]?|m ?2|(?i:matched|marked)",
    "released": "R ?[ti]?",
    "marked": "M ?[ti]?|n ?1|(?i:mark|marked|first|(?:list )?a)",
}


def words(name: str) -> str:
    """Reduce a header to its words, without punctuation or remarks in brackets."""
    return " ".join(re.sub(r"\(.{2,}\)|[\W_]+", " ", name).split()) if len(name) <= 100 else ""


@lru_cache(maxsize=100_000)
def says(name: str, *roles: str) -> bool:
    """Tell whether a header has a word for any of these roles."""
    texts = {words(plain(each)) for each in (name, re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))}
    patterns = (_WORDS[role] for role in roles if role in _WORDS)
    return any(re.fullmatch(pattern, text) for pattern in patterns for text in texts)


def is_header_word(name: str) -> bool:
    """Tell whether a cell is a header's word that no cell of data is likely to be."""
    sure = "count frequencies marks species sample record unit trait occasion quantity"
    return says(name, *sure.split()) or bool(re.fullmatch("[xyijkn]|[fg]_?[xyijk]?", plain(name)))


def evidence(name: str, role: str) -> float:
    """Weigh what a header says for or against a role."""
    if role == "unit" and says(name, "record"):
        return 0
    if says(name, role) or (role == "unit" and says(name, "species")):
        return WORD
    if role in _HINTS and re.fullmatch(_HINTS[role], words(name)):
        return HINT if role in ("count", "frequencies") else WORD
    return -HINT if says(name, "trait") else 0


def is_row_names(name: str) -> bool:
    """Tell whether a header is one that R or pandas puts over row names."""
    return bool(re.fullmatch(r"|unnamed: \d+|\.\.\.1|index|row ?names?", plain(name)))


def about_copies(name: str, cells: Iterable[Hashable]) -> str:
    """Warn of a column that seems to number several imputations of the same rows."""
    if not says(name, "imputation") or len(rows := Counter(cells)) < 2 or len({*rows.values()}) > 1:
        return ""
    return (
        f"Column {name!r} has {len(rows):,} values with the same number of rows. If they are "
        "imputations of the same units, they must not be added up: give --imputation-column, or "
        "pool a fit to each."
    )


def in_series(names: Sequence[str]) -> set[str]:
    """Pick the headers that differ from another only in a number, as `night 1` does."""
    stems = {name: re.sub(r"\d+", "0", plain(name)) for name in names}
    shared = Counter(stems.values())
    return {name for name, stem in stems.items() if shared[stem] > 1}
