"""One table, one method: `estimate` and what it returns."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Unpack

import numpy as np
from jaxtyping import Float

from crjax.api import assumed, catalogue, inputs, lists, messages
from crjax.api.inputs import DataLike
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe
from crjax.api.size import Size, figures
from crjax.api.solved import Solved, solve
from crjax.data.kinds import Data
from crjax.data.packing import numbers
from crjax.errors import InputError
from crjax.estimators import diagnostics
from crjax.estimators.log_linear.estimator import LogLinear
from crjax.models.base import CountModel
from crjax.render.records import Records
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from crjax.status import Status
from crjax.values import whole_number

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
class Estimate(Size):
    """A size from one table."""

    data: Data = dataclasses.field(repr=False)
    _solved: Solved = dataclasses.field(repr=False, compare=False)

    @property
    def fitted_model(self) -> CountModel | None:
        """The model at its estimate, where the method is a likelihood fit and has one."""
        return None if self.status is Status.UNDEFINED else self._solved.fitted.fitted_model

    @property
    def covariance(self) -> Float[np.ndarray, "free free"] | None:
        """Of the parameters, from the observed information. NaN for one on its edge."""
        return self._solved.fitted.covariance

    @property
    def free_params(self) -> tuple[str, ...]:
        """The name of each row of `covariance`."""
        return self._solved.fitted.free_params

    def profile_curve(self, sizes: Iterable[float] | None = None) -> ProfileCurve:
        """The profile likelihood of this model, at `sizes` or else around the estimate."""
        if sizes is None:
            sizes = self._sizes_around_interval()
        sizes = _points(sizes, "sizes", self.observed)
        padded = np.pad(sizes, (0, -sizes.size % 64), mode="edge")
        if isinstance(self._solved.estimator, LogLinear):
            loglik = lists.profile_curve(self._solved, padded)[: sizes.size]
        else:
            fit = self._solved.likelihood_fit, first(self._solved.tables)
            loglik = np.asarray(call_once(diagnostics.profile_curve, *fit, padded))[: sizes.size]
        return ProfileCurve(sizes, loglik, -float(self._solved.plan.confidence.cut))

    def models(self) -> Records:
        """The log-linear models of these lists, best first, with this fit's heterogeneity.

        They go by AIC if this fit did, and otherwise by BIC. For six lists or more, they are
        this fit's model, independence, and those that differ from this fit's by one pair.
        """
        return lists.models(self._solved)

    def residuals(self) -> Records:
        """Of a log-linear fit: each history's observed and fitted units, and its residuals."""
        return lists.residuals(self._solved)

    def em_trace(self, steps: int = 100) -> Trace:
        """EM steps alone, from the start given or else the best one. Newton takes no part."""
        steps = whole_number(steps, "steps", 1, _MOST_POINTS)
        estimator, table = self._solved.likelihood_fit, first(self._solved.tables)
        if estimator.kind == "profile":
            estimator = dataclasses.replace(estimator, kind="conditional")
        trace: Any = call_once(diagnostics.em_trace, estimator, table, steps)
        return Trace(*trace)

    def gradient_function(self, rates: Iterable[float]) -> Series:
        """How much likelier the data are under each Poisson rate than under this fit, on average.

        A Poisson mixture is the best of all exactly when this is nowhere above 1.
        """
        plan, tables, solutions = self._solved[:3]
        if not plan.method.has_gradient:
            raise InputError("the gradient function is for poisson, poisson-mixture and npmle.")
        if tables.validation is not None or self.status is Status.UNDEFINED:
            raise InputError("the gradient function needs an estimate from the main table alone.")
        rates = _points(rates, "rates", 0).clip(1e-100)
        fit = plan.candidates[-1], *first((tables, solutions))
        return np.asarray(call_once(diagnostics.gradient_function, *fit, rates))

    def _sizes_around_interval(self) -> Series:
        lower, upper = (np.log1p(max(x - self.observed, 0)) for x in (self.lower, self.upper))
        if not math.isfinite(upper):
            lower, upper = np.nan_to_num(lower), np.log(1000 * self.observed)
        margin = max((upper - lower) / 2, 1e-6) if upper > 1 else 2
        return self.observed + np.expm1(np.linspace(max(lower - margin, 0), upper + margin, 64))


