"""A user's table with the method that is to extend it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crjax.api import inputs
from crjax.api.method import Method
from crjax.api.plan import Plan
from crjax.api.solved import TableFit, solve
from crjax.data.counts import LARGEST_COUNT, Counts
from crjax.data.kinds import COUNTS, Data, as_kind, trials_in
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.values import whole_number

DEFAULT = "chao"


class Extender(NamedTuple):
    """A method for counts, with its options apart from the number of sites."""

    method: Method
    own: dict[str, Any]
    sites: int | None

    @classmethod
    def of(cls, method: Method, options: Mapping[str, Any]) -> "Extender":
        if method.kind is not COUNTS:
            raise InputError(f"{method.name} needs lists, and only counts can be extended.")
        own = {name: value for name, value in options.items() if name != "trials"}
        return cls(replace(method, on_lists=None), own, options.get("trials"))

    @property
    def trials(self) -> Any:
        """The sites, as data for a program."""
        return self.sites and np.array(float(self.sites))

    @property
    def options(self) -> dict[str, Any]:
        takes_trials = self.method.takes("trials", {"kernel": "binomial", **self.own})
        return inputs.with_trials(self.sites if takes_trials else None, self.own)

    def estimator(self, plan: Plan) -> Estimator | None:
        """Give the plan's estimator, or None for Chao's extrapolation, which needs none."""
        is_plain = self.method.name == DEFAULT and self.own.keys() <= {"level", "seed"}
        return None if is_plain else plan.candidates[-1]

    def variant(self, plan: Plan) -> str:
        return replace(plan, options=self.own).variant(self.own.get("components"))

    def label(self, plan: Plan) -> str:
        variant = self.variant(plan)
        return f"{self.method.name} ({variant})" if variant else self.method.name


class Source(NamedTuple):
    """One sample's counts, with the method that extends them and its fit."""

    counts: Counts
    extender: Extender
    solved: TableFit

    @classmethod
    def of(cls, data: Data, method: Method, options: Mapping[str, Any]) -> "Source":
        extender = Extender.of(method, inputs.with_trials(trials_in(data), options))
        counts = as_kind(data, COUNTS)
        assert isinstance(counts, Counts)
        if extender.sites is not None:
            largest = counts.tail[0] if counts.tail else counts.classes[-1][0]
            sites = whole_number(extender.sites, "trials", max(largest, 2), LARGEST_COUNT)
            extender = extender._replace(sites=sites)
        return cls(counts, extender, solve(counts, extender.method, extender.options))

    @property
    def estimator(self) -> Estimator | None:
        return self.extender.estimator(self.solved.plan)

    @property
    def warnings(self) -> list[str]:
        if not self.counts.tail or not self.counts.tail[1]:
            return []
        return [
            f"the units seen {self.counts.tail[0]} times or more were taken to be seen exactly "
            "that often, so the figures for a small effort, and the coverage, are a little low."
        ]
