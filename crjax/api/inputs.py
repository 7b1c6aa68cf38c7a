"""Accepting data in each of the forms that users have them in."""

from collections.abc import Iterable, Mapping
from typing import Any

from crjax.data.counts import Counts
from crjax.data.dataset import Dataset
from crjax.data.kinds import Data
from crjax.data.samples import Samples
from crjax.errors import InputError
from crjax.reading.formats.frames import is_frame
from crjax.reading.reader import read

CountsLike = Counts | Dataset | Iterable[float] | Mapping[int, float]
# Data frames too, which are left untyped so that neither pandas nor polars is needed.
DataLike = CountsLike | Data | Samples | Any


def as_data_or_samples(data: DataLike) -> Data | Samples:
    if isinstance(data, Dataset):
        return data.data
    if isinstance(data, Data | Samples):
        return data
    return read(data) if is_frame(data) else Counts(data)


def as_data(data: DataLike) -> Data:
    if isinstance(found := as_data_or_samples(data), Samples):
        raise InputError(
            f"these are {len(found)} samples. Pick one by its name, or estimate them all with "
            "crjax.compare or `crjax estimate`."
        )
    return found


def with_trials(lists: int | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with the number of lists as `trials` unless that is given."""
    return {**({"trials": lists} if lists else {}), **options}


def as_validation(data: DataLike) -> Counts:
    if isinstance(data, Dataset):
        if data.validation is None:
            raise InputError(f"the data set {data.name} has no validation sample.")
        return data.validation
    is_read = is_frame(data) or isinstance(data, Data | Samples)
    counts = as_data(data) if is_read else Counts(data, first=0)  # pyright: ignore[reportArgumentType]
    if not isinstance(counts, Counts) or counts.zeros is None:
        raise InputError(
            "a validation sample must say how many of its units were never seen: "
            "give a frequency for count 0, as in Counts([304, 59, 19], first=0)."
        )
    return counts


def validated(sample: Counts | None) -> int:
    """The units in a validation sample."""
    return 0 if sample is None else round(sample.observed + (sample.zeros or 0))
