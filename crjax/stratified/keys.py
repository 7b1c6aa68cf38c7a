"""The keys that name each stratum, such as its region and its year, and the order they stand in."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from crjax.errors import InputError, check_keys, unknown_name
from crjax.reading import cells, sequences
from crjax.render.columns import first_few

Label = tuple[str, ...]
"""A stratum's value in each key."""

MOST_STRATA = 10_000
_USUAL_PERIODS = 100


@dataclass(frozen=True)
class Keys:
    """The sorted strata, each with its value in every key column."""

    columns: tuple[str, ...]
    labels: tuple[Label, ...]
    """The label of each stratum, sorted by the first key, then by the second, and so on."""
    levels: tuple[tuple[str, ...], ...]
    """The values of each key, in order."""
    times: tuple[float, ...] | None = None
    """The time of each period in steps from one to the next, if the last key is a period."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        columns: Sequence[str],
        labels: Iterable[Label],
        has_period: bool,
        date_order: str | None = None,
    ) -> Self:
        """Sort these strata, and give every group a stratum in every period."""
        labels, times, warnings = list(labels), None, []
        held = [list(dict.fromkeys(values)) for values in zip(*labels, strict=True)]
        rankings = [sequences.ranking(values, values, date_order) for values in held]
        levels = [
            sorted(values, key=ranking.ranks.__getitem__ if ranking else _naturally)
            for values, ranking in zip(held, rankings, strict=True)
        ]
        if has_period:
            levels[-1] = levels[-1] if rankings[-1] else held[-1]
            times, warnings = _times(columns[-1], levels[-1], rankings[-1])
        found = cls(tuple(columns), (), tuple(map(tuple, levels)), times, tuple(warnings))
        return found.with_strata(labels)

    def with_strata(self, more: Iterable[Label]) -> Self:
        """Add strata whose values are all known already."""
        labels = {*self.labels, *more}
        groups = {label[:-1] for label in labels} if self.has_period else labels
        if len(groups) * len(self.times or [0]) > MOST_STRATA:
            raise InputError(f"{', '.join(self.columns)} makes more than {MOST_STRATA:,} strata.")
        if self.has_period:
            labels = {(*group, period) for group in groups for period in self.levels[-1]}
        return replace(self, labels=tuple(sorted(labels, key=self._ranks)))

    @property
    def has_period(self) -> bool:
        return self.times is not None

    @property
    def groups(self) -> tuple[str, ...]:
        """The names of the keys that are no period."""
        return self.columns[: len(self.columns) - self.has_period]

    @property
    def names(self) -> list[str]:
        return [", ".join(label) for label in self.labels]

    @cached_property
    def codes(self) -> Int[np.ndarray, "keys strata"]:
        """The place of each stratum's value among the levels of each key."""
        return np.array(list(map(self._ranks, self.labels))).T

    @property
    def period(self) -> Int[np.ndarray, " strata"]:
        """The place of each stratum's period. With no periods, all strata are in the first."""
        return self.codes[-1] * self.has_period

    def only(self, groups: Sequence[str]) -> tuple[Self, Int[np.ndarray, " strata"]]:
        """Keep these keys and any period, and find the larger stratum that each stratum is in."""
        check_keys(groups, self.columns, "key")
        kept = [at for at, x in enumerate(self.columns) if x in groups or x not in self.groups]
        if not kept:
            raise InputError(f"name the keys to keep, from {', '.join(map(repr, self.columns))}.")
        _, first, place = np.unique(
            self.codes[kept], axis=1, return_index=True, return_inverse=True
        )

        def of_kept(values: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(values[at] for at in kept)

        labels = tuple(of_kept(self.labels[at]) for at in first)
        columns, levels = of_kept(self.columns), of_kept(self.levels)
        return replace(self, columns=columns, labels=labels, levels=levels), place.ravel()

    def chosen(self, given: object) -> tuple[str, Bool[np.ndarray, " strata"]]:
        """Name and mark the strata that have a value, several values, or a value for each key."""
        if isinstance(given, Mapping):
            check_keys(given, self.columns, "key")
            pairs = [(self.columns.index(key), as_label(value)) for key, value in given.items()]
        else:
            values = given if isinstance(given, tuple | list) else self._parts(as_label(given))
            values = list(map(as_label, values))
            is_whole = len(values) == len(self.columns) and tuple(values) in self.labels
            pairs = list(enumerate(values)) if is_whole else [(self._key_of(x), x) for x in values]
        is_chosen = np.ones(len(self.labels), bool)
        for at, value in pairs:
            check_keys([value], self.levels[at], self.columns[at])
            is_chosen &= self.codes[at] == self.levels[at].index(value)
        name = ", ".join(value for _, value in pairs)
        if not is_chosen.any():
            raise InputError(f"there is no stratum {name!r}.")
        return name, is_chosen

    def _parts(self, text: str) -> list[str]:
        is_one = any(text in values for values in self.levels) or len(self.columns) == 1
        return [text] if is_one else re.split(r"\s*,\s*| / ", text)

    def _key_of(self, value: str) -> int:
        found = [at for at, values in enumerate(self.levels) if value in values]
        if not found:
            raise unknown_name("stratum", value, (x for values in self.levels for x in values))
        if found[1:]:
            raise InputError(
                f"{value!r} is a value of several keys. Give a value for every key, or in Python "
                f"name the key, as in {{{self.columns[found[0]]!r}: {value!r}}}."
            )
        return found[0]

    @cached_property
    def _places(self) -> list[dict[str, int]]:
        return [{value: at for at, value in enumerate(values)} for values in self.levels]

    def _ranks(self, label: Label) -> tuple[int, ...]:
        return tuple(map(dict.__getitem__, self._places, label))


def as_label(value: object) -> str:
    """Write a value as a file's cell would be written, so that 2016.0 is the year 2016."""
    return value if isinstance(value, str) else str(cells.of_value(value))


def _naturally(label: str) -> tuple[Any, ...]:
    """Sort by the alphabet, but put 5-14 before 15-24."""
    parts = re.split(r"([0-9]{1,18})", label.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], label


def _times(
    column: str, periods: list[str], ranking: sequences.Ranking | None
) -> tuple[tuple[float, ...], list[str]]:
    """Place the periods on a line whose unit is the shortest step, and say what is in doubt."""
    steps: Float[np.ndarray, " steps"] = np.ones(len(periods) - 1)
    doubts = [ranking.doubt] if ranking and ranking.doubt else []
    if ranking is None and len(periods) > 1:
        doubts.append(f"shows no order, so its periods were taken as {first_few(periods, 12)}")
    ranks = np.array([ranking.ranks[period] for period in periods] if ranking else [])
    # Labels such as Q1 2020 have two numbers, and codes have no scale.
    if ranking and ranking.basis != "codes" and ranks.size == len(periods) > 1:
        gaps = np.diff(ranks.ravel().astype(float))
        if not gaps.min() > 0:
            twins = " and ".join(map(repr, periods[gaps.argmin() :][:2]))
            raise InputError(f"column {column!r} writes one period in two ways: {twins}.")
        steps = gaps / gaps.min()
        # Months and years differ a little in length.
        steps = np.round(steps * 0.96) if ranking.basis.startswith("dates") else steps
    if not np.allclose(steps, 1):
        at = int(steps.argmax())
        doubts.append(
            f"is unevenly spaced. A trend counts {steps[at]:.3g} steps from {periods[at]} to "
            f"{periods[at + 1]}"
        )
    if len(periods) > _USUAL_PERIODS:
        doubts.append(
            f"has {len(periods):,} periods, and only sightings within one count as repeats. If "
            "these are the dates of sightings, give a column with the year"
        )
    return (0.0, *steps.cumsum().tolist()), [f"Column {column!r} {words}." for words in doubts]
