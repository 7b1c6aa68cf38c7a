"""A user's table with the method that is to extend it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crjax.api import inputs
from crjax.api.method import Method
from crjax.api.solved import Solved, solve
from crjax.data.counts import LARGEST_COUNT, Counts
from crjax.data.kinds import COUNTS, Data, kind_of, lists_in
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.values import whole_number

DEFAULT = "chao"


class Source(NamedTuple):
    counts: Counts
    trials: Any
    solved: Solved
    estimator: Estimator | None
    """None for the extrapolation of Chao et al., which needs no estimate."""
    label: str

    @classmethod
    def of(cls, data: Data, method: Method, options: Mapping[str, Any]) -> "Source":
        if method.kind is not COUNTS:
            raise InputError(f"{method.name} needs lists, and only counts can be extended.")
        counts = kind_of(data).reduced(data, COUNTS, "this")
        assert isinstance(counts, Counts)
        own = inputs.with_trials(lists_in(data), options)
        if (trials := own.pop("trials", None)) is not None:
            largest = counts.tail[0] if counts.tail else counts.classes[-1][0]
            trials = whole_number(trials, "trials", max(largest, 2), LARGEST_COUNT)
        is_plain = method.name == DEFAULT and own.keys() <= {"level", "seed"}
        takes_trials = trials and method.takes("trials", {"kernel": "binomial", **own})
        given = own | ({"trials": trials} if takes_trials else {})
        solved = solve(counts, replace(method, on_lists=None), given)
        variant = replace(solved.plan, options=own).variant(own.get("components"))
        return cls(
            counts,
            trials and np.array(float(trials)),
            solved,
            None if is_plain else solved.plan.candidates[-1],
            f"{method.name} ({variant})" if variant else method.name,
        )

    @property
    def warnings(self) -> list[str]:
        if not self.counts.tail or not self.counts.tail[1]:
            return []
        return [
            f"the units seen {self.counts.tail[0]} times or more were taken to be seen exactly "
            "that often, so the figures for a small effort, and the coverage, are a little low."
        ]
