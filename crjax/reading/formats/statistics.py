"""The files of Stata, SPSS and SAS, which ReadStat opens."""

import io
import re
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

from crjax.errors import InputError, from_library
from crjax.reading.formats.codes import Coded, Codes

_CARD = 80


class Program(NamedTuple):
    """A statistical package, and how its files are recognised and opened."""

    name: str
    start: bytes
    """A pattern for the first bytes of its files."""
    reader: str
    """The function of pyreadstat that opens them."""
    declares_missing: bool = True


_PROGRAMS = (
    # Stata's older formats start with their number and their byte order.
    Program("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", "read_dta"),
    Program("SPSS", rb"\$FL[23]", "read_sav"),
    Program("SPSS", rb".{40}ASCII SPSS PORT FILE|.{200,520}SPSSPORT", "read_por", False),
    Program("SAS", rb"HEADER RECORD\*{7}LIB", "read_xport", False),
    Program("SAS", rb".{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf", "read_sas7bdat"),
)


def program_of(raw: bytes) -> Program | None:
    """Find the program that wrote a file, by its first bytes."""
    return next((x for x in _PROGRAMS if re.match(x.start, raw[:600], re.DOTALL)), None)


def table(raw: bytes, program: Program, encoding: str | None) -> Coded:
    """Open a file's values, with their labels and missing codes kept apart from them."""
    if program.reader == "read_xport" and len(raw) % _CARD:
        raise InputError("this SAS transport file is cut short. Copy it again.")
    words = f"cannot open this as a file of {program.name}"
    with from_library(words), warnings.catch_warnings(action="ignore"):
        frame, about = _opened(raw, program, encoding)
    codes = {}
    for name in frame.columns:
        ranges = [(each["lo"], each["hi"]) for each in about.missing_ranges.get(name, ())]
        missing = set(about.missing_user_values.get(name, ()))
        if (labels := about.variable_value_labels.get(name, {})) or missing or ranges:
            codes[name] = Codes(labels, missing, ranges)
    return Coded(frame, codes)


def _opened(raw: bytes, program: Program, encoding: str | None) -> tuple[Any, Any]:
    """Call pyreadstat.

    Most files state their code page, and one that fails to is taken as Western.
    """
    import pyreadstat

    read = getattr(pyreadstat, program.reader)
    options = {"user_missing": True} if program.declares_missing else {}
    if encoding is None:
        with suppress(UnicodeDecodeError, pyreadstat.ReadstatError):
            return read(io.BytesIO(raw), **options)
    if program.reader != "read_por":
        options = {**options, "encoding": encoding or "latin1"}
    return read(io.BytesIO(raw), **options)
