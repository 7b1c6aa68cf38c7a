"""The files of Stata, SPSS, SAS and R, each through a library that gives a pandas frame."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from crjax.errors import InputError, from_library, optional_module


def reader_of(raw: bytes) -> tuple[str, Callable[[io.BytesIO], Any]] | None:
    """By its first bytes. Stata's older formats start with their number and their byte order."""
    if raw.startswith(b"<stata_dta>") or (
        raw[1:4] in (b"\1\1\0", b"\2\1\0") and 104 <= raw[0] <= 115
    ):
        return "Stata", lambda file: _pandas().read_stata(file)
    if raw.startswith((b"$FL2", b"$FL3")):
        return "SPSS", _spss
    if (
        raw.startswith(b"HEADER RECORD*******LIB")
        or raw[12:20] == b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"
    ):
        kind = "xport" if raw[0] else "sas7bdat"
        return "SAS", lambda file: _sas(_pandas().read_sas(file, format=kind, encoding=None))
    return ("R", _rds) if raw.startswith((b"X\n\0\0\0", b"RDX2\nX\n", b"RDX3\nX\n")) else None


def frame(raw: bytes, program: str, read: Callable[[io.BytesIO], Any]) -> Any:
    words = f"cannot open this as a file of {program}"
    with from_library(words), warnings.catch_warnings(action="ignore"):
        found = read(io.BytesIO(raw))
    if not isinstance(found, _pandas().DataFrame):
        raise InputError(f"this file of {program} does not hold one data frame. Save one alone.")
    return found


def _pandas() -> Any:
    import pandas

    return pandas


def _spss(file: io.BytesIO) -> Any:
    return optional_module("pyreadstat", "statistics").read_sav(file, apply_value_formats=True)[0]


def _sas(found: Any) -> Any:
    """Its text is in no stated code page, and pandas gives a transport file's 0 as 5e-79."""

    def mended(value: Any) -> Any:
        if isinstance(value, bytes):
            return value.decode(
                "latin-1" if "\ufffd" in value.decode(errors="replace") else "utf-8"
            )
        return 0.0 if isinstance(value, float) and abs(value) < 1e-78 else value

    return found.map(mended)


def _rds(file: io.BytesIO) -> Any:
    rdata, is_workspace = optional_module("rdata", "statistics"), file.getvalue()[:1] == b"R"
    found = (rdata.read_rda if is_workspace else rdata.read_rds)(file)
    found = next(iter(found.values())) if is_workspace and len(found) == 1 else found
    found = found.to_pandas() if hasattr(found, "to_pandas") else found
    if not isinstance(found, _pandas().DataFrame):
        return found
    # Row names that are numbers say nothing.
    return found.rename(columns=str).reset_index(drop=found.index.dtype.kind in "iu")
