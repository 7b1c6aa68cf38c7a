"""The published tables that come with crjax."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.kinds import Data
from crjax.data.two_lists import TwoLists
from crjax.errors import unknown_name

_FOLDER = files("crjax.data") / "bundled"


@dataclass(frozen=True)
class Dataset:
    """A published table with its source. It is accepted wherever its `data` are."""

    name: str
    description: str
    source: str
    data: Data
    validation: Counts | None = None
    """A validation sample, which a fit uses only when it is passed as `validation=`."""
    true_size: int | None = None


def names() -> list[str]:
    """List the names that `load` takes."""
    found = (entry.name for entry in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in found if name.endswith(".toml"))


def load(name: str) -> Dataset:
    """Load a bundled data set by its name, such as `"chiang-mai"`."""
    if name not in names():
        raise unknown_name("data set", name, names())
    entry = tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    return Dataset(
        name,
        entry["description"],
        entry["source"],
        _data(entry),
        Counts(entry["validation"], first=0) if "validation" in entry else None,
        entry.get("true_size"),
    )


def _data(entry: dict[str, Any]) -> Data:
    if "two_lists" in entry:
        return TwoLists(**entry["two_lists"])
    if "histories" in entry:
        return Histories(entry["histories"], entry.get("lists"))
    return Counts(entry["counts"], tail=entry.get("tail"))
