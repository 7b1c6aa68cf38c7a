"""The table of each stratum, from a file, a frame, a mapping or `Samples`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from crjax.api.inputs import as_data
from crjax.api.size import Size
from crjax.data.kinds import Data
from crjax.data.provenance import with_provenance
from crjax.data.samples import Samples
from crjax.errors import InputError, NobodySeen, briefly, flag, located
from crjax.reading import linking, reader
from crjax.reading.choices import Name
from crjax.stratified.keys import Keys, Label, as_label


class Tables(NamedTuple):
    """The table of each stratum, with the keys and how they were read."""

    keys: Keys
    held: Mapping[Label, Data]
    """Each stratum's table by its label. A stratum in which nobody was seen has none."""
    read_as: str | None = None
    warnings: tuple[str, ...] = ()
    """The warnings that are about all the strata."""


def key_names(by: Any, period: Any) -> list[Name]:
    """List the keys that the user named, with any period last."""
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    names += [] if period is None else [period]
    for name in names:
        if isinstance(name, bool) or not isinstance(name, Name):
            raise InputError(f"`by` and `period` name columns, and {briefly(name)} is no name.")
    if isinstance(period, str) and "," in period:
        raise InputError(f"`period` is one column, not {period!r}.")
    return names


def tables_of(
    source: object, names: list[Name], has_period: bool, how: Mapping[str, Any]
) -> Tables:
    """Take the strata from any source. `how` holds the arguments of `read`."""
    if isinstance(source, Mapping) and not (source and linking.are_files(source)):
        for name in how.keys() - {"date_order"}:
            raise InputError(f"{flag(name)} goes with a file, and these tables are read already.")
    elif linking.are_files(source) and not reader.are_lists(source, how):
        # Each file is one stratum, so the names are for its key, and are not those of columns.
        source = reader.account(source, **how, is_for_estimate=True).data
    elif not (isinstance(source, Data) or hasattr(source, "true_size")):
        how = {**how, "by": names} if names else how
        source = reader.read_or_linked(source, **how, is_for_estimate=True, has_period=has_period)
        source, names = checked_groups(source.data) if names else source.data, []
    if not isinstance(source, Mapping):
        raise InputError("this is one table. Name the columns of its strata with --by or --period.")
    return _of_mapping(source, names, has_period, how.get("date_order"))


def is_table(source: object, how: Mapping[str, Any]) -> bool:
    """Tell whether this is one file or frame, or several that are linked into one."""
    is_one = not isinstance(source, Mapping | list | tuple | Data | Size)
    return is_one or reader.are_lists(source, how)


def checked_groups(samples: Samples) -> Samples:
    """Refuse a file's groups if they do not divide one population."""
    if not samples.are_groups:
        raise InputError(
            "some units are in several of these groups, so their sizes do not add up. If the "
            "groups are periods, give --period; if they are imputations, --imputation-column. If "
            "each numbers its own units, name both columns in --id-column."
        )
    return samples


def _of_mapping(
    source: Mapping[Any, Any], names: Sequence[Name], has_period: bool, date_order: str | None
) -> Tables:
    grouping = source._grouping if isinstance(source, Samples) else None
    labels = grouping.labels if grouping else {name: _as_labels(name) for name in source}
    if len(widths := {*map(len, labels.values())}) != 1:
        raise InputError("there must be strata, and each must have as many values in its name.")
    if len({*labels.values()}) < len(labels):
        raise InputError("two strata have the same name, once their names are written as text.")
    columns = list(map(str, names))
    if grouping and {*columns} <= {*grouping.columns}:
        columns = [*(name for name in grouping.columns if name not in columns), *columns]
        order = list(map(grouping.columns.index, columns))
        labels = {name: tuple(label[at] for at in order) for name, label in labels.items()}
    columns = columns or ["stratum"]
    if {len(columns), len({*columns})} != {width := widths.pop()}:
        raise InputError(
            f"each stratum has {width} value{'s' * (width > 1)} in its name. Give as many "
            "different names of keys in `by` and `period`."
        )
    held = {labels[name]: data for name in source if (data := _table(name, source[name]))}
    if not held:
        raise NobodySeen("no unit was seen in any stratum.")
    keys = Keys.of(columns, labels.values(), has_period, date_order)
    if not isinstance(source, Samples):
        return Tables(keys, held)
    warnings = [x for x in source.warnings if not (grouping and x in grouping.warnings)]
    if source.read_as and not source.are_groups and not has_period:
        warnings.append(
            "These were read as separate samples. Their sum is right only if no unit is in two."
        )
    own = {label: _without(data, source.warnings) for label, data in held.items()}
    return Tables(keys, own, source.read_as, tuple(warnings))


def _as_labels(name: object) -> Label:
    return tuple(map(as_label, name if isinstance(name, tuple) else [name]))


def _table(name: Any, given: object) -> Data | None:
    with located(f"stratum {name!r}"):
        try:
            return as_data(given)
        except NobodySeen:
            return None


def _without(data: Data, warnings: Sequence[str]) -> Data:
    """Leave a table only its own warnings, and not those of its whole file."""
    own = tuple(words for words in data.warnings if words not in warnings)
    return with_provenance(data, None, own) if data.warnings else data
