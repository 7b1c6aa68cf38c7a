"""Ids that would join different units, or split one."""

import re
from collections.abc import Iterable, Iterator

from crjax.reading import cells
from crjax.reading.column import Column
from crjax.render.columns import first_few

_MISSING = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "?", "-"}
_UNKNOWN = re.compile(r"unknown|not known|missing|no id|\?+")
_PLACEHOLDER = re.compile(
    r"unk|unid\w*\.?( .*)?|unknown .*|anon\w*|none|other|n\.?[acdkn]\.?|not .*|no (name|tag)|x{2,}|"
    r"inconnue?|unbekannt|desconocid[oa]|onbekend|sconosciut[oa]|nieznany|\W+"
)
_ROUNDED = re.compile(r"^\d(?:[.,]\d+)?[eE]\+\d\d$", re.MULTILINE)
_ENDS_IN_ZEROS = re.compile(r"^[1-9]\d{0,6}0{7,}$|^\d{15}0+$", re.MULTILINE)
_MOST_NAMED = 3


def check(unit: Column) -> list[str]:
    """Give the warnings about the ids of a log."""
    return [*_placeholders(unit), *_cut_short(unit), *look_alikes(unit)]


def check_present(unit: Column) -> None:
    """Refuse cells that are surely no ids, such as blanks and errors."""
    for part in unit.parts:
        check_present(part)
    check_not_rounded(unit)
    suspects = [*(unit.tally.keys() & {"", "#DIV/0!"}), *(w for w in unit.words if len(w) < 30)]
    for cell in suspects:
        if cell in _MISSING or _UNKNOWN.fullmatch(cell.lower()) or cell.lower() in cells.ERRORS:
            found = f" ({cell!r}, in {unit.tally[cell]:,} of the rows)" if cell else ""
            raise unit.fault(
                unit.cells.index(cell), f"has no id{found}. Leave out the contacts that have none"
            )


def check_not_rounded(unit: Column) -> None:
    """Refuse ids that a spreadsheet has rounded, as in 1.23E+15."""
    if "+" in unit.text and (found := _ROUNDED.search(unit.text)) and found[0] in unit.tally:
        raise unit.fault(
            unit.cells.index(found[0]),
            f"is {found[0]}: a spreadsheet has rounded the id, so different units look alike. "
            "Export the ids again, as text",
        )


def check_distinct(column: Column, advice: str) -> None:
    """Refuse a column in which an id repeats, with this advice."""
    if not column.is_distinct:
        check_not_rounded(column)
        cell = column.tally.most_common(1)[0][0]
        second = column.cells.index(cell, column.cells.index(cell) + 1)
        raise column.fault(second, f"repeats {cell!r}. {advice}")


def look_alikes(unit: Column) -> list[str]:
    """Warn if ids differ only in case or spaces."""
    text = unit.text
    if text.isascii() and " " not in text and text in (text.upper(), text.lower()):
        return []
    keys = cells.plain(text.replace("\n", "\0")).replace(" ", "").split("\0")
    if len(set(keys)) == len(keys) or len(keys) != len(unit.tally):
        return []
    first: dict[str, str] = {}
    pairs = [
        f"{first[key]!r} and {cell!r}"
        for key, cell in zip(keys, unit.tally, strict=True)
        if first.setdefault(key, cell) != cell
    ]
    return [
        f"In column {unit.title}, {first_few(pairs, _MOST_NAMED)} differ only in case or spaces, "
        "and were taken as different units. If they are one, spell them alike: the size is too "
        "high."
    ]


def alike_groups(column: str, labels: Iterable[object], noun: str = "groups") -> list[str]:
    """Warn if two different labels may be one that was typed in two ways."""
    first: dict[str, object] = {}
    for label in labels:
        if (other := first.setdefault(cells.plain(str(label)).rstrip("."), label)) != label:
            return [f"{other!r} and {label!r} in column {column!r} were taken as different {noun}."]
    return []


def unlike_the_rest(unit: Column) -> list[str]:
    """List the words among numbered ids, or the lower-case ones among names."""
    if 4 * len(words := unit.words) <= len(unit.tally):
        return list(words)
    lower = [word for word in words if word.islower()]
    return lower if 8 * len(lower) <= len(words) else []


def _placeholders(unit: Column) -> Iterator[str]:
    found = [] if unit.says("species") else unlike_the_rest(unit)
    found += [w for w in unit.words if len(w) < 30 and _PLACEHOLDER.fullmatch(w.lower())]
    fillers = (digit * length for digit in "09" for length in range(1, 19))
    if fillers := sorted(unit.tally.keys() & {*fillers, "-1", "-9", "-99", "-999"}):
        most = max(unit.tally.values())
        found += [cell for cell in fillers if unit.tally[cell] == most > 2]
    if found := [
        f"{cell!r} ({unit.tally[cell]:,}×)" for cell in dict.fromkeys(found) if cell in unit.tally
    ]:
        yield (
            f"In column {unit.title}, {first_few(found, _MOST_NAMED)} may stand for no id, or for "
            "a note. Each was counted as one unit. Delete any such rows."
        )


def _cut_short(unit: Column) -> Iterator[str]:
    if not any(len(cell) > 10 and cell.isdigit() for cell in unit.sample):
        return
    found = _ENDS_IN_ZEROS.findall(unit.text)
    if 2 * len(found) > len(unit.tally):
        yield (
            f"In column {unit.title}, ids such as {found[0]} end in zeros, as those do that a "
            "spreadsheet has rounded. Different units may then look alike. Export them as text."
        )
