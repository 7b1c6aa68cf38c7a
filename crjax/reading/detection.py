"""Which layouts a table could have. Where two are possible, neither is chosen."""

from crjax.errors import InputError
from crjax.reading import cells, names
from crjax.reading.column import Column, combinations
from crjax.reading.layouts import catches, contacts, histories
from crjax.reading.layouts.units import unnamed_count
from crjax.reading.parts import Parts, falls, looks_like_counts, rises

_MATRICES = ["species-by-sample", "sample-by-species"]


def layouts(parts: Parts) -> list[str]:
    """The answer of the first of these tests that has one."""
    tests = (_by_choices, _by_format, _as_table, _by_id, _by_marks, _by_count, _by_label)
    return next(filter(None, (test(parts) for test in tests)), None) or _by_shape(parts)


def site_column(parts: Parts) -> Column | None:
    """The sites of a long table that has one row for each species at each site."""
    sites, species = parts.grid.having("sample"), parts.id
    if parts.by or len(sites) != 1 or species is None or species.role != "species":
        return None
    has_counts = parts.count or parts.named_counts or len(parts.figures) == 1
    is_long = not species.is_distinct and combinations(species, *sites) == parts.grid.length
    is_log = parts.quantity or parts.occasion or parts.choices.layout not in (None, "units")
    return sites[0] if has_counts and is_long and not is_log else None


def _by_choices(parts: Parts) -> list[str] | None:
    if parts.occasion or parts.quantity:
        return ["contacts"]
    if parts.lists or parts.frequency_columns or (parts.strings and not parts.count):
        return ["histories"]
    if parts.frequency:
        return ["histories" if parts.marks and not parts.count else "frequencies"]
    if parts.count:
        is_table = parts.named_tallies(parts.count) or (parts.tables and not parts.key)
        return ["frequencies" if is_table else "units"]
    if parts.unit and not parts.is_distinct(parts.unit):
        return ["contacts"]
    return None


def _by_format(parts: Parts) -> list[str] | None:
    if parts.mothur_width:
        return ["sample-by-species"]
    if catches.is_likely(parts):
        return ["catches"]
    by_count = parts.headed_by_count
    if len(by_count) < max(len(parts.figures) - 1, 2):
        return None
    if parts.grid.length == 1:
        return ["wide"]
    if not cells.plain(by_count[-1].name).startswith("f"):
        return None
    # F1, F2 and F3 may also name samples, whose rows do not fall.
    first = next((column for column in by_count if cells.label(column.name).count), by_count[0])
    falling = sum(a > b for a, b in zip(first.numbers, by_count[-1].numbers, strict=True))
    is_species = bool(parts.grid.having("species"))
    if falling >= 0.8 * parts.grid.length or (parts.grid.length < 4 and not is_species):
        return ["wide"]
    if parts.marks and len(parts.marks) == len(parts.figures):
        return None
    return ["species-by-sample"] if is_species else ["wide", *_MATRICES]


def _as_table(parts: Parts) -> list[str] | None:
    if any(parts.named_tallies(count) for count in parts.named_counts):
        return ["frequencies"]
    if parts.marks or parts.key:
        return None
    tallies = parts.named_tallies(None)
    if len(parts.grid.columns) == 2 and len(tallies) == 1:
        (count,) = (column for column in parts.grid.columns if column not in tallies)
        if count.role is None and count.name and rises(count):
            return ["frequencies"]
    for count, frequency in parts.tables:
        is_row_names = parts.grid.has_header and names.is_row_names(count.name)
        if is_row_names and frequency.role != "frequency":
            return None if frequency.role == "count" else ["frequencies", "units"]
        # Under "abundance" or "visits", a falling column may be units that were sorted.
        if frequency.role != "count" or cells.plain(frequency.name) == "count":
            return ["frequencies"]
    return None


