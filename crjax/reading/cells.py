"""What one cell means."""

import math
import re
import unicodedata
from collections.abc import Collection
from decimal import Decimal
from typing import Any, NamedTuple

from crjax.errors import InputError

DASHES = frozenset("-–—−‒") | {"--"}
BLANKS = frozenset({"", "na", "n/a", "nan", "null", "."})
UNKNOWN = DASHES | BLANKS | {"?", "??", "unknown"}
NO_VALUE = "#NO VALUE"
"""The cell that stands for a formula whose result the workbook does not hold."""
ERRORS = frozenset(
    {"#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!", "#spill!", "#no value"}
)
# Among labels, "unknown" may be a group like any other.
MISSING_LABELS = (UNKNOWN - {"unknown"}) | ERRORS

_DECLARED = " (declared missing)"
_NOT_KNOWN = re.compile(
    r"\?+|unk(?:nown)?|dk|(?:do ?n[o'’]?t|not) (?:know|known|sure|stated|recorded|asked|available)"
    r"|un(?:sure|clear|certain)|refused|missing|no answer|maybe|unbekannt|wei(?:ss|ß) nicht"
    r"|onbekend|weet niet|inconnue?|ne sai[st] pas|nsp|desconocid[oa]|no sabe|não sabe|non so"
    r"|.* \(declared missing\)"
)
# What statistical offices print in place of a small frequency.
_SUPPRESSED = re.compile(r"[<≤]=? ?[12]?\d|\*+|\.{2,}|\[[a-z]\]|suppressed")

SIGHTINGS = "count|time|capture|contact|visit|episode|sighting|detection|identification|admission"
_NUMBERS = "zero one two three four five six seven eight nine ten"
_SPELT = {word: str(number) for number, word in enumerate(_NUMBERS.split())}
_SPELT |= {"once": "1", "twice": "2", "thrice": "3"}

_PLAIN = re.compile(r"\+?([0-9]{1,30})(?:[.,](?:00?|0{4,}))?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '’])(?:[0-9]{2,3}\1){0,8}[0-9]{3}(?:(?!\1)[.,]0+)?")
_SCIENTIFIC = re.compile(r"[0-9](?:[.,][0-9]{1,20})?e\+?[0-9]{1,2}")
_OPEN = re.compile(
    r"(?:(?:≥|>=|=>|at least) ?(\d+)|(\d+) ?(?:\+|or more|and (?:over|more|above|up)))"
)
_ABOVE = re.compile(r"(?:>|over|more than) ?(\d+)")
_WITH_PERCENTAGE = re.compile(r"(\d[\d,. '’]*?) ?[(\[] ?[<>]?[\d.,]+ ?% ?[)\]]")
_ANNOTATED = re.compile(r"[~≈]?\d[\d,. '’]*(?:[(\[][^a-z]+[)\]]|[*†‡]+)")


class Typed(str):
    """A cell whose file gave it a type. Its text only shows it; its meaning is its `value`."""

    value: Any


class Labelled(str):
    """A cell whose text is the label that its file gives to a `code`."""

    code: Any

    def __new__(cls, label: str, code: Any = None) -> "Labelled":
        cell = super().__new__(cls, label)
        cell.code = code
        return cell


class Label(NamedTuple):
    """A count as a table labels its class, which is open for one such as `6+`."""

    count: int  # pyright: ignore[reportIncompatibleMethodOverride]
    is_open: bool = False


def of_value(value: Any) -> str:
    """Make the cell for a value of a workbook or a data frame."""
    if isinstance(value, str):
        return value if isinstance(value, Typed | Labelled) else value.strip()
    if value is None or str(value) in ("nan", "NaN", "<NA>", "NaT"):
        return ""
    is_number = isinstance(value, int | float | Decimal) and math.isfinite(value)
    cell = Typed(int(value) if is_number and value == int(value) else value)
    cell.value = float(value) if isinstance(value, Decimal) else value
    return cell


def declared_missing(shown: str) -> str:
    """Make the cell for a value that its file declares to be missing."""
    return shown + _DECLARED


def undeclared(cell: str) -> str:
    """Give a cell's value or label, without any mark that its file declares it to be missing."""
    return cell.removesuffix(_DECLARED)


def is_unknown(cell: str) -> bool:
    """Tell whether a cell says that the answer is not known, which is neither a yes nor a no."""
    return bool(_NOT_KNOWN.fullmatch(plain(cell)))


def is_blank(cell: str) -> bool:
    """Tell whether a cell holds no value: it is empty or NA, or is declared to be missing."""
    return plain(cell) in BLANKS or cell.endswith(_DECLARED)


def is_missing_label(cell: str) -> bool:
    """Tell whether a cell cannot name a group, a list or an occasion."""
    return plain(cell) in MISSING_LABELS or cell.endswith(_DECLARED)


def is_suppressed(cell: str) -> bool:
    """Tell whether a cell hides a small number, as `<5` does."""
    return bool(_SUPPRESSED.fullmatch(plain(cell)))


def is_annotated(cell: str) -> bool:
    """Tell whether a cell is a number with a remark, as `316 (81%)` and `12*` are."""
    return bool(_ANNOTATED.fullmatch(plain(cell)))


def plain(cell: str) -> str:
    """Put a cell in lower case, with plain spaces and digits, and no leading apostrophe."""
    if cell.isascii() and cell.isalnum():
        return cell.lower()
    text = (
        unicodedata.normalize("NFKC", cell).casefold().replace("\u200b", "").replace("\ufeff", "")
    )
    return " ".join(text.removeprefix("'").split())


