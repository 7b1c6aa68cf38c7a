"""What the name of a column says about it. Its values are heard first."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from crjax.reading.cells import plain

Role = Literal[
    "count",
    "frequency",
    "id",
    "species",
    "sample",
    "history",
    "total",
    "trait",
    "occasion",
    "quantity",
]

_SIGHTINGS = "count|time|capture|contact|visit|episode|sighting|detection|identification|admission"
_UNITS = "unit|people|person|individual|animal|patient|client|user|subject|case|farm|holding"
_NUMBER_OF = "(?:(?:n|no|nr|num|number|total) (?:of )?)"
_PATTERNS: dict[Role, str] = {
    "total": "(?:grand |row |sub ?)?totals?|sum|all|row sum",
    "count": rf"{_NUMBER_OF}?(?:{_SIGHTINGS})s(?: seen| caught| captured| observed)?"
    "|count|capture|abundance|seen|[xyijk]|var1",
    "frequency": "freq|frequency|frequencies|n|number|[fg] ?[xyijk]?|people|"
    rf"{_NUMBER_OF}(?:{_UNITS}|specie)s?|(?:{_UNITS})s",
    "history": "ch|(?:capture |encounter )?(?:history|histories|pattern)",
    "species": "(?:species|taxon|taxa|otu|asv)(?: ?id| name)?",
    "sample": "(?:sample|site|plot|station|quadrat|transect)(?: ?id| name)?",
    "id": rf"(?:.* |{_UNITS})?(?:id|identifier)|"
    rf"(?:{_UNITS})(?: no| number| code| name)?|name|tag|ring",
    "trait": "sex|male|female|gender|age|adult|group|dead|died|treated|treatment",
    "occasion": "(?:.* )?date|time|day|night|week|month|year|occasion|event|session|visit|round",
    "quantity": "quantity|qty|amount|reads|catch|detect(?:ed|ion)?|present|presence|caught|found",
}


def role(name: str) -> Role | None:
    if len(name) > 100:
        return None
    words = " ".join(re.sub(r"\(.{2,}\)|[\W_]+", " ", plain(name)).split())
    return next((r for r, pattern in _PATTERNS.items() if re.fullmatch(pattern, words)), None)


def is_row_names(name: str) -> bool:
    """As R and pandas head the column of row names that they write."""
    return bool(re.fullmatch(r"|unnamed: \d+|\.\.\.1|index|row ?names?", plain(name)))


def in_series(names: Sequence[str]) -> set[str]:
    """Those that differ from another in their numbers alone, as `night 1` and `night 2` do."""
    stems = {name: re.sub(r"\d+", "0", plain(name)) for name in names}
    shared = Counter(stems.values())
    return {name for name, stem in stems.items() if shared[stem] > 1}
