"""Finding the table among titles, blank rows, notes and totals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

from crjax.errors import InputError, unknown_name
from crjax.reading import cells, header, names, totals
from crjax.reading.choices import Choices, Name, Role
from crjax.reading.column import Column, Conventions
from crjax.reading.formats.sheet import Sheet

_HEAD_ROWS, _MOST_NAMED = 100, 12


@dataclass
class Grid:
    """The table that was found in a sheet, as columns, with the rows that were left out."""

    columns: list[Column]
    has_header: bool
    skipped: dict[int, str] = field(default_factory=dict)
    """What each row that was left out is: a title, a comment, a note or a total."""
    warnings: list[str] = field(default_factory=list)

    @property
    def length(self) -> int:
        return len(self.columns[0].cells)

    def describe(self, sheet: str | None, layout: str, columns: str = "") -> str:
        """Say how the table was read."""
        words = f"Read{f' sheet {sheet!r}' if sheet else ''} as {layout}: "
        words += (
            f"{self.length:,} row{'s' if self.length > 1 else ''}{columns and f', with {columns}'}."
        )
        if rows := sorted(self.skipped):
            words += (
                f" Titles, notes or totals left out: row {', '.join(map(str, rows[:_MOST_NAMED]))}"
            )
            words += " and more." if len(rows) > _MOST_NAMED else "."
        return words

    def named(self, name: Name, role: Role) -> list[Column]:
        """Find columns by a name in any case, or else by a number from 1. Commas part several."""
        found = [c for c in self.columns if c.name == name]
        by_number = [c for c in self.columns if str(c.number) == str(name)]
        by_name = [c for c in self.columns if cells.plain(c.name) == cells.plain(str(name))]
        in_comment = [c for c in self.columns if _bare(c.name) == cells.plain(str(name)) != ""]
        found = found or by_name or by_number or in_comment
        if len(found) > 1:
            raise InputError(f"several columns are named {name!r}. Give the number of one.")
        if not found and role.takes_several and "," in str(name):
            return [column for part in str(name).split(",") for column in self.named(part, role)]
        if not found:
            raise unknown_name("column", name, (c.name or str(c.number) for c in self.columns))
        return found

    def name_for(self, column: Column) -> Name:
        """Give a name or a number by which a flag can call a column."""
        is_shared = sum(other.name == column.name for other in self.columns) > 1
        is_plain = re.fullmatch(r"[^-,][^,]*", column.name) and column.name.isprintable()
        return column.name if is_plain and not is_shared else column.number


def _bare(name: str) -> str:
    """Strip a header of the # that makes its line a comment to other programs."""
    return cells.plain(name).lstrip("# ")


def sheet_with(wanted: Collection[str], found: list[Sheet]) -> Sheet:
    """Choose the sheet that has most of these headers, and refuse a tie."""

    def matches(sheet: Sheet) -> int:
        held = {cells.plain(cell) for column in sheet.columns for cell in column[:_HEAD_ROWS]}
        return len(held & set(map(cells.plain, wanted)))

    if not found:
        raise InputError("the workbook is empty.")
    most = max(map(matches, found))
    if len(best := [sheet for sheet in found if matches(sheet) == most]) > 1:
        listed = ", ".join(repr(sheet.name) for sheet in best)
        raise InputError(f"the sheets {listed} hold data. Choose with --sheet.")
    return best[0]


def find_grid(sheet: Sheet, choices: Choices, wanted: Collection[str]) -> Grid:
    """Find a sheet's header and rows.

    `wanted` holds the names of columns that the user asked for.
    """
    columns = [column for column in sheet.columns if any(column)]
    if not columns:
        raise InputError("the table is empty.")
    numbers, rows = sheet.rows or range(1, len(columns[0]) + 1), _filled_rows(columns)
    rows = [0, *rows] if sheet.has_header and rows[0] else rows
    wanted, warnings = {cells.plain(name) for name in wanted}, list(sheet.warnings)

    def row(index: int) -> list[str]:
        return [column[index] for column in columns]

    head = [row(index) for index in rows[:_HEAD_ROWS]]
    start = 0 if sheet.has_header else header.start(head, rows, wanted)
    has_header = sheet.has_header or choices.header
    if has_header is None and (has_header := header.is_header(head[start:], wanted)) is None:
        has_header = sum(map(bool, head[start])) > 1
        warnings.append(_about_first_row(numbers[rows[start]], head[start], has_header))
    titles = head[start] if has_header else [""] * len(columns)

    first, end = start + has_header, len(rows)
    while end > first and not sheet.has_header:
        above = row(rows[end - 2]) if end - 1 > first else None
        if not _is_note(row(rows[end - 1]), above, head[start], _follows_gap(rows, first, end)):
            break
        end -= 1
    skipped = dict.fromkeys(sheet.comments, "a comment")
    skipped |= {numbers[index]: "a title" for index in rows[:start]}
    skipped |= {numbers[index]: "a note" for index in rows[end:]}
    body = _without_headers(columns, titles, rows[first:end])
    if not body:
        raise InputError("the table has a header and no rows.")
    if sheet.hides_errors and body[-1] - body[0] >= len(body):
        warnings.append(
            "The table has blank rows, and in this kind of workbook an error such as #N/A reads as "
            "a blank. Save it as .xlsx or CSV to be sure that no row is lost."
        )

    kept = _taken(numbers, body)
    parts = [(name, _taken(column, body)) for name, column in zip(titles, columns, strict=True)]
    parts = [(name, list(part)) for name, part in parts if name or any(part)]
    conventions = Conventions(sheet.has_decimal_commas, choices.date_order, sheet.is_typed)
    found = [
        Column(name, place, part, kept, conventions=conventions)
        for place, (name, part) in enumerate(parts, 1)
    ]
    if has_header and not sheet.has_header:
        _align_header(found)
    grid = Grid(found, has_header, skipped, warnings)
    return (
        _without_totals(grid)
        if choices.totals and not (sheet.groups or sheet.are_samples)
        else grid
    )


