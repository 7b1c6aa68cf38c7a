"""Delimited text, in any code page."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from crjax.errors import InputError
from crjax.reading.formats import comments
from crjax.reading.formats.sheet import Sheet, extend, extend_by_rows

_SNIFFED_LINES, _LETTERS_AT_ONCE = 200, 1 << 16
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN = ("cp1252", "latin-1")
_OTHER_ALPHABET = (
    "The file is not in Unicode, and its labels do not look Western European, so they may be "
    "garbled. Name its code page with --encoding, such as cp874 for Thai or cp1251 for Cyrillic."
)


def decoded(raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """Decode a file to text with plain line ends, with any warning about its code page."""
    text, name = _guessed(raw) if encoding is None else (_as_named(raw, encoding), None)
    is_foreign = name in _WESTERN and re.search(b"[\x80-\xff]{4}", raw)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removeprefix("\ufeff"), (_OTHER_ALPHABET,) if is_foreign else ()


def sheet(text: str, has_header: bool | None) -> Sheet:
    """Split a text into cells. Its last opening comment is the header, if it can be and may be."""
    if "---" in text[:10_000]:
        text = _without_rules(text)
    remarks = comments.find(text)
    lines = (
        comments.without(text, remarks) if remarks else text[: 1 << 20].split("\n", _SNIFFED_LINES)
    )
    opening = next((at for at, line in enumerate(lines) if line), 0)
    delimiter = _delimiter(
        lines[opening : opening + _SNIFFED_LINES] if remarks else lines[:_SNIFFED_LINES]
    )
    if remarks:
        if has_header is not False and (found := comments.header(remarks, lines, delimiter)):
            number, lines[found[0] - 1] = found
            del remarks[number]
        text = "\n".join(lines)
        text = comments.without_trailing(text) if delimiter == " " else text
    # Locales whose decimal mark is the comma part their cells with semicolons.
    return Sheet(
        _columns(text, delimiter), comments=[*remarks], has_decimal_commas=delimiter == ";"
    )


def _columns(text: str, delimiter: str) -> list[list[str]]:
    found: list[list[str]] = []
    if delimiter == " " or '"' in text:
        lines = (line for block in _blocks(text) for line in io.StringIO(block + "\n"))
        extend_by_rows(found, _rows(lines, delimiter))
        return found
    for block in _blocks(text):
        # Where all rows are alike, one split does the work of the CSV parser, and far sooner.
        flat = block.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        rows, step = 1 + block.count("\n"), block.partition("\n")[0].count(delimiter) + 2
        if len(flat) + 1 == rows * step and flat[step - 1 :: step].count("\n") == rows - 1:
            extend(found, [map(str.strip, flat[at::step]) for at in range(step - 1)], rows)
        else:
            extend_by_rows(found, (line.split(delimiter) for line in block.split("\n")))
    return found


def _without_rules(text: str) -> str:
    """Remove the ruled lines of a printed table, and the one bar that Stata's tables have."""
    rules = re.findall(r"(?m)^[-+|: ]*---[-+|: ]*$", text[:10_000])
    if rules and all(re.fullmatch(r"-+\+-+", rule) for rule in rules):
        text = text.replace("|", " ")
    return re.sub(r"(?m)^(?=.*[+|]|-{3,}[,; \t]+---)[-+|:,; \t]*---[-+|:,; \t]*$", "", text)


def _blocks(text: str) -> Iterator[str]:
    """Cut a text into blocks of whole lines, each without its last line end."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _LETTERS_AT_ONCE)
        end = len(text) - text.endswith("\n") if end < 0 else end
        yield text[start:end]
        start = end + 1


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    lines = map(str.strip, lines) if delimiter == " " else lines
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            f"row {reader.line_num}: {error}. Is a quotation mark left open?"
        ) from None


def _as_named(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"unknown encoding {encoding!r}. Try utf-8, cp1252 or cp874.") from None
    except ValueError:
        raise InputError(f"the file is not in {encoding}. Choose another --encoding.") from None


def _guessed(raw: bytes) -> tuple[str, str]:
    candidates = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not candidates and b"\0" in (head := raw[:4096]):
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for name in candidates or ["utf-8", *_WESTERN]:
        try:
            text = raw.decode(name)
        except UnicodeDecodeError:
            continue
        # A bell or a backspace may have strayed into a label.
        if not re.search("[\0-\6]", text[:100_000]):
            return text, name
    raise InputError("this is not text or any format that crjax reads. Save it as CSV.")


def _delimiter(head: list[str]) -> str:
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', head[0]):
        return hint[1]
    lines = [re.sub(r"\s+# .*", "", line) for line in head if line.strip()]
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in lines]

    def regular_lines(delimiter: str) -> int:
        """How many lines split into the commonest number of cells, or into one fewer."""
        widths = Counter(line.count(delimiter) + 1 for line in unquoted)
        width = max(
            widths, key=lambda width: (widths[width] * (3 if width > 1 else 1), width), default=1
        )
        return widths[width] + (widths[width - 1] if width > 2 else 0) if width > 1 else 0

    # Commas come last, since they also group digits.
    best = max("\t;|,", key=regular_lines)
    if regular_lines(best):
        return best
    return " " if lines and _is_parted_by_spaces(lines, unquoted) else "\t"


def _is_parted_by_spaces(lines: list[str], unquoted: list[str]) -> bool:
    """Tell whether spaces part the cells.

    They occur in names too, so must part numbers or quoted cells.
    """
    numbers = re.compile(r'\s*(\S*\d\S*\s+)?[-+\d\s?>≥".]+')
    numeric = sum(bool(numbers.fullmatch(line)) for line in lines if len(line) < 2000)
    if all(len(line.split()) > 1 for line in lines) and numeric >= max(len(lines) / 2, 1):
        return True
    header, *body = (line.split() for line in unquoted)
    if not body or {len(row) for row in body} not in ({len(header)}, {len(header) + 1}):
        return False
    has_numbers = any(all(map(str.isdigit, column)) for column in zip(*body, strict=True))
    is_quoted = all(line.startswith('"') for line in lines)
    return len(body[0]) > 1 if is_quoted else len(body[0]) > 2 and has_numbers