def shape(cell: str) -> str:
    """Reduce a cell to its runs of letters and digits, so that `P012` and `Q7` are both `a9`."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def is_numeric(cell: str) -> bool:
    """Tell whether a cell has the look of a number, with any marks of thousands or decimals."""
    return bool(re.fullmatch(r"[-+−]?[0-9][0-9,. '’]*(e[-+]?[0-9]+)?", plain(cell)))


def is_figure(cell: str) -> bool:
    """Tell whether a cell could stand in a column of counts or of frequencies."""
    return is_numeric(cell) or plain(cell) in DASHES | {"?"} or _open_from(plain(cell)) is not None


def whole(cell: str, column: Collection[str] = ()) -> int:
    """Read a number of units or sightings. The rest of its column settles what 1.645 means."""
    if cell.isdecimal() and len(cell) <= 30:
        return int(cell)
    if isinstance(cell, Typed) and isinstance(value := cell.value, float) and value > 0:
        # A spreadsheet's sums and products can miss a whole number by rounding alone.
        if math.isfinite(value) and abs(value - round(value)) < 5e-7:
            return round(value)
        raise InputError(f"must be a whole number, not {cell}")
    text = plain(cell)
    if digits := _PLAIN.fullmatch(text):
        return int(digits[1])
    if text in DASHES:
        return 0
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[1]
        if mark in ".," and re.fullmatch(r"\d+.\d{3}", text) and not _marks_thousands(text, column):
            raise InputError(
                f"is {cell!r}, which may or may not mean thousands. Counts are whole numbers: "
                "write them in plain digits"
            )
        return int(re.sub(r"[.,]0+$", "", text.replace(mark, "")))
    if _SCIENTIFIC.fullmatch(text) and (value := Decimal(text.replace(",", "."))) == int(value):
        return int(value)
    if found := _WITH_PERCENTAGE.fullmatch(text):
        return whole(found[1], [each.split("(")[0].split("[")[0].strip() for each in column])
    if text in UNKNOWN or is_unknown(cell):
        shown = f" ({undeclared(cell)!r})" if text not in UNKNOWN else ""
        raise InputError(f"is missing{shown}. Write 0 or a dash for none, or give --blank-is-zero")
    if is_suppressed(cell):
        raise InputError(
            f"is {cell!r}, so its number was suppressed. Get the number, or pool the highest "
            "counts in an open class such as 3+"
        )
    check_no_error(cell)
    if re.fullmatch(r"[-−][0-9.,]+", text):
        raise InputError(f"is negative: {cell}")
    raise InputError(f"must be a whole number, not {cell!r}")


def check_no_error(cell: str) -> None:
    """Refuse a cell that is a spreadsheet's error, or a formula with no stored value."""
    if cell == NO_VALUE:
        raise InputError("is a formula with no stored value. Open the workbook, and save it again")
    if plain(cell) in ERRORS:
        raise InputError(f"is the spreadsheet's error {cell}. Mend the cell, or delete its row")


def label(cell: str, column: Collection[str] = ()) -> Label:
    """Read a count, such as `3`, `f3`, `6+` or `>5`."""
    if isinstance(cell, Typed) or cell.isdecimal() or plain(cell) in ERRORS:
        return Label(whole(cell, column))
    text = re.sub(rf"^f[ _]?\(?(?=[0-9>≥])|(?<=[0-9+])\)$| (?:{SIGHTINGS})s?\b", "", plain(cell))
    text = " ".join(_SPELT.get(word, word) for word in text.split())
    if text in UNKNOWN:
        raise InputError("has no count")
    if is_unknown(cell):
        raise InputError(f"is {cell!r}, so its count is missing. Give the count, or delete the row")
    start = _open_from(text)
    return Label(whole(text, column)) if start is None else Label(start, is_open=True)


def is_label(cell: str) -> bool:
    """Tell whether `label` can read a cell."""
    try:
        label(cell)
    except InputError:
        return False
    return True


def is_spelt_count(cell: str) -> bool:
    """Tell whether a cell is a count with words in it, as `twice` and `3 visits` are."""
    return (" " in cell or cell.lower() in _SPELT) and is_label(cell)


def roughly(cell: str) -> int:
    """Guess a cell's number: its count or its first digits; 1 if suppressed, else 0."""
    try:
        return label(cell, ["1"]).count
    except InputError:
        return (
            int(digits[0]) if (digits := re.match(r"\d{1,30}", cell)) else int(is_suppressed(cell))
        )


def as_plain_digits(cell: str) -> str:
    """Strip a whole number of its marks of thousands or its decimal zeros. Other cells stay."""
    text = plain(cell)
    if (grouped := _GROUPED.fullmatch(text)) is not None:
        return re.sub(r"[.,]0+$", "", text.replace(grouped[1], ""))
    return digits[1] if (digits := re.fullmatch(r"([1-9]\d*)[.,]00?", text)) else cell


def shows_thousands(column: Collection[str]) -> bool:
    """Tell whether a column's marks must be of thousands, since its small numbers have no decimals.

    A zero shows nothing, since many programs write it bare.
    """
    lengths = {len(cell) for cell in column if cell.isdigit() and cell.strip("0")}
    return bool(lengths) and max(lengths) < 4


def _open_from(text: str) -> int | None:
    if len(text) > 30:
        return None
    if found := _OPEN.fullmatch(text):
        return int(found[1] or found[2])
    return int(found[1]) + 1 if (found := _ABOVE.fullmatch(text)) else None


def _marks_thousands(text: str, column: Collection[str]) -> bool:
    if any(map(str.isdigit, column)):
        return shows_thousands(column)
    return "," in text and not text.endswith("000")