def _filled_rows(columns: list[list[str]]) -> Sequence[int]:
    every = range(len(columns[0]))
    if any(map(all, columns)):
        return every
    return list(compress(every, map(any, zip(*columns, strict=True))))


def _taken(values: Sequence, places: Sequence[int]) -> Sequence:
    if places[-1] - places[0] + 1 == len(places):
        return values[places[0] : places[-1] + 1]
    return [values[place] for place in places]


def _about_first_row(number: int, row: list[str], has_header: bool) -> str:
    taken, other = ("the header", "--no-header") if has_header else ("data", "--header")
    return (
        f"Row {number} ({next(filter(None, row))[:40]!r}) could be a header or data, and was taken "
        f"as {taken}. If that is wrong, give {other}."
    )


def _without_headers(
    columns: list[list[str]], titles: list[str], body: Sequence[int]
) -> Sequence[int]:
    """Leave out the rows that repeat the header, as files joined end to end do."""
    key = next((place for place, name in enumerate(titles) if name), None)
    if key is None or columns[key].count(titles[key]) == 1 or all(map(cells.is_figure, titles)):
        return body
    return [i for i in body if columns[key][i] != titles[key] or [c[i] for c in columns] != titles]


def _without_totals(grid: Grid) -> Grid:
    if summaries := totals.summaries(grid.columns):
        rows, kept = grid.columns[0].rows, range(summaries.places[0])
        grid.skipped |= {rows[place]: "a summary" for place in summaries.places}
        grid.warnings += summaries.warnings
        grid = replace(grid, columns=[column.at(kept) for column in grid.columns])
    found = totals.find(grid.columns)
    grid.warnings += found.warnings
    if not (places := set(found.places)):
        return grid
    if not (kept := [place for place in range(grid.length) if place not in places]):
        raise InputError("the table has a total and no rows.")
    columns = [
        replace(column.at(kept), total="" if found.claimed is None else column.cells[found.claimed])
        for column in grid.columns
    ]
    grid.skipped |= {grid.columns[0].rows[place]: "a total" for place in places}
    return replace(grid, columns=[column for column in columns if column.name or any(column.cells)])


def _follows_gap(rows: Sequence[int], first: int, end: int) -> bool:
    """Whether the table has no blank row but one, a few rows above this one."""
    gaps = [i for i in range(max(end - 4, first + 1), end) if rows[i] - rows[i - 1] > 1]
    return bool(gaps) and rows[gaps[0] - 1] - rows[first] == gaps[0] - 1 - first > 0


def _is_note(
    row: list[str], above: list[str] | None, first_row: list[str], follows_gap: bool
) -> bool:
    texts = [cells.plain(cell) for cell in row if cell]
    if names.says(texts[0], "total"):
        return False
    if header.NOTE.fullmatch(" ".join(texts)) or re.fullmatch(r"[-`=_*]{3,}", texts[0]):
        return True
    places = [place for place, cell in enumerate(row) if cell]
    if follows_gap and not any(first_row[place] or (above and above[place]) for place in places):
        return True
    is_prose = (
        " " in texts[0] and not any(map(cells.is_figure, texts)) and not cells.is_label(texts[0])
    )
    width = sum(map(bool, first_row))
    if is_prose and width == 1 and follows_gap:
        raise InputError(
            f"the last row, {row[places[0]]!r}, may be a note or a unit. Remove it or the gap."
        )
    pair = [each[places[0]] for each in (row, above or row)]
    is_like_above = above and (len({*map(cells.shape, pair)}) == 1 or all(map(_is_name, pair)))
    return is_prose and len(texts) == 1 < width and (follows_gap or not is_like_above)


def _is_name(cell: str) -> bool:
    first, *rest = cell.split() or [""]
    is_short = len(rest) < 4 and bool(re.fullmatch(r"[^\d:;()]+", cell))
    return is_short and first[:1].isupper() and (rest or [first])[-1][:1].isupper()


def _align_header(columns: list[Column]) -> None:
    """Move the header one column along where R left out its first cell, above the row names."""
    first, last = columns[0], columns[-1]
    if len(columns) == 1 or last.name:
        return
    is_numbered = first.cells == [str(n) for n in range(1, len(first.cells) + 1)]
    has_row_names = is_numbered or (first.is_distinct and last.is_figures and columns[-2].name)
    is_ambiguous = len(columns) == 3 and all(len(c) == 3 and c.isdigit() for c in last.cells)
    if first.name and all(last.cells) and has_row_names and not is_ambiguous:
        shifted = zip(columns, ["", *(column.name for column in columns)], strict=False)
        columns[:] = [replace(column, name=name) for column, name in shifted]
        return
    place = next(place for place, cell in enumerate(last.cells) if cell)
    if cells.is_figure(last.cells[place]):
        raise InputError(
            f"row {last.rows[place]} has more cells than the header. Name that column, or write "
            "1,645 as 1645."
        )
