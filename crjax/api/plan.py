"""From a method and its options to the estimator that the numerical core runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from crjax.api import methods, options
from crjax.api.methods import Method
from crjax.api.model_fits import likelihood_estimators
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.batching import solve_batch
from crjax.estimators.solution import Confidence, Estimator, Solution
from crjax.models.base import CountModel, as_model

MethodLike = str | CountModel | type[CountModel]


@dataclass(frozen=True)
class Plan:
    method: Method
    options: dict[str, Any]
    candidates: tuple[Estimator, ...]
    """More than one where BIC is to choose."""
    level: float
    interval: str

    @property
    def confidence(self) -> Confidence:
        z: Any = np.array(-NormalDist().inv_cdf((1 - self.level) / 2))
        return Confidence(z, "wald" if self.interval == "wald" else "log")

    def solve(self, tables: Table) -> Solution:
        return solve_batch(self.candidates, tables, self.confidence)

    def variant(self, components: int | None) -> str:
        """What sets this fit apart from the method's default, in a few words."""
        words = [] if components is None else [f"{components} group{'s' * (components > 1)}"]
        for name, value in self.options.items():
            if name in ("validation", "start"):
                words.append(f"with {name}")
            elif name not in methods.COMMON_OPTIONS | {"components"}:
                words.append(value if isinstance(value, str) else f"{name} {value}")
        return ", ".join(words)


def describe(method: MethodLike) -> Method:
    if isinstance(method, str):
        return methods.find(method)
    model = as_model(method)
    return Method(_name(model), "the model given", methods.MODEL_OPTIONS)


def plan(method: MethodLike, given: Mapping[str, Any], tables: Table) -> Plan:
    described = describe(method)
    options.check_taken([described], given)
    interval: str = options.choice(given, "interval", options.INTERVALS)
    if given.get("likelihood") == "profile":
        if "interval" in given:
            raise InputError("a profile likelihood has its own limits, so leave out `interval`.")
        interval = "profile"
    candidates = likelihood_estimators(method, given, tables)
    return Plan(described, dict(given), candidates, options.level(given), interval)


def _name(model: CountModel) -> str:
    inner = [_name(part) for part in vars(model).values() if isinstance(part, CountModel)]
    return type(model).__name__ + (f"({', '.join(inner)})" if inner else "")
