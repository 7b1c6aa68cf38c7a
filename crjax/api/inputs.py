"""Accepting data in each of the forms that users have them in."""

from collections.abc import Iterable, Mapping
from typing import Any

from crjax.api.methods import Method
from crjax.data.counts import Counts
from crjax.data.dataset import Dataset
from crjax.data.histories import Histories
from crjax.data.samples import Samples
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError
from crjax.reading.formats.frames import is_frame
from crjax.reading.reader import read

CountsLike = Counts | Dataset | Iterable[float] | Mapping[int, float]
Data = Counts | TwoLists | Histories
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


def lists_in(data: Data) -> int | None:
    """The number of lists or occasions, where the data tell it."""
    if isinstance(data, Counts):
        return None
    return data.lists if isinstance(data, Histories) else 2


def with_trials(lists: int | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with the number of lists as `trials` unless that is given."""
    return {**({"trials": lists} if lists else {}), **options}


def for_method(data: Data, method: Method) -> Counts | TwoLists:
    """The data reduced to what the method works on."""
    if method.two_lists:
        return _as_two_lists(data, method.name)
    counts = data if isinstance(data, Counts) else data.counts()
    if counts.zeros:
        raise InputError(
            "the table gives a frequency for count 0, which is what is to be estimated. "
            "Leave it out; or, if this is a validation sample, give it as the validation."
        )
    return counts


def as_validation(data: CountsLike) -> Counts:
    if isinstance(data, Dataset):
        if data.validation is None:
            raise InputError(f"the data set {data.name} has no validation sample.")
        return data.validation
    counts = (
        as_data(data)
        if is_frame(data) or isinstance(data, Data | Samples)
        else Counts(data, first=0)
    )
    if not isinstance(counts, Counts) or counts.zeros is None:
        raise InputError(
            "a validation sample must say how many of its units were never seen: "
            "give a frequency for count 0, as in Counts([304, 59, 19], first=0)."
        )
    return counts


def _as_two_lists(data: Data, method: str) -> TwoLists:
    if isinstance(data, Counts):
        raise InputError(
            f"{method} needs to know which of two lists each unit is on, and a frequency table "
            "does not say. Give crjax.TwoLists, or --two-lists at the command line."
        )
    if isinstance(data, TwoLists):
        return data
    if data.lists != 2:
        raise InputError(
            f"{method} needs two lists, and these histories have {data.lists}. Choose a pair "
            "with their .two_lists(1, 2), or --pair 1,2 at the command line."
        )
    return data.two_lists(1, 2)
