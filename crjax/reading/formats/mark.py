"""Program MARK's input: a history, a frequency for each group, any covariates, and a semicolon."""

import re

from crjax.errors import InputError
from crjax.reading.formats.sheet import Sheet

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)
_RECORD = re.compile(r"\s*[01.]{2,}(?:\s+[-+]?[\d.]+(?:e[-+]?\d+)?)+\s*", re.IGNORECASE)
_STATEMENT = re.compile(r"\s*(?:proc|glabel|time interval|comment)\b", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?(\d+)\.?0*")


def is_mark(text: str) -> bool:
    """Tell whether a text is mostly MARK's records, each ended by a semicolon."""
    *ended, _ = _COMMENT.sub(" ", text[:100_000]).split(";")[:200]
    # In a table that semicolons divide, what lies between two ends with a line's first cell.
    ended = [part if len(part.rstrip().rpartition("\n")[2].split()) > 1 else "x" for part in ended]
    records = [part for part in ended if part.strip() and not _STATEMENT.match(part)]
    return 2 * sum(bool(_RECORD.fullmatch(part)) for part in records) > len(records)


def sheet(text: str, chosen: bool) -> Sheet:
    """Turn MARK's records into a sheet.

    `chosen` says that the user named the column of frequencies.
    """
    lines, records = zip(*_records(text), strict=True)
    for line, record in zip(lines, records, strict=True):
        if len(record) != len(records[0]):
            raise InputError(
                f"the record at row {line} has {len(record)} entries, and the first has "
                f"{len(records[0])}. Is a semicolon missing?"
            )
    histories, *figures = map(list, zip(*records, strict=True))
    groups, warnings = _groups(figures)
    removed = sum(
        -int(float(cell)) for column in figures[:groups] for cell in column if _is_loss(cell)
    )
    warnings = [] if chosen else warnings
    if removed:
        warnings.append(
            f"{removed:,} units have a negative frequency, which in MARK means that they were not "
            "released. They count as seen, but every method assumes that none left."
        )
    columns = [["history", *histories]]
    for place, column in enumerate(figures, 1):
        if place <= groups:
            columns.append([f"group {place}", *(re.sub(r"^-|\.0*$", "", cell) for cell in column)])
        else:
            columns.append([f"covariate {place - groups}", *column])
    return Sheet(columns, None, True, [0, *lines], tuple(warnings), groups=groups)


def _is_loss(cell: str) -> bool:
    return cell.startswith("-") and bool(_WHOLE.fullmatch(cell))


def _records(text: str) -> list[tuple[int, list[str]]]:
    """Split a text into its records, each with the line that it starts on."""
    if text.rfind("/*") > text.rfind("*/"):
        raise InputError("a comment is left open. Close it with */.")
    found, line = [], 1
    *parts, rest = _COMMENT.sub(lambda m: " " + "\n" * m[0].count("\n"), text).split(";")
    for part in parts:
        if part.strip() and not _STATEMENT.match(part):
            found.append((line + part[: -len(part.lstrip())].count("\n"), part.split()))
        line += part.count("\n")
    if rest.strip("\x1a \t\n"):
        found.append((line + rest[: -len(rest.lstrip())].count("\n"), rest.split()))
    return found


def _groups(figures: list[list[str]]) -> tuple[int, list[str]]:
    """Judge how many columns are frequencies and not covariates, with any warning."""
    wholes = []
    for column in figures:
        matches = [_WHOLE.fullmatch(cell) for cell in column]
        if not all(matches):
            break
        wholes.append([int(match[1]) for match in matches if match])
    for groups in range(1, len(wholes) + 1):
        # Covariates belong to records of one unit each.
        if all(sum(row) == 1 for row in zip(*wholes[:groups], strict=True)):
            return groups, []
    if len(wholes) < 2 or not all(any(row) for row in zip(*wholes, strict=True)):
        return max(len(wholes), 1), []
    if all(any(row) for row in zip(*wholes[:-1], strict=True)):
        return len(wholes), [
            f"Each of the {len(wholes)} columns after the history was taken for the frequencies of "
            "a group. If some are covariates, give --frequency-column or --ignore-columns."
        ]
    return len(wholes), []