def _by_id(parts: Parts) -> list[str] | None:
    unit = parts.id
    if unit is None or parts.is_distinct(unit):
        return None
    for count in parts.named_counts[:1]:
        raise InputError(
            f"the ids in column {unit.title} repeat beside the counts in {count.title}. Give "
            f"--quantity-column to add those up, --by for a table for each site or group, or "
            "--layout contacts if each row is one contact."
        )
    return ["contacts"]


def _by_marks(parts: Parts) -> list[str] | None:
    if not parts.marks or (parts.grid.length == 1 and not parts.grid.has_header):
        return None
    others = [c for c in parts.figures if c not in parts.marks and c.role != "trait"]
    if not all(histories.goes_with_marks(parts, column) for column in others):
        return None
    return ["histories", "incidence"] if histories.rows_may_be_sites(parts) else ["histories"]


def _by_count(parts: Parts) -> list[str] | None:
    if not parts.named_counts:
        return None
    if parts.id:
        return ["units"]
    count = parts.named_counts[0]
    others = [column for column in parts.grid.columns if column is not count]
    # A column named count may hold the frequencies of the one beside it, or the reverse.
    is_plain = cells.plain(count.name) == "count"
    pairs = [c for c in others if c.is_figures and (is_plain or c not in parts.row_names)]
    if is_plain and pairs and pairs[-1].is_serial and _is_unsorted_counts(count):
        return ["units"]
    is_paired = 0 < len(pairs) <= 2 and (count.is_distinct or (is_plain and pairs[-1].is_distinct))
    if is_paired or (pairs and rises(count)) or (count.is_distinct and parts.tables):
        return ["frequencies", "units"]
    # Or it may number the contacts of each unit in a column of labels.
    repeating = (c for c in others if c.role is None and not parts.is_distinct(c))
    if any(combinations(column, count) == parts.grid.length for column in repeating):
        return ["contacts", "units"]
    return ["units"]


def _by_label(parts: Parts) -> list[str] | None:
    if parts.id and not parts.figures:
        return ["contacts"]
    rows = parts.grid.having("species", "sample")
    if len(parts.figures) > 1 and len(rows) == 1:
        return [_MATRICES[rows[0].role == "sample"]]
    return None


def _by_shape(parts: Parts) -> list[str]:
    """With no name to go by, only plain cases are certain."""
    figures = parts.figures
    counts = [c for c in figures if c.role in (None, "quantity", "frequency", "total") and c.wholes]
    ids = [column for column in parts.labels if contacts.could_be_ids(column)]
    if ids and not parts.key and any(column.is_dates for column in parts.labels):
        return ["contacts"]
    is_numbered = parts.row_names and not ids
    if len(counts) == 1 == len(figures) and parts.key and not falls(counts[0].numbers):
        return ["units"] if parts.grid.length > 4 else ["units", "contacts"]
    if (parts.key or is_numbered) and (count := unnamed_count(parts)):
        return ["units"] if _is_unsorted_counts(count) else ["frequencies", "units"]
    if len(figures) == 2 and not parts.labels and parts.grid.length > 1:
        count, frequency = figures
        is_marked = "?" in frequency.tally or (
            not count.holds(cells.is_numeric) and count.is_distinct
        )
        return ["frequencies"] if is_marked else ["frequencies", "units", "contacts"]
    if len(figures) > 1:
        is_wide = not parts.grid.has_header or len(parts.headed_by_count) > 1
        return [*(["wide"] if is_wide else []), *_MATRICES, "units", "contacts"]
    if figures:
        return [*(["frequencies"] if parts.labels else []), "units", "contacts"]
    return ["contacts"] if ids else ["contacts", "histories"]


def _is_unsorted_counts(column: Column) -> bool:
    values = column.numbers
    is_tied = 2 * len(column.tally) <= len(values) and len(values) >= 8
    is_table = falls(values) or (max(values[:4]) == max(values) > len(values) / 2)
    return is_tied and looks_like_counts(column) and not is_table