def estimate(
    data: DataLike, method: MethodLike = catalogue.DEFAULT, **options: Unpack[Options]
) -> Estimate:
    """Estimate the size of a population from how often its units were seen.

    Args:
        data: `Counts`, `TwoLists`, `Histories`, a data set, or the frequencies f1, f2, ...
        method: a method's name, a model, or a formula marked with `crjax.estimator`.

    Options, each for the methods that take it (see `crjax methods`):
        level: the confidence level; 0.95 by default.
        interval: "log" (the default), "wald" or "bootstrap".
        bootstrap: what is resampled: "imputed" (the default), "parametric" or "observed".
        replicates: of a bootstrap; 1,000 by default.
        seed: of a bootstrap: a whole number or a JAX key; 0 by default.
        validation: a sample in which the zeros were observed too.
        likelihood: "conditional" (the default), "penalized" or "profile".
        components: the groups in a mixture; left out, BIC chooses.
        min_count, cutoff: fit only the counts in this range.
        trials: the number of lists or occasions.
        inflate: extra ones come "before-truncation" (the default) or "after-truncation".
        inflated_at: the count that has the extra units, if it is not 1.
        start: parameters by name, or a model, from which to find the local fit.
        kernel: "poisson" (the default), "geometric", "binomial" or "negative-binomial".
        shape: of the negative-binomial kernel.
        form: a variant of a closed form, such as "bias-corrected".
        variance: "delta" (the default), or the papers' "conditioning".
        order: of the jackknife; left out, a test chooses.
        prior: of empirical Bayes: "mixture" (the default), "gamma" or "edf".
        model: lists without behaviour ("mt"), or with it: "mtb" for two, and "mb" or "mbh".
        terms: of log-linear, such as "a:b + b:c"; or "pairs", "bic", "aic" or "stepwise".
        heterogeneity: of log-linear: "chao", "darroch", "poisson" or "gamma".
        equal_lists: whether every list or occasion has the same chance.
        extra_ones: for auto, the largest share of the units seen that may be spurious ones.
        least_chance: for auto, the smallest chance of being seen that any unit may have.
        delta, adjustment: of the adjusted profile: a fixed δ, or k in δ = 1 − k/N.
        behaviour: the range (lowest, highest) of the prior in two-list-bayes.

    Raises:
        InputError: if the data or options cannot be used. Valid data with no estimate
            give a result whose `status` and `warnings` say so.
    """
    return worded(solve(data, describe(method), given(options)))


def worded(solved: Solved) -> Estimate:
    plan, solution, params = solved.plan, first(solved.solutions), solved.params
    validation, explanation = plan.options.get("validation"), None
    if math.isfinite(solution.size):
        explanation = solved.estimator.explanation(
            solution, plan.lists, inputs.validated(validation)
        )
    about_data = (
        *solved.data.warnings,
        *(f"Validation sample: {words}" for words in getattr(validation, "warnings", ())),
    )
    return Estimate(
        **figures(plan, solution, solved.data.observed),
        variant=plan.variant(solved.components, solved.estimator.variant(solution, plan.lists)),
        params=params,
        params_se={name: se.tolist() for name, se in solved.fitted.params_se.items()},
        components=solved.components,
        warnings=[*about_data, *messages.warnings(solved)],
        data_warnings=about_data,
        sample=solved.sample,
        at_least=None if solution.at_least is None else float(solution.at_least),
        if_matched=assumed.if_matched(solved) if explanation and not solved.sample else None,
        explanation=explanation,
        data=solved.data,
        _solved=solved,
    )


def behind(fit: Estimate) -> Solved:
    """The way back from a result that a user hands to a plot or a page."""
    return fit._solved


def _points(values: Iterable[float], name: str, least: float) -> Series:
    points = numbers(list(values), name)
    if points.ndim != 1 or not 0 < points.size <= _MOST_POINTS:
        raise InputError(f"{name} must be a list of 1 to {_MOST_POINTS:,} numbers.")
    if not np.all(np.isfinite(points) & (points >= least)):
        raise InputError(f"{name} must be finite, and no less than {least:,}.")
    return np.asarray(points)
