"""What `estimate` returns."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from crjax.api import messages
from crjax.api.explanation import explain
from crjax.api.plan import Plan
from crjax.data.counts import Counts, whole_number
from crjax.data.packing import numbers
from crjax.data.table import Table
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError
from crjax.estimators import diagnostics
from crjax.estimators.batching import call_once
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.solution import Estimator, Solution
from crjax.report import strict_json, text
from crjax.report.exports import Exportable, Shown
from crjax.status import Status

Series = Float[np.ndarray, " points"]

_MOST_POINTS = 10_000


class Solved(NamedTuple):
    """A batch of one table, with what was done to it."""

    plan: Plan
    tables: Table
    solutions: Solution

    def chosen(self, components: int | None) -> Estimator:
        """The candidate that gave the estimate."""
        candidates = self.plan.candidates
        return candidates[(components or 1) - 1 if len(candidates) > 1 else 0]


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
class Size(Exportable):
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
    infinite_replicates: int | None
    failed_replicates: int | None
    """Those of a bootstrap that had no estimate at all."""
    status: Status
    warnings: list[str]
    sample: str | None = dataclasses.field(default=None, kw_only=True)
    """Its name, where several samples were compared."""
    at_least: float | None = dataclasses.field(default=None, kw_only=True)
    """Of `auto`: a one-sided lower limit that holds however the rates vary."""
    explanation: str | None = dataclasses.field(default=None, kw_only=True)
    """Of `auto`: what its figures rest on."""
    data_warnings: tuple[str, ...] = dataclasses.field(default=(), kw_only=True, repr=False)
    """Those of `warnings` that are about how the data were read."""

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values."""
        shown = [field.name for field in dataclasses.fields(self) if field.repr]
        return {name: getattr(self, name) for name in shown}

    def __str__(self) -> str:
        return text.summary([self])

    def _records(self) -> list[dict[str, Any]]:
        record = {"sample": self.sample} | self.to_dict()
        if self.sample is None:
            del record["sample"]
        plain = {"status": str(self.status), "params": strict_json.dumps(self.params, indent=None)}
        return [record | plain | {"warnings": " ".join(self.warnings)}]

    def _shown(self) -> Shown:
        return text.shown([self])

    def _lead(self) -> list[str]:
        return text.answer([self])


@dataclasses.dataclass(frozen=True)
class Estimate(Size):
    """A size from one frequency table."""

    data: Counts | TwoLists = dataclasses.field(repr=False)
    _solved: Solved = dataclasses.field(repr=False, compare=False)

    def profile_curve(self, sizes: Iterable[float] | None = None) -> ProfileCurve:
        """The profile likelihood of this model, at `sizes` or else around the estimate."""
        if sizes is None:
            sizes = self._sizes_around_interval()
        sizes = _points(sizes, "sizes", self.observed)
        padded = np.pad(sizes, (0, -sizes.size % 64), mode="edge")
        loglik, converged = call_once(diagnostics.profile_curve, *self._model_fit(), padded)
        loglik = np.where(converged, loglik, np.nan)[: sizes.size]
        return ProfileCurve(sizes, loglik, -float(self._solved.plan.confidence.cut))

    def em_trace(self, steps: int = 100) -> Trace:
        """EM steps alone, from the start given or else the best one. Newton takes no part."""
        steps = whole_number(steps, "steps", 1, _MOST_POINTS)
        estimator, table = self._model_fit()
        if estimator.kind == "profile":
            estimator = dataclasses.replace(estimator, kind="conditional")
        trace: Any = call_once(diagnostics.em_trace, estimator, table, steps)
        return Trace(*trace)

    def gradient_function(self, rates: Iterable[float]) -> Series:
        """How much likelier the data are under each Poisson rate than under this fit, on average.

        A Poisson mixture is the best of all exactly when this is nowhere above 1.
        """
        if self.method not in ("poisson", "poisson-mixture", "npmle"):
            raise InputError("the gradient function is for poisson, poisson-mixture and npmle.")
        plan, tables, solutions = self._solved
        if tables.validation is not None or self.status is Status.UNDEFINED:
            raise InputError("the gradient function needs an estimate from the main table alone.")
        rates = _points(rates, "rates", 0).clip(1e-100)
        fit = plan.candidates[-1], *_first((tables, solutions))
        return np.asarray(call_once(diagnostics.gradient_function, *fit, rates))

    def _model_fit(self) -> tuple[MaximumLikelihood, Table]:
        estimator = self._solved.chosen(self.components)
        if not isinstance(estimator, MaximumLikelihood):
            raise InputError(f"{self.method} is not a likelihood fit of a count model.")
        return estimator, _first(self._solved.tables)

    def _sizes_around_interval(self) -> Series:
        lower, upper = (np.log1p(max(x - self.observed, 0)) for x in (self.lower, self.upper))
        if not math.isfinite(upper):
            lower, upper = np.nan_to_num(lower), np.log(1000 * self.observed)
        margin = max((upper - lower) / 2, 1e-6) if upper > 1 else 2
        return self.observed + np.expm1(np.linspace(max(lower - margin, 0), upper + margin, 64))


