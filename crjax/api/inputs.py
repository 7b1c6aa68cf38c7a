"""Accepting data in each of the forms that users have them in."""

from collections.abc import Iterable, Mapping

from crjax.data.counts import Counts
from crjax.data.dataset import Dataset
from crjax.errors import InputError

CountsLike = Counts | Dataset | Iterable[float] | Mapping[int, float]


def as_counts(data: CountsLike) -> Counts:
    if isinstance(data, Dataset):
        data = data.data
    counts = data if isinstance(data, Counts) else Counts(data)
    if counts.zeros:
        raise InputError(
            "the table gives a frequency for count 0, which is what is to be estimated. "
            "Leave it out; or, if this is a validation sample, give it as the validation."
        )
    return counts


def as_validation(data: CountsLike | None) -> Counts | None:
    if isinstance(data, Dataset):
        if data.validation is None:
            raise InputError(f"the data set {data.name} has no validation sample.")
        return data.validation
    counts = data if data is None or isinstance(data, Counts) else Counts(data, first=0)
    if counts is not None and counts.zeros is None:
        raise InputError(
            "a validation sample must say how many of its units were never seen: "
            "give a frequency for count 0, as in Counts([304, 59, 19], first=0)."
        )
    return counts
