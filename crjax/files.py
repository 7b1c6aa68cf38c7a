"""Writing files that are whole or absent, and CSV in which text stays text."""

import csv
import io
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crjax.errors import InputError

PARTIAL = ".partial"


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}).") from None
    finally:
        if partial.exists():
            partial.unlink()


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue().encode()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, str):
        # Where the list separator is a semicolon or a tab, a cell may start after one of those.
        text = re.sub(r"[\r\n]", " ", value)
        return re.sub(r"(^|[;\t])(?=[\s\"]*[-=+@])", r"\1'", text)
    return "" if value != value else value
