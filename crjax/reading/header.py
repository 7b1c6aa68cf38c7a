"""Where a table starts, and whether its first row is a header."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from crjax.reading import cells, dates, names

Row = Sequence[str]

NOTE = re.compile(
    r"(sources?|notes?|nb|exported|generated|printed)\b.+|[*†#] .*|\*\w+ .*|(grand )?total\b.+"
)
_MOST_TITLES = 30


def start(head: Sequence[Row], numbers: Sequence[int], wanted: Collection[str]) -> int:
    """Find the first row after any titles. `numbers` shows where blank rows lay between these."""
    filled = [sum(map(bool, row)) for row in head]
    with_figures = [n for n, row in zip(filled, head, strict=True) if _has_figure(row)]
    widths = Counter(with_figures if 3 * len(with_figures) > len(head) else filled)
    width = max(widths, key=lambda width: (widths[width], width))
    least = max(width - 1, min(width, 2))

    def is_title(index: int) -> bool:
        row, is_named = head[index], _is_named(head[index], wanted)
        is_plain_header = is_named and not _has_figure(row)
        is_in_table = is_named or all(map(cells.is_figure, filter(None, row)))
        # R leaves the row names without a header, so one cell may head two columns.
        if filled[index] < least and not (is_in_table and filled[index] == width - 1 == 1):
            return filled[index] < 2 or any(map(heads, range(index + 1, last)))
        if not is_named and NOTE.fullmatch(cells.plain(row[0])) and any(map(heads, range(last))):
            return True
        return not is_plain_header and is_set_apart(index)

    def is_set_apart(index: int) -> bool:
        """Tell a title as wide as the table, but unlike its rows, and above a gap or header."""
        row, cell = head[index], max(head[index])
        gaps = [numbers[at + 1] - numbers[at] > 1 for at in range(index, min(index + 2, last))]
        if width == 1 and " " in cell and gaps and not cells.is_label(cell):
            is_prose = cells.shape(cell) not in {cells.shape(max(r)) for r in head[index + 1 :]}
            return is_prose and (gaps[0] or heads(index + 1))
        below = range(index + 1, index + (4 if any(gaps) else 2))
        # A first record may happen to have no digit, and is no reason to drop the row above it.
        below = [at for at in below if any(gaps) or not _starts_with_record(head[at:])]
        return not _is_like(row, head[index + 2 :]) and any(map(heads, below))

    def heads(index: int) -> bool:
        if index >= last or filled[index] < least:
            return False
        row, body = head[index], head[index + 1 :]
        if _is_named(row, wanted) and not _recurs(row, body):
            return not _has_figure(row) or not _is_like(row, body)
        return not _has_figure(row) and _is_unlike(row, body[:1]) and _is_unlike(row, body)

    last = min(len(head) - 1, _MOST_TITLES)
    return next((index for index in range(last + 1) if not is_title(index)), 0)


def is_header(rows: Sequence[Row], wanted: Collection[str]) -> bool | None:
    """Tell whether the first row is a header, or give None if nothing says."""
    first, body = rows[0], [row for row in rows[1:] if row != rows[0]]
    if any(cells.plain(cell) in wanted for cell in first) or _is_unlike(first, body):
        return True
    if _is_named(first, wanted) and not _recurs(first, body):
        return len(rows) == 1 or len(body) >= len(rows) / 2
    if _has_figure(first):
        return bool(body) and _counts_or_years(first, body)
    if _is_like(first, body) or _recurs(first, rows[1:]):
        return False
    return None


def _has_figure(row: Row) -> bool:
    return any(map(cells.is_figure, row))


def _is_named(row: Row, wanted: Collection[str]) -> bool:
    """Tell whether a row has a header's words.

    A row of totals has a name too, but beside figures.
    """
    has_total = not _has_figure(row) and any(names.says(cell, "total") for cell in row)
    return has_total or any(names.is_header_word(c) or cells.plain(c) in wanted for c in row)


def _columns(row: Row, body: Sequence[Row]) -> list[tuple[str, list[str]]]:
    """Pair each cell of a row that holds anything with the known cells below it."""
    found = [
        (cell, [r[at] for r in body if cells.plain(r[at]) not in cells.BLANKS])
        for at, cell in enumerate(row)
        if cells.plain(cell) not in cells.MISSING_LABELS
    ]
    return [(cell, below) for cell, below in found if below]


def _recurs(row: Row, body: Sequence[Row]) -> bool:
    """Whether its words, or those among them that could be headers, are found below."""
    words = [(cell, below) for cell, below in _columns(row, body) if not cells.is_figure(cell)]
    named = [(cell, below) for cell, below in words if names.is_header_word(cell)]
    return all(c in below for c, below in named) if named else any(c in below for c, below in words)


def _starts_with_record(rows: Sequence[Row]) -> bool:
    """Whether the first row has no header's word, and is of a piece with the text below it."""
    if not rows or any(map(names.is_header_word, rows[0])):
        return False
    columns = _columns(rows[0], rows[1:])
    if any(cells.is_figure(below[0]) or dates.is_date(below[0]) for _, below in columns):
        return False
    return any(
        cell in below or (" " in cell and cells.shape(cell) in map(cells.shape, below))
        for cell, below in columns
    )


def _is_unlike(row: Row, body: Sequence[Row]) -> bool:
    """Whether words stand above numbers, dates, numbered ids or a pair of marks."""
    is_data = _has_figure(row) and _is_like(row, body)
    for cell, below in _columns(row, body):
        if cells.is_figure(cell) or cell in below:
            continue
        is_count = cells.is_label(cell) and not cells.plain(cell).startswith("f")
        if sum(map(cells.is_figure, below)) > len(below) / 2 and not is_count:
            return True
        if sum(map(dates.is_date, below)) > len(below) / 2 and not cells.has_digit(cell):
            return True
        is_numbered = sum(map(cells.has_digit, below)) >= 0.75 * len(below)
        if is_numbered and not cells.has_digit(cell) and not _has_figure(row):
            return True
        if len(set(below)) <= 2 < len(below) / 2 and not is_data and not _recurs(row, body):
            return True
    return False


def _is_like(row: Row, body: Sequence[Row]) -> bool:
    """Whether it has digits, and each of its cells is shaped like one below."""
    columns = _columns(row, body)
    return any(cells.has_digit(cell) for cell, _ in columns) and all(
        cells.shape(cell) in set(map(cells.shape, below)) for cell, below in columns
    )


def _counts_or_years(row: Row, body: Sequence[Row]) -> bool:
    """Tell whether a row holds rising counts, histories or years, as headers may."""
    patterns = [cell for cell in row if len(cell) > 1 and not cell.strip("01")]
    if len(set(patterns)) == len(patterns) > 2 and any(cell[0] == "0" for cell in patterns):
        return True
    labels = [cells.label(cell).count for cell in row if cells.is_label(cell)]
    if len(labels) < 2 or labels != sorted(set(labels)):
        return False
    if 1900 <= labels[0] < labels[-1] <= 2100:
        return not any(len(cell) == 4 and cell.isdigit() for cell in body[0])
    is_in_order = labels[-1] - labels[0] == len(labels) - 1
    return len(labels) > 2 and labels[0] <= 1 and (len(body) == 1 or is_in_order)
