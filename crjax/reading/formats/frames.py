"""pandas and polars frames and Parquet files, whose columns keep their types."""

import datetime
import io
from decimal import Decimal
from typing import Any

from crjax.errors import InputError, optional_module
from crjax.reading import cells
from crjax.reading.formats.sheet import Sheet, check_cells


def is_frame(source: object) -> bool:
    return _is_of(source, "Frame") and hasattr(type(source), "columns")


def is_series(source: object) -> bool:
    return _is_of(source, "Series")


def _is_of(source: object, name: str) -> bool:
    return any(
        kind.__module__.startswith(("pandas", "polars")) and kind.__name__.endswith(name)
        for kind in type(source).__mro__
    )


def as_pandas(source: Any) -> Any:
    import pandas as pd

    if is_series(source):
        source = source.to_frame(source.name or "values")
    if isinstance(source, pd.DataFrame):
        return source
    frame = source.lazy().collect()
    return pd.DataFrame({column.name: _from_polars(column) for column in frame.get_columns()})


def from_parquet(raw: bytes) -> Any:
    arrow, parquet = (optional_module(name, "frames") for name in ("pyarrow", "pyarrow.parquet"))
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        check_cells(file.metadata.num_rows * file.metadata.num_columns)
        # An id with gaps stays a whole number, and loses no digit.
        return file.read().to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except (OSError, ValueError, arrow.ArrowException) as error:
        raise InputError(f"the Parquet file is damaged ({error}).") from None


def sheet(frame: Any, is_series: bool) -> Sheet:
    index, named = frame.index, list(frame.items())
    levels = [(name, index.get_level_values(at)) for at, name in enumerate(index.names)]
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        named = levels + named
    elif index.tolist() != list(range(len(index))) and index.is_unique:
        # These may be counts, or what is left of the row numbers. Last, they renumber no column.
        named = [("index", index), *named] if is_series else [*named, ("index", index)]
    columns = [[cells.of_value(name), *as_cells(values.tolist())] for name, values in named]
    return Sheet(columns, has_header=True, is_series=is_series)


def as_cells(values: list[Any]) -> list[str]:
    kinds = set(map(type, values))
    if kinds <= {str}:
        return list(map(str.strip, values))
    if kinds <= {int}:
        return list(map(str, values))
    if kinds <= {str, int, float, bool, type(None), datetime.date, datetime.datetime, Decimal}:
        found = {value: cells.of_value(value) for value in set(values)}
        return list(map(found.__getitem__, values))
    return list(map(cells.of_value, values))


def _from_polars(column: Any) -> Any:
    """Without pyarrow, which polars' own conversion needs."""
    import pandas as pd

    if (kind := type(column.dtype).__name__) == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    has_gaps = column.dtype.is_integer() and column.null_count()
    if has_gaps or kind in ("List", "Array", "Struct"):
        return pd.Series(column.to_list(), dtype=object)
    return column.to_numpy()
