"""What `estimate` returns."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from crjax.api import messages
from crjax.api.plan import Plan
from crjax.data.counts import Counts, whole_number
from crjax.data.packing import pack_counts
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators import diagnostics
from crjax.estimators.batching import call_once
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.solution import Solution
from crjax.report import text
from crjax.status import Status

Series = Float[np.ndarray, " points"]

_MOST_POINTS = 10_000


class ProfileCurve(NamedTuple):
    size: Series
    loglik: Series
    """The profile log-likelihood less its peak; NaN where the search did not converge."""
    cut: float
    """The interval holds the sizes whose `loglik` is above this."""


class Trace(NamedTuple):
    """One entry for the start, and one for each step."""

    size: Series
    loglik: Series
    params: dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The size of a population by one method. A figure that does not apply is None."""

    method: str
    variant: str
    """The options that shaped it, in words."""
    assumes: str
    observed: float
    size: float
    se: float
    lower: float
    upper: float
    level: float
    interval: str
    loglik: float | None
    aic: float | None
    bic: float | None
    params: dict[str, Any]
    components: int | None
    rival_size: float | None
    """The size at another maximum that lies within the likelihood-ratio cut."""
    status: Status
    warnings: list[str]
    data: Counts = dataclasses.field(repr=False)
    _plan: Plan = dataclasses.field(repr=False, compare=False)

    def profile_curve(self, sizes: Iterable[float] | None = None) -> ProfileCurve:
        """The profile likelihood of this model, at `sizes` or else around the estimate."""
        if sizes is None:
            sizes = self._sizes_around_interval()
        sizes = np.asarray(list(sizes), float)
        if sizes.ndim != 1 or not 0 < sizes.size <= _MOST_POINTS:
            raise InputError(f"sizes must be a list of 1 to {_MOST_POINTS:,} numbers.")
        if not np.all(np.isfinite(sizes) & (sizes >= self.observed)):
            raise InputError(f"sizes must be finite, and no less than the {self.observed} seen.")
        padded = np.pad(sizes, (0, -sizes.size % 64), mode="edge")
        loglik, converged = call_once(diagnostics.profile_curve, *self._model_fit(), padded)
        loglik = np.where(converged, loglik, np.nan)[: sizes.size]
        return ProfileCurve(sizes, loglik, -float(self._plan.confidence.cut))

    def em_trace(self, steps: int = 100) -> Trace:
        """EM steps alone, from the start given or else the best one. Newton takes no part."""
        steps = whole_number(steps, "steps", 1, _MOST_POINTS)
        estimator, table = self._model_fit()
        if estimator.kind == "profile":
            estimator = dataclasses.replace(estimator, kind="conditional")
        trace: Any = call_once(diagnostics.em_trace, estimator, table, steps)
        return Trace(*trace)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values."""
        shown = [field.name for field in dataclasses.fields(self) if field.repr]
        return {name: getattr(self, name) for name in shown}

    def __str__(self) -> str:
        return text.summary([self])

    def _model_fit(self) -> tuple[MaximumLikelihood, Table]:
        candidates = self._plan.candidates
        estimator = candidates[(self.components or 1) - 1 if len(candidates) > 1 else 0]
        if not isinstance(estimator, MaximumLikelihood):
            raise InputError(f"{self.method} is not a likelihood fit of a count model.")
        tables = pack_counts(self.data, self._plan.options.get("validation"))
        return estimator, jax.tree.map(lambda x: x[0], tables)

    def _sizes_around_interval(self) -> Series:
        lower, upper = (np.log1p(max(x - self.observed, 0)) for x in (self.lower, self.upper))
        if not math.isfinite(upper):
            lower, upper = np.nan_to_num(lower), np.log(1000 * self.observed)
        margin = max((upper - lower) / 2, 1e-6) if upper > 1 else 2
        return self.observed + np.expm1(np.linspace(max(lower - margin, 0), upper + margin, 64))


def from_solution(plan: Plan, data: Counts, solution: Solution) -> Estimate:
    def optional(figure: Any) -> float | None:
        return None if math.isnan(figure) else float(figure)

    params = {name: value.tolist() for name, value in solution.params.items()}
    components = len(params["weights"]) if "weights" in params else None
    if len(plan.candidates) > 1:
        components = max(int(np.count_nonzero(solution.params["weights"] > 0)), 1)
        params = {k: v[:components] if isinstance(v, list) else v for k, v in params.items()}
    return Estimate(
        method=plan.method.name,
        variant=plan.variant(components),
        assumes=plan.method.assumes,
        observed=data.observed,
        size=float(solution.size),
        se=float(solution.se),
        lower=float(solution.lower),
        upper=float(solution.upper),
        level=plan.level,
        interval=plan.interval,
        loglik=optional(solution.loglik),
        aic=optional(solution.aic),
        bic=optional(solution.bic),
        params=params,
        components=components,
        rival_size=optional(solution.rival_size),
        status=Status.from_code(int(solution.status)),
        warnings=messages.warnings(plan, solution),
        data=data,
        _plan=plan,
    )
