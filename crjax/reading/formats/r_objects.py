"""R's .rds and .rda files: data frames, vectors, tables, matrices and lists of vectors.

rdata parses the file. Its own conversion drops the attributes that say what a vector means, such
as the class of a date or haven's missing codes, so the parsed objects are converted here.
"""

import dataclasses
import io
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from crjax.errors import InputError, from_library, optional_module, unknown_name
from crjax.reading import names
from crjax.reading.formats.codes import Coded, Codes
from crjax.reading.formats.sheet import check_cells

_ATOMIC = {"LGL", "INT", "REAL", "STR"}
_KEPT = {"names", "class", "levels", "dim", "dimnames", "row.names", "tzone"}
_KEPT |= {"labels", "na_values", "na_range"}
# bit64 keeps its integers in the bytes of doubles, with the lowest for NA.
_NO_INTEGER64 = -(2**63)


class _Object(NamedTuple):
    """An object of R, with its attributes."""

    values: Any
    """An array for a vector, a list of objects for a list, and None for anything else."""
    attributes: dict[str, "_Object"]

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return [] if found is None or found.values is None else _listed(found.values)

    def is_a(self, *classes: str) -> bool:
        return any(name in classes for name in self.attribute("class"))

    @property
    def is_vector(self) -> bool:
        return hasattr(self.values, "dtype") and len(self.attribute("dim")) < 2

    @property
    def parts(self) -> list[tuple[str, "_Object"]]:
        """The members of a list, each with its name or else its number."""
        given = self.attribute("names") or [""] * len(self.values)
        pairs = enumerate(zip(given, self.values, strict=True), 1)
        return [(name or str(at), part) for at, (name, part) in pairs]


def is_r(raw: bytes) -> bool:
    """Tell an uncompressed .rds or .rda file by its first bytes."""
    return raw.startswith((b"X\n\0\0\0", b"RDX2\nX\n", b"RDX3\nX\n"))


def table(raw: bytes, chosen: str | None) -> Coded:
    """Open a file's one table, or the `chosen` one of a workspace or list of several."""
    rdata = optional_module("rdata", "statistics")
    with from_library("cannot open this as a file of R"), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_file(io.BytesIO(raw), extension=None)
        converter = rdata.conversion.SimpleConverter(
            default_encoding=parsed.extra.encoding or "utf-8"
        )
        is_workspace = raw.startswith(b"R")
        held = _pairs(parsed.object, converter) if is_workspace else [("values", parsed.object)]
        objects = [(name, _converted(part, converter)) for name, part in held]
        found = dict(_tables(objects, is_top=True))
        if chosen is not None and chosen not in found:
            raise unknown_name("object", chosen, found)
        if not found:
            raise InputError("this file of R holds no data frame, table, matrix or vector.")
        if chosen is None and len(found) > 1:
            raise InputError(
                f"this file of R holds {', '.join(map(repr, found))}. Choose with --sheet."
            )
        name = chosen or next(iter(found))
        return _as_table(name, found[name])


def _pairs(node: Any, converter: Any) -> Iterator[tuple[str, Any]]:
    """Yield the members of a pairlist, in which R stores workspaces and attributes."""
    while node is not None and node.info.type.name == "LIST":
        yield str(converter.convert(node.tag)), node.value[0]
        node = node.value[1]


def _converted(node: Any, converter: Any) -> _Object:
    if (kind := node.info.type.name) not in (*_ATOMIC, "VEC"):
        return _Object(None, {})
    held = _pairs(node.attributes, converter)
    attributes = {name: _converted(part, converter) for name, part in held if name in _KEPT}
    if kind == "VEC":
        return _Object([_converted(part, converter) for part in node.value], attributes)
    bare = dataclasses.replace(node, attributes=None)
    return _Object(converter.convert(bare) if kind == "STR" else node.value, attributes)


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else values.tolist()


def _tables(objects: list[tuple[str, _Object]], is_top: bool) -> Iterator[tuple[str, _Object]]:
    """Yield each object that is one table. A list that holds tables gives those, as `list$name`."""
    for name, held in objects:
        if isinstance(held.values, list) and not (held.is_a("data.frame") or _are_vectors(held)):
            prefix = "" if is_top and len(objects) == 1 else f"{name}$"
            yield from _tables([(prefix + own, part) for own, part in held.parts], is_top=False)
        elif held.values is not None:
            yield name, held


def _are_vectors(held: _Object) -> bool:
    return bool(held.values) and all(part.is_vector for part in held.values)


