"""The columns that a reading leaves out. Each must be harmless, or it brings a warning."""

from collections.abc import Iterator

from crjax.reading import cells, names, sequences
from crjax.reading.column import Column
from crjax.reading.roles import Cast, Reading

_NUMBER_AND_MORE = r"[~≈<>]?\d[\d,.]*(?: ?[(\[/±*%;]| \S).*"
_MOST_CLASSES, _PLAUSIBLE = 40, 9.0
# In these layouts, a row is one unit or one sighting unless a column says how many it is.
_WEIGHED_BY = {"units": "frequencies", "histories": "frequencies", "contacts": "quantity"}


def is_twin(other: Reading, taken: Reading) -> bool:
    """Tell whether a rival differs only in one column, whose header suits that role too."""
    if other.layout != taken.layout or other.roles.keys() != taken.roles.keys() or taken.tool:
        return False
    changed = [role for role, held in taken.roles.items() if other.roles[role] != held]
    if len(changed) != 1 or {len(x.roles[changed[0]]) for x in (other, taken)} != {1}:
        return False
    (role,) = changed
    (left,), (used,) = other.roles[role], taken.roles[role]
    if left in taken.used or role == "unit" or not left.name:
        return False
    is_series = any(len(each) == 2 for each in sequences.series([left.name, used.name]))
    is_as_said = names.evidence(left.name, role) >= max(names.evidence(used.name, role), 1)
    return is_series or (is_as_said and other.score > taken.score - _PLAUSIBLE)


def warnings(reading: Reading, cast: Cast) -> Iterator[str]:
    """Warn of any left-out column that may say how many units or sightings each row stands for."""
    if (role := _WEIGHED_BY.get(reading.layout)) is None or role in reading.roles or reading.tool:
        return
    # Any column whose cells differ may have been taken for ids, which change no figure here.
    keys = [] if reading.layout == "contacts" else reading.roles.get("unit", [])
    for column in cast.free:
        if column in reading.used - {*keys} or column in cast.row_names or column.is_dates:
            continue
        if _is_unreadable(column, reading):
            yield (
                f"Column {column.title} has cells such as {column.sample[0]!r}, which are no plain "
                "numbers, and was not used. If it holds frequencies, write those alone; if not, "
                "give --ignore-columns."
            )
        elif role == "frequencies" and column not in keys and _may_be_frequencies(column, reading):
            yield (
                f"Column {column.title} was left out, and each row was taken as one unit. If it "
                "holds numbers of units, give it as --frequency-column; if not, --ignore-columns."
            )


def _is_unreadable(column: Column, reading: Reading) -> bool:
    is_said = column.says("count", "frequencies", "quantity", "total") or column.name == "n"
    is_suspect = is_said or _has_a_row_for_each_class(reading)
    return is_suspect and not column.is_figures and column.share(_NUMBER_AND_MORE) > 0.5


def _may_be_frequencies(column: Column, reading: Reading) -> bool:
    if not column.is_figures or column.fractions or {*column.values} <= {0, 1}:
        return False
    return column.says("frequencies") or (
        _has_a_row_for_each_class(reading) and not column.says("trait", "unit", "occasion")
    )


def _has_a_row_for_each_class(reading: Reading) -> bool:
    """Whether its rows differ as a table's classes do. Real units share the commonest counts."""
    columns = reading.roles.get("count") or reading.roles.get("marks")
    if not columns or not 2 < len(columns[0].cells) <= _MOST_CLASSES:
        return False
    rows = list(zip(*(column.cells for column in columns), strict=True))
    is_counted_off = "marks" in reading.roles or {1, 2} <= {cells.roughly(x) for (x,) in rows}
    return is_counted_off and len({*rows}) == len(rows)
