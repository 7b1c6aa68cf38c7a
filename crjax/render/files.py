"""Writing files that are whole or absent, and CSV in which text stays text."""

import csv
import io
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from crjax.errors import InputError
from crjax.render.columns import printable

PARTIAL = ".partial"

_unfinished: set[Path] = set()


def write_whole(path: str | os.PathLike[str], content: bytes, mode: int = 0o666) -> None:
    """Write a file by way of a temporary one, so that it is never left half written."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}{PARTIAL}")
    _unfinished.add(partial)
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}).") from None
    finally:
        _remove(partial)


def remove_partial_files() -> None:
    """Delete the temporary files still being written, before the process is ended."""
    for partial in list(_unfinished):
        _remove(partial)


def _remove(partial: Path) -> None:
    with suppress(OSError):
        partial.unlink()
    _unfinished.discard(partial)


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Write rows as CSV, under the keys of the first."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> Any:
    """Put an apostrophe before text that would run as a formula, and leave NaN blank."""
    if isinstance(value, str):
        # Where the list separator is a semicolon, a cell may start after one.
        return re.sub(r"(^|;)(?=[\s\"]*[-=+@])", r"\1'", printable(value))
    return "" if value != value else value
