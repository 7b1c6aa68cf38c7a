"""Accepting data in each of the forms that users have them in."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sized
from typing import Any

from crjax.data.counts import Counts
from crjax.data.dataset import Dataset
from crjax.data.histories import ValidatedHistories
from crjax.data.kinds import COUNTS, Data, Kind, kind_of
from crjax.data.samples import Samples
from crjax.errors import InputError
from crjax.reading.evidence import of_table
from crjax.reading.formats.frames import is_frame, is_series
from crjax.reading.reader import account, read

CountsLike = Counts | Dataset | Iterable[float] | Mapping[int, float]
# Data frames too, which are left untyped so that neither pandas nor polars is needed.
DataLike = CountsLike | Data | Samples | Any


def as_data_or_samples(data: DataLike) -> Data | Samples:
    """Take any form of data that `estimate` or `compare` accepts, reading it if it is a frame."""
    if isinstance(data, Dataset):
        return data.data
    if isinstance(data, Data | Samples):
        return data
    if hasattr(data, "_traits"):
        own = ", though a regression has its own influence()" * hasattr(data, "influence")
        raise InputError(f"this takes data, and not a fit to them{own}.")
    is_read = is_frame(data) or (is_series(data) and not _is_table(data))
    return account(data, is_for_estimate=True).data if is_read else Counts(data)


def _is_table(series: Any) -> bool:
    """Tell a series of frequencies by its decimals, which units' counts cannot have."""
    return any(isinstance(x, float) and 0 < x % 1 < 1 for x in series.to_list())


def as_data(data: DataLike) -> Data:
    """Take any form of data that is one table, and refuse several samples."""
    if isinstance(found := as_data_or_samples(data), Samples):
        raise InputError(
            f"these are {len(found)} samples. Pick one by its name, or estimate them all with "
            "crjax.compare or `crjax estimate`."
        )
    return found


def for_method(data: DataLike, kind: Kind) -> Data:
    """Take data for a method of this kind.

    A log of contacts gives its histories if they are needed.
    """
    found = as_data(data)
    return found if kind is COUNTS else kind_of(found).in_full(found)


def with_trials(lists: int | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """Add the number of lists to the options as `trials`, unless that is given."""
    return {**({"trials": lists} if lists else {}), **options}


def as_validation(data: Any, lists: int = 0) -> Counts:
    """Take any form of validation sample, which must include the zeros.

    Beside histories on so many `lists`, a row with a cell for each history holds histories too.
    """
    is_by_history = isinstance(data, Mapping) and any(
        isinstance(x, str) and len(x) > 1 and not x.strip("01") and x[0] == "0" for x in data
    )
    is_row = (
        lists
        and isinstance(data, Sized)
        and not (is_frame(data) or is_series(data) or isinstance(data, Mapping))
    )
    if is_by_history or (is_row and len(data) == 2**lists):
        return ValidatedHistories(data)  # pyright: ignore[reportArgumentType]
    if isinstance(data, Dataset):
        if data.validation is None:
            raise InputError(f"the data set {data.name} has no validation sample.")
        return data.validation
    if is_frame(data):
        data = read(data)
    elif is_series(data) and _has_a_row_for_each_unit(data):
        data = Counts.from_units(data.to_list())  # pyright: ignore[reportAttributeAccessIssue]
    counts = as_data(data) if isinstance(data, Data | Samples) else Counts(data, first=0)  # pyright: ignore[reportArgumentType]
    if not isinstance(counts, Counts) or counts.zeros is None:
        raise InputError(
            "a validation sample must say how many of its units were never seen: "
            "give a frequency for count 0, as in Counts([304, 59, 19], first=0)."
        )
    return counts


def _has_a_row_for_each_unit(series: Any) -> bool:
    """Tell whether a validation series has a count for each unit, or a frequency for each count.

    Unlike a main table, it starts at 0, so its row numbers may be its counts.
    """
    values = series.to_list()
    if not all(isinstance(x, int | float) and x % 1 == 0 for x in values):
        return False
    as_table = dict(series.items() if hasattr(series, "items") else enumerate(values))
    is_indexed = all(isinstance(count, int) for count in as_table)
    return not is_indexed or of_table(Counter(map(int, values))) > of_table(as_table)


def validated(sample: Counts | None) -> int:
    """Count the units in a validation sample, zeros included."""
    return 0 if sample is None else round(sample.observed + (sample.zeros or 0))
