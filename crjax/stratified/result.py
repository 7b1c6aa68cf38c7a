"""What `strata` returns."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from crjax.api import pooled
from crjax.api.fit import Fit
from crjax.api.size import Size
from crjax.data.spoilt import shares_in_words
from crjax.errors import InputError, briefly
from crjax.models.log_linear.stated import Stated
from crjax.render.columns import document, number, paragraph, table
from crjax.render.exports import Exportable, Shown
from crjax.render.records import Records
from crjax.stratified import columns, contrasts
from crjax.stratified.contrasts import Contrast
from crjax.stratified.joint import Joint
from crjax.stratified.keys import Keys
from crjax.stratified.mixing import mixed

_MOST_LISTS_SHOWN = 8


@dataclass(frozen=True, repr=False, eq=False)
class Strata(Exportable):
    """The sizes of several strata, to print, export, loop over, or index by a column's name.

    It has a row for each stratum, sorted, and a column for each key. Beside `observed`, `size`,
    `lower` and `upper` stand `share`, `completeness` and any `rate`, each with `_lower` and
    `_upper`. A share is of its own period. Lists add `completeness[name]` for each.

    Attributes:
        total: the sum of all strata, with `size`, `lower` and `upper`; None if there are periods.
        method: the name of the method.
        assumes: what a comparison between these strata rests on, in words.
        per: the number of inhabitants that each rate is for.
        read_as: how the file was read.
        filled: how many units had a missing value filled in, for each column.
        explanation: where imputations were pooled, how much of the variance lies between them.
    """

    total: Size | None
    method: str
    assumes: str
    per: float
    read_as: str | None
    filled: dict[str, int] = field(default_factory=dict)
    explanation: str | None = None
    _joint: Joint = field(kw_only=True)
    _lead_fit: Fit = field(kw_only=True)
    _fitted_keys: Keys = field(kw_only=True)
    """The keys of the strata that were estimated, before any were added up."""
    _fit_poorly: tuple[bool, ...] = field(default=(), kw_only=True)
    """For each separate fit of a stratum, whether its deviance rejects the model."""
    _warnings: tuple[str, ...] = field(kw_only=True)
    _by_default: "Callable[[], Strata] | None" = field(default=None, kw_only=True)
    """A function that gives the default's figures for a regression's units."""

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of the columns that make the strata, with any period last."""
        return self._joint.keys.columns

    @property
    def level(self) -> float:
        """The level of every interval."""
        return self._joint.level

    @property
    def warnings(self) -> list[str]:
        """The warnings about all strata, and then those of single strata, after their names."""
        return [*self._warnings, *columns.by_warning(self._joint)]

    def ratio(self, one: Any, other: Any, *, of: str = "size") -> Contrast:
        """Divide one stratum by another, or one sum of strata by another.

        Args:
            one: a value such as "2023", which stands for the sum of the strata that have it;
                several values, as in ("north", "2023"); or a mapping from keys to values.
            other: what to divide it by, named in the same way.
            of: "size", "rate" or "completeness".
        """
        return contrasts.ratio(self._joint, one, other, of, self.assumes)

    def trend(self, within: Any = None, *, of: str = "size") -> Contrast:
        """Give the factor from one period to the next, by a straight line through the logs.

        Args:
            within: a group such as "north"; left out, the sum of all groups.
            of: "size", "rate" or "completeness".
        """
        return contrasts.trend(self._joint, within, of, self.assumes)

    def totals(self, *keys: str) -> "Strata":
        """Add up the strata over all keys but these. Periods are always kept apart."""
        of_parts = columns.by_warning(self._joint)
        if (joint := self._joint.over(keys)) is self._joint:
            return self
        return replace(self, _joint=joint, _warnings=(*self._warnings, *of_parts))

    def to_dict(self) -> dict[str, Any]:
        """Give what `crjax strata --json` prints, with infinities and NaN left as they are."""
        found = {name: getattr(self, name) for name in ("method", "level", "assumes", "read_as")}
        found |= {"keys": list(self.keys), "strata": list(self)}
        found |= {"total": self.total and self.total.to_dict(), "warnings": self.warnings}
        if self.explanation:
            found |= {"filled": self.filled, "explanation": self.explanation}
        if self._joint.population is not None:
            found["per"] = self.per
        if self._periods is not None:
            found["periods"] = list(self._periods)
        if trends := self._trends():
            found["trends"] = {of: trend.to_dict() for of, trend in trends.items()}
        return found

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._joint.size)

    def __repr__(self) -> str:
        return self._text()

    def _analysis(self) -> tuple[Any, ...]:
        return self.per, self._joint.population is None, *self._lead_fit._analysis()

    def _pooled_with(self, each: "Sequence[Strata]", filled: Any = None) -> "Strata":
        joint, shares = mixed([own._joint for own in each])
        most = float(np.max(shares, initial=0, where=np.isfinite(shares)))
        owed = f"at most {pooled.as_percentage(most)} of the variance of a stratum's size"
        warnings = [
            *pooled.joined([own._warnings for own in each]),
            *pooled.too_few(len(each), most),
        ]
        return replace(
            self,
            total=self.total and pooled.Pooled.of([own.total for own in each], filled),  # pyright: ignore[reportArgumentType]
            filled=dict(filled or {}),
            explanation=pooled.in_words(len(each), filled or {}, owed),
            _joint=joint,
            _fit_poorly=tuple(is_poor for own in each for is_poor in own._fit_poorly),
            _warnings=tuple(warnings),
            _by_default=self._by_default
            and partial(_pooled_defaults, [x._by_default for x in each]),
        )

    def _text(self, *more: Contrast) -> str:
        """Print every table whole, with any more comparisons after the trends."""
        tables = (f"{name}:\n{table(*shown[:2])}" for name, shown in self._every_table().items())
        said = [each.sentence() for each in (*self._trends().values(), *more)]
        return document(
            *map(paragraph, [self.read_as or "", " ".join(self._lead())]),
            *tables,
            *map(paragraph, [*said, self.assumes]),
            warnings=self.warnings,
        )

    @cached_property
    def _measures(self) -> columns.Measures:
        return columns.measures(self._joint, self.per)

    @cached_property
    def _columns(self) -> Records:
        return Records(columns.in_full(self._joint, self._measures))

    @cached_property
    def _rounded(self) -> columns.Rounded:
        found = columns.rounded(self._joint, self._measures, self.per)
        return found._replace(on_lists={}) if len(found.on_lists) > _MOST_LISTS_SHOWN else found

    @cached_property
    def _periods(self) -> "Strata | None":
        """The sums over the groups, where there are both groups and periods."""
        keys = self._joint.keys
        return self.totals() if keys.has_period and keys.groups else None

    @cached_property
    def _default(self) -> "Strata | None":
        return self._by_default and self._by_default()

    def _trends(self) -> dict[str, Contrast]:
        measures = "size", *["rate"] * (self._joint.population is not None), "completeness"
        has_trend = len(self._joint.keys.times or ()) > 1
        return {of: self.trend(of=of) for of in measures if has_trend}

    def _every_table(self) -> dict[str, Shown]:
        joint, rounded, period = self._joint, self._rounded, self.keys[-1]
        found = {"The strata": columns.table_of(joint, rounded.sizes | rounded.status)}
        if (sums := self._periods) is not None:
            own = sums._rounded.sizes | sums._rounded.status
            found[f"All groups, by {period}"] = columns.table_of(sums._joint, own)
        if rounded.shares:
            title = f"Shares within each {period}" if joint.keys.has_period else "Shares"
            found[title] = columns.table_of(joint, rounded.shares | rounded.beside_shares)
        if rounded.on_lists:
            found["Completeness of each list"] = columns.table_of(joint, rounded.on_lists)
        if (default := self._default) is not None:
            default = default.totals(*joint.keys.columns)
            own = {name: default._rounded.sizes[name] for name in ("Seen", "Total")}
            found["The same units by auto"] = columns.table_of(default._joint, own)
        return found

    def _lead(self) -> list[str]:
        seen, strata = number(self._joint.observed.sum()), f"{len(self):,} strat"
        strata += "a" if len(self) > 1 else "um"
        words = f"{seen} units were seen in {strata}"
        if self.total is None:
            words += ", with each unit counted once in each period."
        else:
            size, lower, upper = map(number, (self.total.size, self.total.lower, self.total.upper))
            in_all = f"In all there are about {size} ({lower} to {upper})."
            words += f". {in_all}" if math.isfinite(self.total.size) else ", with no finite total."
        return [
            words,
            f"The method is {self.method}, and brackets hold {100 * self.level:g}% intervals. "
            "Completeness is the share of the total that was seen.",
            *self._what_was_stated(),
            *filter(None, [self.explanation]),
        ]

    def _what_was_stated(self) -> Iterator[str]:
        about = self._lead_fit.description
        if (missed := about.plan.options.get("missed_links")) is not None:
            yield (
                f"It takes {shares_in_words(missed)} of true links to have been missed, and does "
                "not count those records among the units seen."
            )
        if stated := Stated.of(about.plan.options.get("dependence"), about.lists):
            yield f"These odds ratios were stated: {stated.in_words(about.lists)}."

    def _records(self) -> list[dict[str, Any]]:
        return self._columns._records()

    def _shown(self) -> Shown:
        sizes, shares, _, on_lists, status = self._rounded
        own = sizes | shares | on_lists | status
        return columns.table_of(self._joint, own, [self.assumes, *self.warnings])


def _pooled_defaults(defaults: Sequence[Any]) -> Strata:
    return pooled.pool(default() for default in defaults)


def joint_of(value: object) -> Joint:
    """Give the keys and draws behind what `strata` gives, and refuse anything else."""
    if not isinstance(value, Strata):
        raise InputError(f"expected what strata gives, not {briefly(value)}.")
    return value._joint
