"""Columns of two marks, such as 0 and 1, oui and non, or x and blank."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from crjax.errors import InputError
from crjax.reading import cells
from crjax.reading.column import Column, titles

_USUAL = (
    dict.fromkeys(["1", "1.0", "1.00", "1,0", "1,00", "true", "yes", "y"], "1")
    | dict.fromkeys(["0", "0.0", "0.00", "0,0", "0,00", "false", "no", "n"], "0")
    | dict.fromkeys(cells.DASHES, "0")
)
_WORDS = (
    "t/f x/o x/0 x/- +/- j/n s/n o/n oui/non ja/nein ja/nee ja/nej ja/nei si/no sí/no sì/no "
    "sim/não tak/nie ano/ne da/ne да/нет evet/hayır vrai/faux wahr/falsch present/absent p/a"
)
_PAIRS: list[dict[str, str]] = [
    dict(zip(pair.split("/"), "10", strict=True)) for pair in _WORDS.split()
]
_MOST_DIFFERENT = 20


class Marks(NamedTuple):
    meanings: dict[str, str]
    """"1" or "0" for each mark, in lower case."""
    inferred: str | None = None
    """The mark for seen, if only the pattern of the rows shows it."""
    warnings: tuple[str, ...] = ()

    def parse(self, cell: str, _: Collection[str] = ()) -> str:
        if (found := self.meanings.get(cells.plain(cell))) is not None:
            return found
        cells.check_no_error(cell)
        advice = ". If it means not seen, give --blank-is-zero"
        is_blank = cells.plain(cell) in cells.BLANKS
        raise InputError(f"must be 0 or 1, not {cell!r}{advice if is_blank else ''}")


def different(column: Column) -> frozenset[str]:
    """Its cells in lower case, if they are few."""
    if len(set(column.sample)) > _MOST_DIFFERENT or len(column.tally) > _MOST_DIFFERENT:
        return frozenset()
    return frozenset(map(cells.plain, column.tally))


def known(column: Column) -> dict[str, str] | None:
    """The meanings of its cells, if they are a yes and a no in some language."""
    held = different(column) - cells.BLANKS
    return next((pair for pair in (_USUAL, *_PAIRS) if held and held <= pair.keys()), None)


def is_ticked(column: Column) -> bool:
    """One mark, and blanks."""
    return len(held := different(column)) == 2 and "" in held


def among(columns: Sequence[Column]) -> list[Column]:
    """Those that share their marks, if there are two or more."""
    usual = [c for c in columns if _is_mostly(c, _USUAL) or (known(c) and len(different(c)) > 1)]
    if len(usual) > 1:
        return usual
    pairs = Counter(held for column in columns if len(held := _two(column)) == 2)
    for pair, times in pairs.most_common(1):
        if times > 1 + any(map(cells.is_numeric, pair)):
            return [column for column in columns if _is_mostly(column, pair)]
    return []


def of(lists: Sequence[Column]) -> Marks:
    meanings = _USUAL.copy()
    for column in lists:
        meanings |= known(column) or {}
    held = frozenset().union(*map(different, lists))
    if "" in held and all(len(different(column) - {""}) <= 1 for column in lists):
        ticks = held - {""}
        if all(meanings.get(tick) != "0" for tick in ticks):
            return Marks(dict.fromkeys(ticks, "1") | {"": "0"})
    common = max(pairs := Counter(map(_two, lists)), key=pairs.__getitem__, default=frozenset())
    if len(common) != 2 or common - {""} <= meanings.keys():
        return Marks(meanings)
    if "0" in common or (len(common & meanings.keys()) == 1 and "1" not in common):
        no = next((mark for mark in common if meanings.get(mark) == "0"), None)
        if no is not None:
            return Marks(dict.fromkeys(common, "1") | meanings)
    return _inferred(lists, common)


def _two(column: Column) -> frozenset[str]:
    """Its marks, of which a blank is one only if there is just one other."""
    return held if len(held := different(column)) <= 2 else held - cells.BLANKS


def _is_mostly(column: Column, marks: Collection[str]) -> bool:
    """With no other number, so that one bad cell is reported and does not hide a list."""
    if not different(column) - {""}:
        return False
    others = [cell for cell in column.tally if cell and cells.plain(cell) not in marks]
    is_mostly = 2 * sum(column.tally[cell] for cell in others) < sum(map(bool, column.cells))
    return is_mostly and not any(map(cells.is_numeric, others))


def _inferred(lists: Sequence[Column], pair: frozenset[str]) -> Marks:
    """Every unit is on some list, so a row with one mark throughout has the mark for seen."""
    rows = {
        frozenset(map(cells.plain, row)) for row in set(zip(*(c.cells for c in lists), strict=True))
    }
    throughout = [mark for mark in sorted(pair) if {mark} in rows]
    if len(throughout) == 2:
        raise InputError(
            f"the columns {titles(lists)} hold {' and '.join(map(repr, throughout))}, and rows of "
            "each alone. Write 1 for seen and 0 for not seen, or choose others with --lists."
        )
    used = Counter(cells.plain(cell) for column in lists for cell in column.cells)
    seen = throughout[0] if throughout else min(sorted(pair), key=used.__getitem__)
    doubt = f"The rarer mark, {seen!r}, was taken to mean seen. To be sure, write 1 and 0."
    meanings = dict.fromkeys(pair, "0") | {seen: "1"}
    return Marks(meanings, seen, () if throughout else (doubt,))