def figures(plan: Plan, solution: Any, observed: float) -> dict[str, Any]:
    """The fields of a `Size` that come straight from a solution."""
    optional = {
        name: float(getattr(solution, name)) for name in ("loglik", "aic", "bic", "rival_size")
    }
    return {
        "method": plan.method.name,
        "assumes": plan.method.assumes,
        "observed": observed,
        **{name: float(getattr(solution, name)) for name in ("size", "se", "lower", "upper")},
        "level": plan.level,
        "interval": plan.interval,
        **{name: None if math.isnan(value) else value for name, value in optional.items()},
        "infinite_replicates": plan.bootstrap and int(solution.infinite_replicates),
        "failed_replicates": plan.bootstrap and int(solution.failed_replicates),
        "status": Status.from_code(int(solution.status)),
    }


def from_solved(solved: Solved, data: Counts | TwoLists, sample: str | None = None) -> Estimate:
    plan, solution = solved.plan, _first(solved.solutions)
    params = {name: value.tolist() for name, value in solution.params.items()}
    components = None
    if isinstance(params.get("weights"), list):
        # Where the method chooses the components, those that it left out have no weight.
        components = max(int(np.count_nonzero(solution.params["weights"] > 0)), 1)
        components = int(plan.options.get("components", components))
        params = {k: v[:components] if isinstance(v, list) else v for k, v in params.items()}
    at_least = None if solution.at_least is None else float(solution.at_least)
    explanation = None
    if at_least is not None and math.isfinite(solution.size):
        explanation = explain(params, at_least, plan.options.get("validation"))
    validation = plan.options.get("validation")
    about_data = (
        *data.warnings,
        *(f"Validation sample: {words}" for words in getattr(validation, "warnings", ())),
    )
    return Estimate(
        **figures(plan, solution, data.observed),
        variant=plan.variant(components),
        params=params,
        components=components,
        warnings=[*about_data, *messages.warnings(plan, data, solution)],
        data_warnings=about_data,
        sample=sample,
        at_least=at_least,
        explanation=explanation,
        data=data,
        _solved=solved,
    )


def _first(batch: Any) -> Any:
    return jax.tree.map(lambda x: x[0], batch)


def _points(values: Iterable[float], name: str, least: float) -> Series:
    points = numbers(list(values), name)
    if points.ndim != 1 or not 0 < points.size <= _MOST_POINTS:
        raise InputError(f"{name} must be a list of 1 to {_MOST_POINTS:,} numbers.")
    if not np.all(np.isfinite(points) & (points >= least)):
        raise InputError(f"{name} must be finite, and no less than {least:,}.")
    return np.asarray(points)
