"""From a file, standard input or a data frame to sheets of cells. One file a format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import IO, Any

from crjax.errors import InputError, flag, located
from crjax.reading.choices import Choices
from crjax.reading.formats import frames, mark, r_objects, sheet, statistics, text, workbook
from crjax.reading.formats.codes import Coded
from crjax.reading.formats.sheet import Sheet

Source = str | os.PathLike[str] | IO[Any] | Sheet | Any
"""A path, an open file, a sheet, or a pandas or polars frame, which is not imported to say so."""


def load(source: object, choices: Choices) -> Coded | list[Sheet]:
    """Open a source, as a frame with its codes if it has typed columns, and otherwise as sheets."""
    if isinstance(source, Sheet):
        return [source]
    if frames.is_frame(source) or frames.is_series(source):
        _check_for_frame(choices)
        return Coded(frames.as_pandas(source))
    raw = _unpacked(_content(source))
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        _refuse(choices, "a workbook", "encoding")
        return workbook.sheets(raw, choices.sheet)
    if r_objects.is_r(raw):
        _check_for_frame(replace(choices, sheet=None))
        return r_objects.table(raw, choices.sheet)
    if program := statistics.program_of(raw):
        _check_for_frame(replace(choices, encoding=None))
        return statistics.table(raw, program, choices.encoding)
    if raw[:4] == raw[-4:] == b"PAR1":
        _check_for_frame(choices)
        return Coded(frames.from_parquet(raw))
    _check_no_sheet(choices)
    sheet.check_size(len(raw), growth=14)
    content, warnings = text.decoded(raw, choices.encoding)
    if mark.is_mark(content):
        _refuse(choices, "a MARK file", "header")
        return [mark.sheet(content, chosen="frequencies" in choices.columns)]
    return [text.sheet(content, choices.header)._replace(warnings=warnings)]


def sheets(source: Source, choices: Choices) -> list[Sheet]:
    """Open a source as sheets of cells, whatever its format."""
    found = load(source, choices)
    return [frames.sheet(found, frames.is_series(source))] if isinstance(found, Coded) else found


def naming(source: object) -> AbstractContextManager[None]:
    """Put the file's name in front of any error."""
    is_path = isinstance(source, str | os.PathLike)
    return located(("standard input" if source == "-" else source) if is_path else None)


def _check_no_sheet(choices: Choices) -> None:
    if choices.sheet is not None:
        raise InputError("only a workbook has sheets, or a file of R that holds several tables.")


def _check_for_frame(choices: Choices) -> None:
    _check_no_sheet(choices)
    _refuse(choices, "a data frame, or a file that holds one", "encoding")
    if choices.header is False:
        raise InputError("a data frame, or a file that holds one, always has a header.")


def _refuse(choices: Choices, kind: str, name: str) -> None:
    if getattr(choices, name) is not None:
        raise InputError(f"{flag(name)} does not apply to {kind}. Leave it out.")


def _content(source: object) -> bytes:
    try:
        if isinstance(source, str | os.PathLike) and source != "-":
            with open(source, "rb") as file:
                sheet.check_size(os.fstat(file.fileno()).st_size)
                return _all_of(file.read)
        if reader := getattr(sys.stdin.buffer if isinstance(source, str) else source, "read", None):
            return _all_of(reader)
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}).") from None
    raise InputError(f"expected a path, an open file or a data frame, not {source!r}.")


def _unpacked(raw: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, in any of which R may compress its files."""
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh[1-9]1AY", bz2), (b"\xfd7zXZ\0", lzma)):
        if re.match(start, raw):
            try:
                return _all_of(module.open(io.BytesIO(raw)).read)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"the compressed file is damaged ({error}).") from None
    return raw


def _all_of(read: Any) -> bytes:
    """Read a stream in parts, since asking for the limit at once would reserve that much memory."""
    parts, size = [], 0
    while part := read(1 << 26):
        parts.append(part.encode() if isinstance(part, str) else part)
        sheet.check_size(size := size + len(part))
    return b"".join(parts)
