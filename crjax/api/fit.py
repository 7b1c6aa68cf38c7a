"""What every fit offers, whether it is to counts, to lists or to units with covariates."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self, Unpack

import numpy as np
from jaxtyping import Float

from crjax.api import completeness, lists
from crjax.api.description import Description
from crjax.api.options import Options, given
from crjax.api.pooled import Pooled
from crjax.api.size import Size
from crjax.api.solved import TableFit
from crjax.api.what_ifs import what_ifs
from crjax.data.packing import numbers
from crjax.errors import InputError, briefly
from crjax.estimators import diagnostics
from crjax.inference import quantiles
from crjax.render.records import Records
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from crjax.status import Status
from crjax.values import whole_number

Series = Float[np.ndarray, " points"]

_MOST_POINTS, _MOST_LISTS_SAID = 10_000, 6
_MAY_DIFFER = ("seed", "components", "validation")


class ProfileCurve(NamedTuple):
    """The profile likelihood of the size, at the points of a plot."""

    size: Series
    loglik: Series
    """The profile log-likelihood less its peak; NaN where the search did not converge."""
    cut: float
    """The interval holds the sizes whose `loglik` is above this."""


class Trace(NamedTuple):
    """The path of EM, with one entry for the start and one for each step."""

    size: Series
    loglik: Series
    params: dict[str, np.ndarray]


class Expected(NamedTuple):
    """The observed and the fitted units of each class that a model describes."""

    observed: Any
    fitted: Any
    free_parameters: Any
    """The parameters that cost a degree of freedom; NaN if some classes are not listed."""
    names: Sequence[str] = ()
    """The labels of classes that are not counts, and so are never pooled."""
    heading: str = "count"
    first_count: int = 1
    is_open: bool = True
    """Whether the last count stands for all higher ones too."""

    def labels(self, starts: Sequence[int]) -> list[str]:
        """Label the cells that start at these classes, such as "2", "3-4" and "5+"."""
        if self.names:
            return [self.names[at] for at in starts]
        lows = [self.first_count + at for at in starts]
        last = None if self.is_open else self.first_count + len(self.fitted) - 1
        return [
            f"{low}+" if high is None else str(low) if low == high else f"{low}-{high}"
            for low, high in zip(lows, [*(low - 1 for low in lows[1:]), last], strict=False)
        ]

    def table(self, most: int = _MOST_POINTS) -> tuple[list[str], Series, Series]:
        """Give the labels, observed and fitted units, up to the largest count that was seen."""
        held = int(np.flatnonzero(self.observed).max(initial=0)) + 1
        starts = range(len(self.fitted) if self.names else min(held, most))
        observed, fitted = (np.add.reduceat(x, starts) for x in self[:2])
        return self.labels(starts), observed, fitted


@dataclasses.dataclass(frozen=True, repr=False)
class Fit(Size):
    """The base of `Estimate` and `Regression`: a size that has a model, and can be fitted again."""

    @property
    @abstractmethod
    def description(self) -> Description:
        """The account of this fit that crjax's own paragraphs and reports are written from."""

    @abstractmethod
    def refit(self, data: Any = None, method: Any = None, **options: Unpack[Options]) -> Self:
        """Fit again, with whatever is given in place of this fit's own.

        Args:
            data: other data, in any form that the first fit could have had.
            method: another method, which keeps only this fit's `level`, and any formula.
            **options: those to change. One that is None goes back to its default.
        """

    @abstractmethod
    def _limits_at(self, level: float) -> tuple[float, float]: ...

    @abstractmethod
    def _replicates(self) -> Series: ...

    def _quantiles(self, interval: quantiles.Interval) -> quantiles.Quantiles:
        if self.interval in ("log", "wald", "own"):
            return super()._quantiles(interval)
        if self.interval == "bootstrap":
            # The replicates hold none of the doubt about missed links, which the limits do.
            if "missed_links" in self.description.plan.options:
                return super()._quantiles(interval)
            return quantiles.of_replicates(interval, self._replicates())
        limits = [self._limits_at(level) for level in quantiles.other_levels(self.level)]
        return quantiles.through_limits(interval, np.array(limits))

    def _without_list(self, name: str) -> "Fit":
        """Fit a regression on lists again without one of them."""
        raise NotImplementedError

    def _analysis(self) -> tuple[Any, ...]:
        """Give what two fits must share to be the same analysis of other data."""
        about = self.description
        options = {k: v for k, v in about.plan.options.items() if k not in _MAY_DIFFER}
        return (
            self.method,
            repr(sorted(options.items())),
            about.covariates and about.covariates.formula,
        )

    def _pooled_with(self, fits: Sequence[Any]) -> Pooled:
        return Pooled.of(fits)

    def _changed(self, own: Mapping[str, Any], method: Any, options: Any) -> dict[str, Any]:
        """Give the options of a `refit`."""
        return given(
            {**(own if method is None else {"level": self.level}), **options}, with_links=True
        )

    @abstractmethod
    def _expected(self) -> Expected: ...

    @abstractmethod
    def _profile(self, sizes: Series) -> Series: ...

    def _of_table(self) -> TableFit:
        raise InputError("this needs a fit to one table, and a regression is a fit to its units.")

    def profile_curve(self, sizes: Iterable[float] | None = None) -> ProfileCurve:
        """The profile likelihood of this model, at `sizes` or else around the estimate."""
        sizes = _points(self._around() if sizes is None else sizes, "sizes", self.observed)
        loglik = self._profile(np.pad(sizes, (0, -sizes.size % 64), mode="edge"))[: sizes.size]
        return ProfileCurve(sizes, np.asarray(loglik), -float(self.description.plan.confidence.cut))

    def residuals(self) -> Records:
        """Each count's or history's observed and fitted units, and its residuals.

        With many occasions, only the histories that some unit has are listed.
        """
        if math.isnan(self.size):
            raise InputError("this model has no estimate, and so no residuals.")
        labels, observed, fitted = (expected := self._expected()).table()
        ratio = np.where(observed > 0, observed / (fitted := fitted.clip(1e-300)), 1)
        deviance = 2 * (observed * np.log(ratio) - observed + fitted)
        figures = {
            "fitted": fitted,
            "pearson": (observed - fitted) / np.sqrt(fitted),
            "deviance": np.sign(observed - fitted) * np.sqrt(deviance.clip(0)),
        }
        rounded = {name: values.round(12) for name, values in figures.items()}
        return Records({expected.heading: labels, "observed": observed} | rounded)

    def completeness(self) -> Records:
        """Give the share of the population that all lists together hold, and that each holds.

        The limits are those of the size. Counts have only the first row.
        """
        return completeness.by_list(self, self._on_lists())

    def what_if(self) -> Records:
        """Fit again under each other assumption that applies, with a row for each.

        They are missed links, the interaction of all the lists, each list left out, and what
        `auto` would say with every repeat matched or no unit hard to see.
        """
        return what_ifs(self)

    def _on_lists(self) -> dict[str, float]:
        return completeness.units_on_lists(self.description.data)

    def _completeness_in_words(self) -> str:
        has_limits = math.isfinite(self.size + self.lower)
        if not (has_limits and 1 < len(rows := self.completeness()) <= 1 + _MOST_LISTS_SAID):
            return ""
        return completeness.in_words(rows, self.method)

    def models(self) -> Records:
        """The log-linear models of these lists, best first, with this fit's heterogeneity.

        They go by AIC if this fit did, and otherwise by BIC. For six lists or more, they are
        this fit's model, independence, and those that differ from this fit's by one pair.
        """
        return lists.models(self._of_table())

    def em_trace(self, steps: int = 100) -> Trace:
        """Follow plain EM, with no Newton steps, from the start given or else from the best one."""
        steps, solved = whole_number(steps, "steps", 1, _MOST_POINTS), self._of_table()
        if (estimator := solved.likelihood_fit).kind == "profile":
            estimator = dataclasses.replace(estimator, kind="conditional")
        trace: Any = call_once(diagnostics.em_trace, estimator, first(solved.tables), steps)
        return Trace(*trace)

    def gradient_function(self, rates: Iterable[float]) -> Series:
        """How much likelier the data are under each Poisson rate than under this fit, on average.

        A Poisson mixture is the best of all exactly when this is nowhere above 1.
        """
        plan, tables, solutions = self._of_table()[:3]
        if not plan.method.has_gradient:
            raise InputError("the gradient function is for poisson, poisson-mixture and npmle.")
        if tables.validation is not None or self.status is Status.UNDEFINED:
            raise InputError("the gradient function needs an estimate from the main table alone.")
        rates = _points(rates, "rates", 0).clip(1e-100)
        fit = plan.candidates[-1], *first((tables, solutions))
        return np.asarray(call_once(diagnostics.gradient_function, *fit, rates))

    def _around(self) -> Series:
        lower, upper = (np.log1p(max(x - self.observed, 0)) for x in (self.lower, self.upper))
        if not math.isfinite(upper):
            lower, upper = np.nan_to_num(lower), np.log(1000 * self.observed)
        margin = max((upper - lower) / 2, 1e-6) if upper > 1 else 2
        return self.observed + np.expm1(np.linspace(max(lower - margin, 0), upper + margin, 64))


def as_fit(value: object) -> Fit:
    """Check that a value is a fit, and refuse anything else."""
    if not isinstance(value, Fit):
        raise InputError(f"expected what estimate or regress gives, not {briefly(value)}.")
    return value


def table_fit(value: object) -> TableFit:
    """Give the arrays behind a fit to one table, and refuse anything else."""
    return as_fit(value)._of_table()


def expected_cells(value: object) -> Expected:
    """Give the observed and the fitted units of a fit's classes."""
    return as_fit(value)._expected()


def _points(values: Iterable[float], name: str, least: float) -> Series:
    points = numbers(list(values), name)
    if points.ndim != 1 or not 0 < points.size <= _MOST_POINTS:
        raise InputError(f"{name} must be a list of 1 to {_MOST_POINTS:,} numbers.")
    if not np.all(np.isfinite(points) & (points >= least)):
        raise InputError(f"{name} must be finite, and no less than {least:,}.")
    return np.asarray(points)