def _as_table(name: str, held: _Object) -> Coded:
    if held.is_a("table"):
        return _of_table(held)
    if held.is_vector:
        return _of_columns([(name, held)], held.attribute("names"))
    if not isinstance(held.values, list):
        return _of_matrix(held)
    if held.is_a("data.frame"):
        return _of_columns(held.parts, held.attribute("row.names"))
    are_alike = len({len(part.values) for part in held.values}) == 1
    are_numbers = all(part.values.dtype.kind in "if" for part in held.values)
    if are_alike and (not are_numbers or any(names.is_header_word(x) for x, _ in held.parts)):
        return _of_columns(held.parts, [])
    if not are_numbers:
        raise InputError("the vectors of this list differ in length, and not all are numbers.")
    return _of_samples(held)


def _of_columns(parts: list[tuple[str, _Object]], row_names: list[Any]) -> Coded:
    import pandas as pd

    # A column that is itself a list or a matrix can have no role.
    parts = [(name, part) for name, part in parts if part.is_vector]
    frame = pd.DataFrame(dict(enumerate(_column(part) for _, part in parts)))
    frame = frame.set_axis([name for name, _ in parts], axis=1)
    # Row names that are numbers say nothing.
    if row_names and isinstance(row_names[0], str):
        frame.index = pd.Index(row_names)
    return Coded(frame, {name: codes for name, part in parts if any(codes := _codes(part))})


def _column(held: _Object) -> Any:
    import numpy as np
    import pandas as pd

    values = held.values
    if held.is_a("factor"):
        levels = ["NA" if level is None else level for level in held.attribute("levels")]
        return pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, levels, held.is_a("ordered"))  # pyright: ignore[reportArgumentType]
    if held.is_a("integer64"):
        whole = np.asarray(values, float).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == _NO_INTEGER64)
    if held.is_a("Date", "POSIXct"):
        moments = np.ma.filled(values.astype(float), np.nan)
        moments = pd.to_datetime(moments, unit="D" if held.is_a("Date") else "s", utc=True)
        return moments.tz_convert(next(iter(held.attribute("tzone")), "") or "UTC").tz_localize(
            None
        )
    if np.ma.is_masked(values):
        return pd.array(values.tolist())
    return np.asarray(values, object if values.dtype.kind == "U" else None)


def _codes(held: _Object) -> Codes:
    """Read the labels and missing codes that the package haven keeps from Stata, SPSS and SAS."""
    labels = held.attributes.get("labels", _Object([], {}))
    limits = held.attribute("na_range")
    return Codes(
        dict(zip(held.attribute("labels"), labels.attribute("names"), strict=False)),
        set(held.attribute("na_values")),
        [(limits[0], limits[1])] if limits else [],
    )


def _margins(held: _Object) -> list[tuple[str, list[Any]]]:
    """Give the name of each dimension of an array, and the labels along it, which may be none."""
    if (given := held.attributes.get("dimnames")) is None:
        return [("", [])] * len(held.attribute("dim"))
    titles = given.attribute("names") or [""] * len(given.values)
    labels = ([] if part.values is None else _listed(part.values) for part in given.values)
    return list(zip(titles, labels, strict=True))


def _of_table(held: _Object) -> Coded:
    """Convert a table of R to a row for each cell, as R's as.data.frame does."""
    import pandas as pd

    margins = _margins(held)
    titles = [title or f"Var{at}" for at, (title, _) in enumerate(margins, 1)]
    # R runs through the first dimension fastest.
    rows = [row[::-1] for row in product(*(labels for _, labels in reversed(margins)))]
    frame = pd.DataFrame(rows, columns=pd.Index(titles))
    return Coded(frame.assign(Freq=_column(_Object(held.values, {}))))


def _of_matrix(held: _Object) -> Coded:
    if len(shape := held.attribute("dim")) > 2:
        raise InputError(f"this array has {len(shape)} dimensions. Save a matrix or a table.")
    (_, row_names), (_, headers) = _margins(held)
    headers = headers or [f"V{at + 1}" for at in range(shape[1])]
    columns = (_Object(values, {}) for values in held.values.reshape(shape[::-1]))
    return _of_columns(list(zip(headers, columns, strict=True)), row_names)


def _of_samples(held: _Object) -> Coded:
    """Convert a list that has a vector of abundances for each sample, as iNEXT takes them."""
    import pandas as pd

    rows = range(max(len(part.values) for part in held.values))
    check_cells(len(rows) * len(held.values))
    columns = (pd.Series(_column(x)).reindex(rows, fill_value=0) for x in held.values)
    frame = pd.concat(columns, axis=1).set_axis([name for name, _ in held.parts], axis=1)
    return Coded(frame, are_samples=True)
