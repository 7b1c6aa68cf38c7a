"""A table of units, whose columns are checked as they are asked for."""

import copy
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from crjax.data.provenance import Order
from crjax.errors import InputError, from_library, unknown_name
from crjax.reading import cells, decimals, formats, names
from crjax.reading.choices import Choices
from crjax.reading.column import Column, Conventions
from crjax.reading.formats import Source
from crjax.reading.formats.codes import Codes
from crjax.reading.formats.sheet import Sheet
from crjax.reading.grid import find_grid, sheet_with
from crjax.regression.units import labelled
from crjax.render.columns import plural

Donors = Callable[["Register", str, pd.Series], Any]
"""A function that gives the row whose value each row is to take, or None if none may be filled."""

_IMPUTE = (
    " Leaving such rows out would bias the size. For a covariate or a stratum, give "
    'missing="impute" (--missing impute).'
)
_TIMES = {"date": pd.to_datetime, "datetime": pd.to_datetime, "timedelta": pd.to_timedelta}


class Register:
    """A table with a row for each unit, from a file or a frame.

    Messages name a row by its number in the file, or by its label in the frame.
    """

    def __init__(self, source: Source, words: Collection[str], choices: Choices) -> None:
        """Read a source. `words` may be names of columns, and help to find a file's header."""
        self.read_as: str | None = None
        self.warnings: list[str] = []
        self.used: set[str] = set()
        self.noun = "row"
        self.filled: dict[str, int] = {}
        self._donors: Donors | None = None
        self.order: Order | None = None
        self._codes: Mapping[str, Codes] = {}
        self._conventions = Conventions(is_typed=True)
        self._faults: dict[str, str] = {}
        self._frequencies: list[str] = []
        with formats.naming(source):
            held = framed(source) if isinstance(source, Mapping) else source
            found: Any = [held] if isinstance(held, Sheet) else formats.load(held, choices)
            self._is_text = isinstance(found, list)
            if self._is_text:
                self._frame: Any = self._read(found, words, choices)
            elif found.are_samples:
                raise InputError("it holds a vector for each sample, and a formula needs a table.")
            else:
                self._frame, self._codes = found.frame, found.codes
        self._frame = self._frame.rename(columns=str)
        index, held = self._frame.index, set(self._frame.columns)
        named = [name for name in index.names if name is not None and str(name) not in held]
        levels = {str(name): index.get_level_values(name) for name in dict.fromkeys(named)}
        self._levels = set(levels)
        self._frame = self._frame.assign(**levels)
        if not len(self._frame):
            raise InputError("the table has no rows.")
        if not (self._is_text or isinstance(source, Mapping) or formats.frames.is_frame(source)):
            # Numbered as in a file that has its header in row 1.
            self._levels = set()
            self._frame = self._frame.reset_index(drop=True)
            self._frame.index += 2
            self.read_as = f"Read as one row for each unit: {len(self._frame):,} rows."

    @property
    def names(self) -> list[str]:
        return list(self._frame.columns)

    @property
    def rows(self) -> pd.Index:
        return self._frame.index

    @property
    def own_names(self) -> list[str]:
        """The column names without a frame's index, which a formula must name to have."""
        return [name for name in self.names if name not in self._levels]

    def find(self, name: str) -> str | None:
        """Find the header that is this name, or else the only one that is so in another case."""
        alike = [own for own in self.names if cells.plain(own) == cells.plain(name)]
        return name if name in self.names else alike[0] if len(alike) == 1 else None

    def as_records(self, ids: list[str], read_as: str, faults: dict[str, str]) -> None:
        """Note that the rows were joined from records.

        A column's fault is raised when it is asked for.
        """
        self._frame.index, self.read_as, self._faults = pd.Index(ids), read_as, faults
        self.noun = "id"

    def state_order(self) -> None:
        """Say in which order its records' occasions were taken, for a model that depends on it."""
        if self.order is not None:
            self.read_as = f"{self.read_as} {self.order.words}"
            self._warn([self.order.doubt])

    def raw(self, name: str) -> pd.Series:
        """Give a column unparsed, which is as text if it is from a file or has labels."""
        if (header := self.find(name)) is None:
            raise unknown_name("column", name, self.names)
        if self.names.count(header) > 1:
            raise InputError(f"several columns are named {header!r}.")
        if header in self._faults:
            raise InputError(self._faults[header])
        self.used.add(header)
        values = self._frame[header]
        if header in self._codes:
            return pd.Series(
                self._codes[header].cells_of(values.tolist()), self.rows, object, header
            )
        return values

    def column(self, name: str, as_labels: bool = False) -> pd.Series:
        """Give a column as numbers, truth values, dates or labels, and refuse any gap."""
        values = self.with_gaps(name, as_labels)
        if self._donors is not None and values.isna().any():
            header = str(self.raw(name).name)
            if (donors := self._donors(self, header, values.rename(header))) is not None:
                self.filled[header] = int(values.isna().sum())
                self._frame[header] = self._frame[header].iloc[donors].set_axis(self.rows)
                values = self.with_gaps(name, as_labels)
        advice = "" if self._donors else _IMPUTE
        self.refuse(values.isna().to_numpy(), f"column {name!r}", "is missing", advice)
        if isinstance(values.dtype, pd.CategoricalDtype):
            return values.cat.remove_unused_categories()
        with from_library(f"column {name!r} holds neither numbers, dates nor text"):
            values = _with_own_type(values)
            if values.dtype.kind in "iufb":
                return values.astype(bool if values.dtype.kind == "b" else float)
            if values.dtype.kind in "mM":
                return values
            values = values.astype(str)
        # A word among numbers would make a group of every number.
        if not (as_labels or self._is_text or all(map(decimals.is_decimal, values.unique()))):
            self._check_unmixed(values, name)
        return values

    def with_gaps(self, name: str, as_labels: bool = False) -> pd.Series:
        """Parse a column, and leave its missing values as they are."""
        values = self.raw(name)
        is_text = self._is_text or values.name in self._codes
        return self._parsed(values, name, as_labels) if is_text else values

    def copied(self, donors: Donors | None = None) -> "Register":
        """Give a copy, in which `donors` fills each column's gaps when it is first asked for."""
        found = copy.copy(self)
        found._frame, found._donors, found.filled = self._frame.copy(), donors, {}
        found.used, found.warnings = set(self.used), list(self.warnings)
        return found

    def numbers(self, given: object, subject: str) -> Float[np.ndarray, " units"]:
        """Give finite numbers from a column's name, or from one value for each row."""
        if isinstance(given, str):
            given, subject = self.column(given), f"column {given!r}"
        try:
            if getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):
                raise TypeError
            values = np.asarray(given, float)
        except (TypeError, ValueError):
            raise InputError(f"{subject} must hold numbers.") from None
        if values.shape != (len(self.rows),):
            raise InputError(f"{subject} needs one value for each of the {len(self.rows):,} rows.")
        self.refuse(~np.isfinite(values), subject, "is not a finite number")
        return values

    def refuse(
        self, is_bad: Bool[np.ndarray, " units"], subject: str, fault: str, advice: str = ""
    ) -> None:
        if is_bad.any():
            others = int(is_bad.sum()) - 1
            more = (
                f" So {'is' if others == 1 else 'are'} {others:,} more {self.noun}{plural(others)}."
            )
            row = self.rows[int(is_bad.argmax())]
            raise InputError(
                f"{self.noun} {row}, {subject} {fault}.{more if others else ''}{advice}"
            )

    def about_frequencies(self) -> list[str]:
        """Warn of each unused column that may say how many units a row stands for."""
        copies = (
            names.about_copies(x, self._frame[x]) for x in self.names if names.says(x, "imputation")
        )
        return [*filter(None, copies)] + [
            f"column {name!r} was left out, and each row was taken as one unit. If it holds "
            "numbers of units, give it as the weights."
            for name in self.names
            if name not in self.used
            and (names.says(name, "frequencies") or name in self._frequencies)
        ]

    def _read(self, sheets: list[Sheet], words: Collection[str], choices: Choices) -> pd.DataFrame:
        chosen = sheet_with(words, sheets)
        grid = find_grid(chosen, choices, words)
        if not grid.has_header:
            raise InputError("a formula names columns, so the table needs a header.")
        self.read_as = grid.describe(chosen.name, "one row for each unit")
        self.warnings, self._conventions = grid.warnings, grid.columns[0].conventions
        named = [column for column in grid.columns if column.name]
        self._frequencies = [c.name for c in named[1 : 1 + chosen.groups] if {*c.tally} != {"1"}]
        rows = pd.Index(grid.columns[0].rows)
        frame = pd.DataFrame({c.number: pd.Series(c.cells, rows, object) for c in named})
        return frame.set_axis([column.name for column in named], axis=1)

    def _parsed(self, text: pd.Series, name: str, as_labels: bool) -> pd.Series:
        codes, found = pd.factorize(text)
        distinct: list[str] = list(found)
        kinds = set(map(type, distinct))
        if cells.Labelled in kinds:
            values, warning = labelled.decoded(distinct, name, as_labels)
            self._warn([warning])
            return pd.Series(values[codes], text.index)
        if kinds == {cells.Typed}:
            return pd.Series(np.array([cell.value for cell in distinct], object)[codes], text.index)  # pyright: ignore[reportAttributeAccessIssue]
        with suppress(ValueError):
            # Most columns are plain numbers. Python would also read 2020_1 and nan as such.
            numbers = np.array(distinct, object).astype(float)
            is_plain = np.isfinite(numbers).all() and "_" not in "".join(distinct)
            if is_plain and not all(cell[-4:-3] == "." for cell in distinct if "." in cell):
                return pd.Series(numbers[codes], text.index)
        rows: Any = text.index[np.unique(codes, return_index=True)[1]]
        column = Column(name, 0, distinct, rows, conventions=self._conventions)
        if (reals := column.reals) is not None:
            return pd.Series(np.array([reals.get(c, np.nan) for c in distinct])[codes], text.index)
        labels = text.mask(np.array([cell in column.missing_labels for cell in distinct])[codes])
        self._warn(column.about_labels())
        if not as_labels:
            self._check_unmixed(labels.dropna(), name)
        return labels

    def _warn(self, warnings: list[str]) -> None:
        self.warnings += [words for words in warnings if words and words not in self.warnings]

    def _check_unmixed(self, text: pd.Series, name: str) -> None:
        codes, distinct = pd.factorize(text)
        is_number = np.array([decimals.is_decimal(cell) for cell in distinct])[codes]
        if is_number.mean() > 0.5:
            place = int(is_number.argmin())
            raise InputError(
                f"row {text.index[place]}, column {name!r} is {text.iloc[place]!r} among numbers. "
                f"If its values are groups, write C({name}) in the formula."
            )


def _with_own_type(values: pd.Series) -> pd.Series:
    """Give a proper dtype to decimals and dates, which pandas holds as Python objects."""
    if values.dtype.kind != "O":
        return values
    kind = pd.api.types.infer_dtype(values)
    if kind in ("decimal", "mixed-integer-float"):
        return values.astype(float)
    if kind == "time":
        return pd.to_timedelta(values.astype(str))
    return _TIMES[kind](values) if kind in _TIMES else values.infer_objects()


def framed(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Make a data frame from columns, or say why they make none."""
    try:
        return pd.DataFrame(columns)
    except (TypeError, ValueError) as error:
        raise InputError(f"the data must be columns of one length ({error}).") from None
