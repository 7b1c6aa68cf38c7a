"""Excel and OpenDocument workbooks.

calamine reads them, but it gives a blank for an error cell, and holds every cell from the first
to the last. So an .xlsx sheet that has errors or stray cells is rewritten before it is read.
"""

import io
import re
import zipfile
from itertools import islice
from typing import Any

from crjax.errors import InputError, from_library, unknown_name
from crjax.reading.cells import NO_VALUE
from crjax.reading.formats.frames import as_cells
from crjax.reading.formats.sheet import Sheet, check_cells, check_size, extend

_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*)(?<!/)>(.*?)</\1c>", re.DOTALL)
_COLUMN = re.compile(rb'c r="([A-Z]+)')
_PLACE = re.compile(rb' r="([A-Z]+)(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v>[^<]|is>)")
_LAST_PLACE = re.compile(rb'.* r="[A-Z]+(\d+)"', re.DOTALL)
_VAST = re.compile(rb' s="[1-9]\d*"([^>]*>(?:<f[^>]*>[^<]*</f>)?<v>-?(?:\d{10}|[\d.]+[eE]\+?\d))')
_ROOMY, _ROWS_AT_ONCE = 1_000_000, 65_536


def sheets(raw: bytes, name: str | None) -> list[Sheet]:
    """Open the sheet that was asked for, or else all that are in view and hold anything."""
    import python_calamine as calamine

    with from_library("cannot open this as a workbook"):
        raw, is_xlsx = _prepared(raw) if raw.startswith(b"PK") else (raw, False)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if name is not None and name not in book.sheet_names:
            raise unknown_name("sheet", name, book.sheet_names)
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
        ]
        found = [
            _sheet(book.get_sheet_by_name(each), is_xlsx)
            for each in (visible if name is None else [name])
        ]
    held = [sheet for sheet in found if any(map(any, sheet.columns))]
    if not held and name is None and (hidden := set(book.sheet_names) - set(visible)):
        raise InputError(f"the sheet {min(hidden)!r} is hidden. To read it, give --sheet.")
    return held or found[:1]


def _sheet(sheet: Any, is_xlsx: bool) -> Sheet:
    columns: list[list[str]] = []
    rows = iter(sheet.to_python(skip_empty_area=True))
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        extend(columns, [as_cells(list(part)) for part in zip(*block, strict=True)], len(block))
    first = sheet.start[0] + 1 if sheet.start else 1
    numbers = range(first, first + (len(columns[0]) if columns else 0))
    return Sheet(columns, sheet.name, rows=numbers, hides_errors=not is_xlsx)


def _prepared(raw: bytes) -> tuple[bytes, bool]:
    """Rewrite a workbook so that calamine can read it safely, and say whether it is an .xlsx."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(part.file_size for part in archive.infolist()))
    if "content.xml" in archive.namelist():
        _check_open_document(archive.read("content.xml"))
    names = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)]
    changed = {}
    for name in names:
        original = archive.read(name)
        if (
            content := _gathered(_with_errors_as_text(_without_vast_dates(original)))
        ) is not original:
            changed[name] = content
    if changed:
        with zipfile.ZipFile(rewritten := io.BytesIO(), "w") as new:
            for name in dict.fromkeys(archive.namelist()):
                new.writestr(name, changed.get(name) or archive.read(name))
        raw = rewritten.getvalue()
    return raw, bool(names)


def _without_vast_dates(xml: bytes) -> bytes:
    """Drop the format of a number too large for a date, so that it is read as it is."""
    return _VAST.sub(rb"\1", xml) if _VAST.search(xml) else xml


def _with_errors_as_text(xml: bytes) -> bytes:
    def mended(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups()
        if _VALUE.search(content):
            return cell[0].replace(b' t="e"', b' t="str"', 1)
        # A formula may also have empty text for its stored value.
        if not _FORMULA.search(content) or (b't="str"' in attributes and b"v" in content[-8:]):
            return cell[0]
        attributes, text = re.sub(rb' t="\w+"', b"", attributes), NO_VALUE.encode()
        value = b"<%bv>%b</%bv>" % (prefix, text, prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)

    has_formulas = any(tag in xml for tag in (b"<f>", b"<f ", b":f>", b":f "))
    return _CELL.sub(mended, xml) if has_formulas or b' t="e"' in xml else xml


def _gathered(xml: bytes) -> bytes:
    """Close up a sheet's empty columns, if they would make it large."""
    letters = _COLUMN.findall(xml) or [column for column, _ in _PLACE.findall(xml)]
    if not letters or not (last := _LAST_PLACE.match(xml)):
        return xml
    if max(map(_number, set(letters))) * int(last[1]) <= max(_ROOMY, 4 * len(letters)):
        return xml
    # Cells that are only formatted take no room.
    places = [found for cell in _CELL.finditer(xml) if (found := _PLACE.search(cell[2]))]
    used = sorted({place[1] for place in places}, key=_number)
    check_cells(len(used) * max((int(place[2]) for place in places), default=0), len(places))
    moved = {old: _letters(number) for number, old in enumerate(used, 1)}
    xml = re.sub(rb"<(?:\w+:)?(?:c|dimension)\b[^>]*/>", b"", xml)
    return _PLACE.sub(lambda m: b' r="%b%b"' % (moved.get(m[1], m[1]), m[2]), xml)


def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _letters(number: int) -> bytes:
    return _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26]) if number else b""


def _check_open_document(xml: bytes) -> None:
    """Refuse an OpenDocument sheet that would be vast with its repeated cells written out."""
    tags = re.finditer(rb"<table:table(-row|-cell|(?= ))([^>]*)>", xml)
    row = column = height = width = held = 0
    for kind, attributes in (tag.groups() for tag in tags):
        times = int(found[1]) if (found := re.search(rb'-repeated="(\d+)', attributes)) else 1
        if kind == b"-cell":
            column += times
            if b"value-type" in attributes:
                height, width, held = max(height, row), max(width, column), held + 1
        else:
            row, column = row + times if kind else 0, 0
    check_cells(height * width, held)
