"""The files that known tools write: the headers that identify each, and their columns' roles."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from crjax.reading import cells
from crjax.reading.column import Column
from crjax.reading.roles import Cast

SURE, LIKELY, POSSIBLE, LEVEL = 6.0, 5.0, 3.5, 0.0
"""How far a known export leads readings by values alone.

Beside a sure export, a likely one is a question, and a possible one a warning. A level one is a
question beside the best reading by values.
"""


class Export(NamedTuple):
    """One way to read one tool's file. A header is a pattern, in lower case."""

    tool: str
    signature: str
    """The headers that the file must have besides those of its roles, parted by spaces.

    `header=cell` asks for that cell under it. With ! in front, the file must have no such column,
    or an empty one.
    """
    layout: str
    roles: Mapping[str, str]
    """The headers for each role, parted by spaces. Only lists and passes take every match."""
    lead: float | None = SURE
    """Its lead over other readings, or None if the values must speak for it."""

    def gain(self, own: float, best_by_values: float) -> float:
        """Give what to add to its readings' evidence, of which the best is `own`."""
        return _OF_HEADERS if self.lead is None else best_by_values + self.lead - own


_OF_HEADERS = 3.5
_CAMTRAPR = r"species station (datetime(original)?|delta\.time\.secs)"
_CAMTRAP_DP = "deploymentid observationtype"
_DARWIN_CORE = "(occurrenceid|basisofrecord|gbifid|occurrencestatus)"
_TAXON, _ABSENCES = "species|scientificname", "occurrencestatus=absent"
_AIRR = "sequence_id"
_REARRANGEMENT = "v_call j_call (junction|junction_aa)"
_CHECKBOX = r".+___\w+|.+ \(choice=.+\)"

EXPORTS = (
    Export("camtrapR", _CAMTRAPR, "contacts", {"unit": "individual"}),
    Export("camtrapR", _CAMTRAPR + " !individual", "contacts", {"unit": "species"}),
    Export("Camtrap DP", _CAMTRAP_DP, "contacts", {"unit": "scientificname"}),
    Export("Camtrap DP", _CAMTRAP_DP, "contacts", {"unit": "individualid"}, LIKELY),
    Export("Darwin Core", f"{_DARWIN_CORE} !{_ABSENCES}", "contacts", {"unit": _TAXON}),
    Export("Darwin Core", _ABSENCES, "contacts", {"unit": _TAXON, "quantity": "occurrencestatus"}),
    Export("Darwin Core", _DARWIN_CORE, "contacts", {"unit": "organismid"}, LIKELY),
    Export(
        "secr",
        "#?session (detector|trapid|trap|x)",
        "contacts",
        {"unit": "id|animalid|animal", "occasion": "occasion"},
    ),
    Export("unmarked", "", "histories", {"marks": r"interval[1-9]"}),
    Export("unmarked", "", "removal", {"passes": r"y\.\d+"}, LEVEL),
    Export("AIRR", _AIRR, "contacts", {"unit": "clone_id", "quantity": "duplicate_count"}),
    Export("AIRR", _AIRR + " duplicate_count", "contacts", {"unit": "clone_id"}, POSSIBLE),
    Export("AIRR", _AIRR + " !duplicate_count", "contacts", {"unit": "clone_id"}),
    Export(
        "AIRR",
        _AIRR + " !clone_id",
        "contacts",
        {"unit": _REARRANGEMENT, "quantity": "duplicate_count"},
    ),
    Export("AIRR", _AIRR + " !clone_id !duplicate_count", "contacts", {"unit": _REARRANGEMENT}),
    Export("MiXCR", "cloneid", "units", {"count": "uniquemoleculecount|clonecount|readcount"}),
    Export("VDJtools", "freq cdr3nt", "units", {"count": "#?count"}),
    Export("immunarch", r"proportion cdr3\.(nt|aa)", "units", {"count": "clones"}),
    Export("Cell Ranger", "clonotype_id proportion", "units", {"count": "frequency"}),
    Export("FSA", "third", "removal", {"passes": "first|second|third|fourth|fifth|sixth"}),
    Export("REDCap", "", "histories", {"marks": _CHECKBOX}, None),
)


def matching(cast: Cast) -> Iterator[tuple[Export, Cast]]:
    """Yield each export that fits the table and the user's flags, with its roles given."""
    if not cast.grid.has_header:
        return
    for export in EXPORTS:
        is_open = cast.choices.layout in (None, export.layout)
        if is_open and not cast.given.keys() & export.roles.keys() and _is_signed(export, cast):
            for roles in _castings(export, cast):
                given = {role: tuple(held) for role, held in roles.items()}
                yield export, cast.with_roles(export.layout, given)


def _is_signed(export: Export, cast: Cast) -> bool:
    for part in export.signature.split():
        header, _, cell = part.removeprefix("!").partition("=")
        found = _headed(header, cast.grid.columns)
        found = [c for c in found if not cell or cell in map(cells.plain, c.words)]
        if any(column.sample for column in found) if part[0] == "!" else not found:
            return False
    return True


def _castings(export: Export, cast: Cast) -> Iterator[dict[str, list[Column]]]:
    """Yield the columns for an export's roles: once, or for each set of checkboxes."""
    free = [column for column in cast.free if column.sample]
    ((role, headers), *_) = export.roles.items()
    if role not in ("marks", "passes"):
        found = {k: [_first(x, free) for x in v.split()] for k, v in export.roles.items()}
        if all(map(all, found.values())):
            yield found  # pyright: ignore[reportReturnType]
        return
    families: dict[str, list[Column]] = {}
    for column in _headed(headers, free):
        question = re.fullmatch(r"(.+?)(?:___| \(choice=).*", column.name)
        families.setdefault(question[1] if question else "", []).append(column)
    for family in families.values():
        are_marks = all(column.is_figures and max(column.values) < 2 for column in family)
        are_figures = all(column.is_figures for column in family)
        if len(family) > 1 and (are_marks or not are_figures) == (role == "marks"):
            yield {role: family}


def _first(header: str, columns: list[Column]) -> Column | None:
    """Find the column for the first of a header's alternatives that the table has."""
    options = header.strip("()").split("|")
    return next((column for each in options for column in _headed(each, columns)), None)


def _headed(header: str, columns: list[Column]) -> list[Column]:
    return [c for c in columns if re.fullmatch(header, cells.plain(c.name).replace("# ", "#"))]
