"""The options that one method was given, checked as its estimator asks for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from crjax.data.counts import LARGEST_CLASS_LIMIT, LARGEST_COUNT
from crjax.errors import InputError
from crjax.fitting.tables import Window
from crjax.models.kernels import Kernel
from crjax.values import between, whole_number


@dataclass(frozen=True)
class Request:
    """A method's name and options, with what its estimator must know of the table to be built."""

    method: str
    given: Mapping[str, Any]
    choices: Mapping[str, str] = field(default_factory=dict)
    """The options that have a few values, with defaults filled in."""
    open_classes: tuple[int | None, ...] = (None,)
    """The counts at which the open classes of the table and of its validation sample start."""
    lists: tuple[str, ...] = ()
    """The names of the lists, for a method that takes histories."""

    def whole(self, name: str, least: int, most: int) -> int | None:
        return whole_number(self.given[name], name, least, most) if name in self.given else None

    @property
    def trials(self) -> int | None:
        return self.whole("trials", 2, LARGEST_COUNT)

    @property
    def window(self) -> Window:
        first = self.whole("min_count", 1, LARGEST_CLASS_LIMIT - 1) or 1
        last = self.whole("cutoff", first + 1, LARGEST_CLASS_LIMIT)
        for start in self.open_classes:
            if start and (last or first) >= start:
                raise InputError(
                    f"{'cutoff' if last else 'min_count'} must be below the open class "
                    f"{start}+, whose units have no exact counts."
                )
        return Window(first, last)

    def cutoff(self, default: int) -> int:
        """Give the option `cutoff`, or else the default, lowered to stop short of an open class."""
        return self.window.last or min(default, max((self.open_classes[0] or default + 1) - 1, 2))

    def kernel(self, fewest_trials: int) -> Kernel:
        name = self.choices["kernel"]
        needed = {"binomial": "trials", "negative-binomial": "shape"}.get(name)
        if needed is None:
            return Kernel(name)
        if needed not in self.given:
            raise InputError(f"the {name} kernel needs `{needed}`.")
        if needed == "shape":
            return Kernel(name, between(self.given["shape"], "shape", 0, math.inf))
        return Kernel(name, self.whole("trials", fewest_trials, LARGEST_COUNT) or 0)
