"""From a file, standard input or a data frame to sheets of cells. One file a format."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from contextlib import AbstractContextManager
from typing import Any

from crjax.errors import InputError, flag, located
from crjax.reading.choices import Choices
from crjax.reading.formats import frames, mark, sheet, statistics, text, workbook
from crjax.reading.formats.sheet import Sheet


def load(source: Any, choices: Choices) -> Any:
    """A pandas frame if the source has typed columns, and else its sheets."""
    raw = (
        None if frames.is_frame(source) or frames.is_series(source) else _unpacked(_content(source))
    )
    if raw is not None and raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        _refuse(choices, "a workbook", "encoding")
        return workbook.sheets(raw, choices.sheet)
    if choices.sheet is not None:
        raise InputError("only a workbook has sheets.")
    program = raw and statistics.reader_of(raw)
    if raw is None or program or raw[:4] == raw[-4:] == b"PAR1":
        _refuse(choices, "a data frame, or a file that holds one", "encoding")
        if choices.header is False:
            raise InputError("a data frame, or a file that holds one, always has a header.")
        if raw and program:
            return statistics.frame(raw, *program)
        return frames.as_pandas(source) if raw is None else frames.from_parquet(raw)
    sheet.check_size(len(raw), growth=14)
    content, warnings = text.decoded(raw, choices.encoding)
    if mark.is_mark(content):
        _refuse(choices, "a MARK file", "header")
        return [mark.sheet(content, chosen="frequencies" in choices.columns)]
    return [Sheet(text.columns(content), warnings=warnings)]


def sheets(source: Any, choices: Choices) -> list[Sheet]:
    found = load(source, choices)
    return found if isinstance(found, list) else [frames.sheet(found, frames.is_series(source))]


def naming(source: Any) -> AbstractContextManager[None]:
    """Put the file's name in front of any error."""
    is_path = isinstance(source, str | os.PathLike)
    return located(("standard input" if source == "-" else source) if is_path else None)


def _refuse(choices: Choices, kind: str, name: str) -> None:
    if getattr(choices, name) is not None:
        raise InputError(f"{flag(name)} does not apply to {kind}. Leave it out.")


def _content(source: Any) -> bytes:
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
    """R compresses its files in any of these ways."""
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh91AY", bz2), (b"\xfd7zXZ\0", lzma)):
        if raw.startswith(start):
            try:
                return _all_of(module.open(io.BytesIO(raw)).read)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"the compressed file is damaged ({error}).") from None
    return raw


def _all_of(read: Any) -> bytes:
    """In parts, since asking for the limit at once would reserve that much memory."""
    parts, size = [], 0
    while part := read(1 << 26):
        parts.append(part.encode() if isinstance(part, str) else part)
        sheet.check_size(size := size + len(part))
    return b"".join(parts)
