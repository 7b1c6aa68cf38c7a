"""What stands for seen in a list's column: 1, oui or x, or the list's own id, date or number."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from crjax.errors import InputError
from crjax.reading import cells
from crjax.reading.column import Column, titles

_DIGITS = {f"{mark}{end}": mark for mark in "01" for end in ("", ".0", ".00", ",0", ",00", "e+00")}
_WORDS = (
    "true/false yes/no y/n t/f x/o x/0 x/- +/- j/n s/n o/n oui/non ja/nein ja/nee ja/nej ja/nei "
    "si/no sí/no sì/no sim/não tak/nie ano/ne da/ne да/нет evet/hayır vrai/faux wahr/falsch "
    "present/absent p/a obs/un seen/unseen in/out included/excluded checked/unchecked"
)
_PAIRS = [dict(zip(pair.split("/"), "10", strict=True)) for pair in _WORDS.split()]
_DASHES = dict.fromkeys(cells.DASHES, "0")
_USUAL = _DIGITS | _PAIRS[0] | _PAIRS[1] | _PAIRS[2] | _DASHES
_ABSENT = cells.BLANKS | {mark for mark, meaning in (_DIGITS | _DASHES).items() if meaning == "0"}
_NO = {mark for mark, meaning in _USUAL.items() if meaning == "0"} | {"none"}
_YES = {mark for pair in _PAIRS for mark, meaning in pair.items() if meaning == "1"}
_CODES_FOR_MISSING, _MOST_DIFFERENT = {8, 9, 88, 99, 888, 999, 9999}, 20


class Marks(NamedTuple):
    """How one column marks a unit as seen or not."""

    style: str
    """A name for its kind of marks, which the lists of one file mostly share."""
    meanings: dict[str, str]
    """"1" or "0" for each mark, in lower case."""
    others: str = ""
    """A pattern for any other cell that means seen."""
    caveat: str = ""

    def meaning(self, cell: str) -> str | None:
        text = cells.plain(cell)
        if cells.is_unknown(cell):
            # Some files declare their own "no" to be missing, to keep it out of percentages.
            return "0" if cells.plain(cells.undeclared(cell)) in _NO else None
        is_own = self.others and text not in self.meanings and re.fullmatch(self.others, text)
        return "1" if is_own and text not in cells.ERRORS else self.meanings.get(text)

    def parse(self, cell: str, _: Collection[str] = ()) -> str:
        if (found := self.meaning(cell)) is not None:
            return found
        cells.check_no_error(cell)
        if cells.is_unknown(cell):
            raise InputError(
                f"is {cell!r}, which is neither on the list nor off it. Find out which, or give "
                "--blank-is-zero to take all such marks as not seen"
            )
        advice = ". If it means not seen, give --blank-is-zero"
        is_blank = cells.plain(cell) in cells.BLANKS
        wanted = "0 or 1" if not self.others else f"blank, 0 or like the other {self.style}"
        raise InputError(f"must be {wanted}, not {cell!r}{advice if is_blank else ''}")


USUAL = Marks("digits", _USUAL)
PRESENT = Marks("numbers", dict.fromkeys(_ABSENT - cells.BLANKS, "0"), r"\d+([.,]0+)?")


def different(column: Column) -> frozenset[str]:
    """Give a column's different cells in lower case, if they are few, without the unknown ones."""
    if len(set(column.sample)) > _MOST_DIFFERENT or len(column.tally) > _MOST_DIFFERENT:
        return frozenset()
    found = (cells.undeclared(c) if USUAL.meaning(c) else c for c in column.tally)
    return frozenset(cells.plain(cell) for cell in found if not cells.is_unknown(cell))


