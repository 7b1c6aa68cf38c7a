"""Comparing strata: the ratio of two, and the trend over periods."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool

from crjax.errors import InputError
from crjax.render.columns import number, paragraph
from crjax.stratified.joint import Joint, limits
from crjax.values import choice

Chosen = Bool[np.ndarray, " strata"]


@dataclass(frozen=True, repr=False)
class Contrast:
    """A ratio between strata, or a trend. It unpacks as `estimate, lower, upper`.

    Attributes:
        name: what was compared.
        estimate: the ratio, or for a trend the factor from one period to the next.
        lower: with `upper`, the limits of its interval.
        narrow_lower: with `narrow_upper`, the limits if the strata differ only as their tables
            show. A named method or a regression has no other interval than that.
        raw: the same ratio or trend of the numbers seen. Completeness has none.
        assumes: what the intervals rest on, in words.
    """

    name: str
    estimate: float
    lower: float
    upper: float
    narrow_lower: float
    narrow_upper: float
    raw: float
    level: float
    assumes: str

    def __iter__(self) -> Iterator[float]:
        return iter((self.estimate, self.lower, self.upper))

    def to_dict(self) -> dict[str, Any]:
        """Give the figures as plain Python values."""
        return dict(vars(self))

    def sentence(self) -> str:
        """State the figures, without what they assume."""
        estimate, lower, upper, low, high, raw = (
            number(x, ".3f") for x in (*self, self.narrow_lower, self.narrow_upper, self.raw)
        )
        narrow = f", or {low} to {high} if the strata differ only as their tables show"
        narrow *= (self.lower, self.upper) != (self.narrow_lower, self.narrow_upper)
        figures = f"{estimate} ({100 * self.level:g}% interval {lower} to {upper}{narrow})"
        if np.isnan(self.lower):
            figures = "no estimate"
        return f"{self.name}: {figures}." + f" The raw counts give {raw}." * (raw != "-")

    def __repr__(self) -> str:
        return paragraph(f"{self.sentence()} {self.assumes}")


def check_measure(joint: Joint, of: str) -> None:
    """Refuse a measure that is unknown, or that these strata lack."""
    choice({"measure": of}, "measure", ("size", "rate", "completeness"))
    if of == "rate" and joint.population is None:
        raise InputError("a rate needs the `population` of each stratum.")


def ratio(joint: Joint, one: Any, other: Any, of: str, assumes: str) -> Contrast:
    """Divide one stratum, or sum of strata, by another in every draw."""
    names, parts = zip(*map(joint.keys.chosen, (one, other)), strict=True)
    name = f"The {of} of {names[0]} over that of {names[1]}"
    return _contrast(joint, name, list(parts), lambda x: x[0] / x[1], of, assumes)


def trend(joint: Joint, within: object, of: str, assumes: str) -> Contrast:
    """Fit a straight line to the logs by least squares, in every draw."""
    keys = joint.keys
    if keys.times is None or len(keys.times) < 2:
        raise InputError("a trend needs two periods or more. Name their column as the period.")
    group, is_within = ("", True) if within is None else keys.chosen(within)
    parts = [is_within & (keys.period == at) for at in range(len(keys.times))]
    if not all(part.any() for part in parts):
        raise InputError(f"a trend is within a group, and {group!r} names a period.")
    centred = np.array(keys.times) - np.mean(keys.times)

    def factor(values: np.ndarray) -> Any:
        # A line through a size of 0 or of infinity has no slope.
        logs = np.log(values)
        return np.exp(centred @ np.where(np.isinf(logs), np.nan, logs) / (centred @ centred))

    name = f"The factor by which the {of}{f' of {group}' * bool(group)} changes each period"
    return _contrast(joint, name, parts, factor, of, assumes)


@np.errstate(all="ignore")
def _contrast(
    joint: Joint,
    name: str,
    parts: list[Chosen],
    compared: Callable[[Any], Any],
    of: str,
    assumes: str,
) -> Contrast:
    def added(values: Any) -> Any:
        return np.array([values[part].sum(axis=0) for part in parts]).reshape(len(parts), -1)

    def figure(sizes: np.ndarray) -> np.ndarray:
        if of == "completeness":
            return compared(added(joint.observed) / added(sizes))
        return compared(added(sizes) / (added(joint.population) if of == "rate" else 1))

    check_measure(joint, of)
    (estimate,), (raw,) = figure(joint.size), figure(joint.observed)
    draws = joint.draws, joint.draws if joint.narrow is None else joint.narrow
    ends = [float(end) for each in draws for end in limits(estimate, figure(each), joint.level)]
    raw = np.nan if of == "completeness" else raw
    return Contrast(name, float(estimate), *ends, float(raw), joint.level, assumes)  # pyright: ignore[reportCallIssue]
