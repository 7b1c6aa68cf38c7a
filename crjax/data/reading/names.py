"""What the name of a column says about it."""

import re
from typing import Literal

from crjax.data.reading.cells import plain

Role = Literal["count", "frequency", "id", "species", "sample", "history", "total", "trait"]

_SIGHTINGS = "count|time|capture|contact|visit|episode|sighting|detection|identification|admission"
_UNITS = "unit|people|person|individual|animal|patient|client|user|subject|case|farm|holding"
_NUMBER_OF = "(?:(?:n|no|nr|num|number|total) (?:of )?)"
_PATTERNS: dict[Role, str] = {
    "total": "total|sum|all|grand total|row total|row sum",
    "count": rf"{_NUMBER_OF}?(?:{_SIGHTINGS})s(?: seen| caught| captured| observed)?"
    "|count|capture|abundance|seen|[xyijk]|var1",
    "frequency": "freq|frequency|frequencies|n|number|[fg] ?[xyijk]?|people|"
    rf"{_NUMBER_OF}(?:{_UNITS}|specie)s?|(?:{_UNITS})s",
    "history": "ch|(?:capture |encounter )?(?:history|histories|pattern)",
    "species": "(?:species|taxon|taxa|otu|asv)(?: ?id| name)?",
    "sample": "(?:sample|site|plot|station|quadrat)(?: ?id| name)?",
    "id": rf"(?:.* |{_UNITS})?(?:id|identifier)|"
    rf"(?:{_UNITS})(?: no| number| code| name)?|name|tag|ring",
    "trait": "sex|male|female|gender|age|adult|group|dead|died|treated|treatment",
}


def role(name: str) -> Role | None:
    words = " ".join(re.sub(r"\(.{2,}\)|[\W_]+", " ", plain(name)).split())
    return next((r for r, pattern in _PATTERNS.items() if re.fullmatch(pattern, words)), None)


def is_row_names(name: str) -> bool:
    """As R and pandas head the column of row names that they write."""
    return bool(re.fullmatch(r"|unnamed: \d+|\.\.\.1|index|row ?names?", plain(name)))