def known(column: Column) -> Marks | None:
    """Give a column's marks, if it holds a yes and a no, or one mark and blanks."""
    held = different(column)
    if len(marks := held - cells.BLANKS) == 1 < len(held) and _USUAL.get(min(marks)) != "0":
        return Marks("ticks", dict.fromkeys(_ABSENT, "0") | dict.fromkeys(marks, "1"))
    rows = [(cells.plain(cell), n) for cell, n in column.thin.tally.items()] if marks else []
    for pair in (pair for pair in (_DIGITS | _DASHES, *_PAIRS, _USUAL) if marks & pair.keys()):
        # A stray word is to be reported, and must not hide the list.
        strays = {mark: times for mark, times in rows if mark in held - {"", *pair}}
        is_mostly = 4 * sum(strays.values()) < len(column.thin.cells)
        if marks <= pair.keys() or (is_mostly and len(marks & pair.keys()) > 1):
            style = "digits" if marks & _DIGITS.keys() else "words"
            return None if any(map(cells.is_numeric, strays)) else Marks(style, _USUAL | pair)
    if len(held) == 2 and len(no := [mark for mark in held if _USUAL.get(mark) == "0"]) == 1:
        return Marks("own marks", dict.fromkeys(held, "1") | {no[0]: "0"})
    return None


def own_values(column: Column) -> Marks | None:
    """Give a column's marks, if it holds ids, dates or numbers, and else blanks or 0."""
    absent = _ABSENT & set(map(cells.plain, column.thin.tally))
    if not absent or column.fractions:
        return None
    values = set(column.values) if column.is_figures else set()
    held = [value for value in column.values if value]
    is_numbered = len({len(str(x)) for x in held}) == 1 or max(held, default=0) <= len(column.cells)
    is_once = len(values) > max(0.95 * len(held), 5) and (is_numbered or absent <= cells.BLANKS)
    if not values or is_once:
        words = column.share(r"\D*") > 0.5
        none = dict.fromkeys(_ABSENT | _NO if words else _ABSENT, "0")
        if words and (yes := {x for x in different(column) & _YES if len(x) > 2 or x == "x"}):
            # Beside a word for yes, any other word is a remark, which may mean either.
            return Marks("ticks", none | dict.fromkeys(yes, "1"))
        style = "dates" if column.is_dates else "labels" if words else "ids"
        return Marks(style, none, r".*\w.*" if words else r"(?!-).*\d.*")
    # Beside a 0, a blank may mean that nobody looked; and 9 after 0 and 1 is no number of matches.
    none = _ABSENT - cells.BLANKS if absent - cells.BLANKS else _ABSENT
    codes = "|".join(str(v) for v in values & _CODES_FOR_MISSING if not values & {v - 1, v - 2, 4})
    return Marks("numbers", dict.fromkeys(none, "0"), rf"(?!({codes})$)\d+([.,]0+)?")


def of(columns: Sequence[Column], figures: Iterable[Column]) -> dict[Column, Marks]:
    """Give the marks of each of these columns that could be a list's."""
    found = {column: known(column) for column in columns}
    pairs = Counter(held for c in columns if not found[c] and len(held := different(c)) == 2)
    for pair in (pair for pair, times in pairs.items() if times > 1):
        shared = [c for c in columns if different(c) and different(c) - cells.BLANKS <= pair]
        found |= dict.fromkeys(shared, _inferred(shared, pair, {*figures} - {*shared}))
    return {c: marks for c in columns if (marks := found[c] or own_values(c))}


def _inferred(lists: Sequence[Column], pair: frozenset[str], figures: set[Column]) -> Marks:
    """Infer which of two marks means seen: the one that fills a row, as no unit is on no list."""
    rows = [{*map(cells.plain, row)} for row in zip(*(c.thin.cells for c in lists), strict=True)]
    throughout = [mark for mark in sorted(pair) if {mark} in rows]
    if len(throughout) == 2:
        # A table of patterns may have a row, with no frequency, for those never seen.
        filled = [row for at, row in enumerate(rows) if all(c.values[at] for c in figures)]
        throughout = [mark for mark in throughout if {mark} in filled]
    used = Counter(cells.plain(cell) for column in lists for cell in column.thin.cells)
    seen = throughout[0] if len(throughout) == 1 else min(sorted(pair), key=used.__getitem__)
    caveat = f"In {titles(lists)}, the rarer mark, {seen!r}, was taken to mean seen. Write 1 and 0."
    meanings = dict.fromkeys(pair, "0") | {seen: "1"}
    return Marks(f"{seen!r} for seen", meanings, caveat="" if len(throughout) == 1 else caveat)


def history_of(cell: str, _: Collection[str] = ()) -> str:
    """Read a cell that must be a history such as 0110."""
    if (text := cells.plain(cell).replace(" ", "")).strip("01") or not text:
        raise InputError(f"must be a history such as 0110, not {cell!r}")
    return text
