"""pandas and polars frames and Parquet files, whose columns keep their types."""

import datetime
import io
from decimal import Decimal
from functools import partial
from typing import Any

from crjax.errors import from_library, optional_module
from crjax.reading import cells
from crjax.reading.formats.codes import Coded, Codes
from crjax.reading.formats.sheet import Sheet, check_cells

_GLANCED = 1000


def is_frame(source: object) -> bool:
    """Tell a pandas or polars frame, without importing either library."""
    return _is_of(source, "Frame") and hasattr(type(source), "columns")


def is_series(source: object) -> bool:
    """Tell a pandas or polars series, without importing either library."""
    return _is_of(source, "Series")


def _is_of(source: object, name: str) -> bool:
    return any(
        kind.__module__.startswith(("pandas", "polars")) and kind.__name__.endswith(name)
        for kind in type(source).__mro__
    )


def as_pandas(source: Any) -> Any:
    """Convert any frame or series to a pandas frame with one row of headers."""
    import pandas as pd

    if is_series(source):
        source = source.to_frame(source.name or "values")
    if isinstance(source, pd.DataFrame):
        return _with_one_header(source)
    with from_library("cannot take this frame from polars"):
        frame = source.lazy().collect()
        return pd.DataFrame({column.name: _from_polars(column) for column in frame.get_columns()})


def from_parquet(raw: bytes) -> Any:
    """Open the bytes of a Parquet file as a pandas frame."""
    parquet = optional_module("pyarrow.parquet", "frames")
    with from_library("cannot read this Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(raw))
        check_cells(file.metadata.num_rows * file.metadata.num_columns)
        # An id with gaps stays a whole number, and loses no digit.
        as_frame = partial(file.read().to_pandas, integer_object_nulls=True)
        try:
            return _with_one_header(as_frame())
        except TypeError:
            # pandas cannot read back its own name for the type of a column of lists.
            return as_frame(ignore_metadata=True)


def _with_one_header(frame: Any) -> Any:
    if frame.columns.nlevels == 1:
        return frame
    return frame.set_axis([" ".join(map(str, name)).strip() for name in frame.columns], axis=1)


def sheet(table: Coded, is_series: bool) -> Sheet:
    """Turn a frame into cells, with any index that may hold data as a column."""
    index, named = table.frame.index, list(table.frame.items())
    levels = [(name, index.get_level_values(at)) for at, name in enumerate(index.names)]
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        named = levels + named
    elif index.tolist() != list(range(len(index))) and index.is_unique:
        # These may be counts, or what is left of the row numbers. Last, they renumber no column.
        named = [("index", index), *named] if is_series else [*named, ("index", index)]
    columns = [[cells.of_value(name), *_cells(x, table.codes.get(name))] for name, x in named]
    return Sheet(
        columns, has_header=True, is_series=is_series, are_samples=table.are_samples, is_typed=True
    )


def _cells(values: Any, codes: Codes | None) -> list[str]:
    """Turn a column into cells that keep a factor's order and any labels' codes."""
    if getattr(values.dtype, "ordered", False) and values.dtype.categories.dtype.kind == "O":
        labels = dict(enumerate(values.dtype.categories))
        return Codes(labels).cells_of(
            [None if at < 0 else at for at in values.array.codes.tolist()]
        )
    return as_cells(values.tolist()) if codes is None else codes.cells_of(values.tolist())


def as_cells(values: list[Any]) -> list[str]:
    """Turn a column's values into cells, quickly where all are of one type."""
    kinds = set(map(type, values))
    if kinds <= {str}:
        return list(map(str.strip, values))
    # Values that repeat share one text, which is then hashed only once.
    if kinds <= {int} and len(set(values[:_GLANCED])) > _GLANCED / 2:
        return list(map(str, values))
    if kinds <= {str, int, float, bool, type(None), datetime.date, datetime.datetime, Decimal}:
        found = {value: cells.of_value(value) for value in set(values)}
        return list(map(found.__getitem__, values))
    return list(map(cells.of_value, values))


def _from_polars(column: Any) -> Any:
    """Convert a polars column without pyarrow, which polars' own conversion needs."""
    import pandas as pd

    if (kind := type(column.dtype).__name__) == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    has_gaps = column.dtype.is_integer() and column.null_count()
    if has_gaps or kind in ("List", "Array", "Struct", "Int128", "UInt128"):
        return pd.Series(column.to_list(), dtype=object)
    return column.to_numpy()
