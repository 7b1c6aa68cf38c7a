"""`estimate`, which fits one method to one table, and the `Estimate` that it returns."""

import dataclasses
import math
from typing import Any, Unpack

import numpy as np
from jaxtyping import Float

from crjax.api import arrangement, assumed, catalogue, inputs, messages
from crjax.api.description import Description
from crjax.api.fit import Expected, Fit
from crjax.api.inputs import DataLike
from crjax.api.method import Method
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe
from crjax.api.size import basis, figures
from crjax.api.solved import TableFit, solve
from crjax.data.catches import Removals
from crjax.data.cells import all_histories, as_arrays, written
from crjax.data.histories import MOST_LISTS_IN_CELLS, Histories, numbered
from crjax.data.kinds import COUNTS, Data
from crjax.errors import InputError
from crjax.estimators.base import Context
from crjax.fitting.tables import Window
from crjax.inference.hypothesis_tests import cells_of
from crjax.runtime.blocks import first
from crjax.runtime.programs import call_once
from crjax.status import Note, Status


@dataclasses.dataclass(frozen=True, repr=False)
class Estimate(Fit):
    """A population size from one table. A figure that does not apply is None.

    Attributes:
        observed: the units seen.
        size: the whole population; `se` is its standard error.
        lower: with `upper`, the limits of its interval. One that does not exist is `inf`.
        status: the verdict; `warnings` has its reasons in words.
        explanation: of `auto` and `log-linear`: what the figures rest on.
        at_least: of `auto`: a one-sided lower limit that holds however the rates vary.
        if_matched: of `auto`: `size`, `lower`, `upper` and `at_least` with `extra_ones=0`.
        if_none_shy: the same with `least_chance=0.05`, if the data allow that.
        loglik: Σ f·log(p/(1 − p0)), plus Σ g·log p for a validation sample, with no coefficient
            and no penalty. `aic` and `bic` follow from it.
        params: the model's parameters; `params_se` has their errors, or NaN for one on its edge.
        components: the groups of a mixture.
        deviance: of a log-linear fit, on `df` degrees of freedom.
        rival_size: the size at another maximum within the likelihood-ratio cut.
        infinite_replicates: those of a bootstrap with an infinite size; `failed_replicates` had
            none at all.
        variant: the options that shaped it, in words.
        sample: its name, where several samples were compared.
    """

    data: Data = dataclasses.field(repr=False)
    _solved: TableFit = dataclasses.field(repr=False, compare=False)

    @property
    def fitted_model(self) -> Any:
        """The model at its estimate, for a likelihood fit. A log-linear fit's is a `LogLinear`."""
        return None if self.status is Status.UNDEFINED else self._solved.fitted.fitted_model

    @property
    def covariance(self) -> Float[np.ndarray, "free free"] | None:
        """The covariance of the parameters, from the observed information.

        NaN for one on its edge.
        """
        return self._solved.fitted.covariance

    @property
    def free_params(self) -> tuple[str, ...]:
        """The name of each row of `covariance`."""
        return self._solved.fitted.free_params

    @property
    def description(self) -> Description:
        solved, options = self._solved, dict(self._solved.plan.options)
        if "validation" in options:
            options["validation"] = inputs.validated(options["validation"])
        return Description(
            name=self._name,
            plan=solved.plan,
            traits=self._traits,
            options=options,
            lists=solved.plan.lists,
            trials=options.get("trials"),
            window=getattr(solved.estimator, "window", Window()),
            about_data=self.data_warnings,
            data=solved.given,
            may_assume=() if "missed_links" in options else solved.estimator.may_assume,
            has_own_error=bool(solved.solutions.notes[0] & Note.OWN_ERROR),
        )

    def refit(
        self,
        data: DataLike | None = None,
        method: MethodLike | None = None,
        **options: Unpack[Options],
    ) -> "Estimate":
        solved = self._solved
        described = solved.asked.method if method is None else describe(method)
        chosen = self._changed(solved.asked.options, method, options)
        return worded(solve(solved.given if data is None else data, described, chosen), True)

    def _limits_at(self, level: float) -> tuple[float, float]:
        found = first(
            dataclasses.replace(self._solved.plan, level=level).solver(self._solved.recorded)
        )
        return float(found.lower), float(found.upper)

    def _replicates(self) -> Any:
        return first(
            self._solved.plan.keeping_replicates().solver(self._solved.recorded)
        ).replicates

    def _what_may_be_stated(self) -> str:
        plan = self._solved.plan
        if not 2 <= len(plan.lists) <= MOST_LISTS_IN_CELLS:
            return ""
        every = ":".join(numbered(len(plan.lists)))
        advice = {
            "dependence": f"If you know how the lists interact, give --dependence {every}=1,2.",
            "missed_links": "If some records were not linked, give --missed-links.",
        }
        return " ".join(words for name, words in advice.items() if name not in plan.options)

    def _of_table(self) -> TableFit:
        return self._solved

    def _expected(self) -> Expected:
        solved, data = self._solved, self.data
        check_testable(solved.plan.method)
        (table, fit), largest = first((solved.tables, solved.solutions)), solved.plan.candidates[-1]
        observed, fitted, free, (low, high) = call_once(cells_of, largest, table, fit)
        if isinstance(data, Removals):
            passes = [str(at + 1) for at in range(len(data.caught))]
            return Expected(observed[: len(passes)], fitted[: len(passes)], free, passes, "pass")
        if not isinstance(data, Histories):
            return Expected(observed, fitted, free, first_count=int(low), is_open=high is None)
        marks = all_histories(data.lists) if table.marks is None else as_arrays(data)[0]
        free = free if table.marks is None else math.nan
        return Expected(
            observed[: len(marks)], fitted[: len(marks)], free, written(marks), "history"
        )

    def _profile(self, sizes: Any) -> Any:
        estimator, fit = self._solved.estimator, first(self._solved[1:3])
        return call_once(type(estimator).profile_curve, estimator, *fit, sizes)


def check_testable(method: Method) -> Method:
    """Refuse a method that has no fit to test, with its own reason."""
    if method.advice.untestable:
        raise InputError(method.advice.untestable)
    return method


def estimate(
    data: DataLike, method: MethodLike = catalogue.DEFAULT, **options: Unpack[Options]
) -> Estimate:
    """Estimate the size of a population from how often its units were seen.

    Args:
        data: `Counts`, `TwoLists`, `Histories`, `Catches`, a data set, a data frame, or the
            frequencies f1, f2, ... Histories reduce to counts for a method that needs counts,
            with their number of lists as `trials`.
        method: a name from `crjax methods`, a model such as `OneInflated(Hermite())`, or a formula
            marked with `estimator`. The default is `auto`; for catches, `schnabel` or `removal`.

    Keyword Args:
        level: the confidence level; 0.95 by default.
        interval: "log" (the default), which is log-normal in the number never seen, and so never
            below the number seen; "wald"; or "bootstrap", whose limits have no derivative.
        bootstrap: what is resampled: "imputed" (the default), "parametric" or "observed".
        replicates: of a bootstrap; 1,000 by default.
        seed: of a bootstrap: a whole number or a JAX key; 0 by default.
        extra_ones: for auto, the largest share of the units seen that may be spurious singletons;
            0.85 by default.
        least_chance: for auto, the smallest capture probability of any unit; 0 by default.
        missed_links: the share of true pairs of records that were not linked, or a range (lowest,
            highest) for it. The spoilt records are taken from the units seen once, and so from
            `observed`, and the interval allows for the range and for their number.
        validation: a sample in which the zeros were observed too. The size leaves it out.
        likelihood: "conditional" (the default); "penalized", which keeps the size finite and
            biases it down; or "profile", with likelihood-ratio limits.
        penalty: the weight of the penalized likelihood's penalty; 1 by default, and 0 is none.
        components: the groups in a mixture; left out, they are added while BIC falls, up to 6.
        min_count: the lowest count to fit. Units below it are added back.
        cutoff: the highest count to fit. Units above it are added back.
        trials: the number of lists or occasions; left out, a binomial takes the largest count,
            with a warning.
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
        dependence: of `auto` and log-linear: odds ratios that are taken as known, such as
            `{"a:b": 2}`, or as lying in a range with 95% probability, such as `{"1:2:3": (1, 2)}`.
        heterogeneity: of log-linear: "chao", "darroch", "poisson" or "gamma".
        equal_lists: whether every list or occasion has the same capture probability.
        delta: a fixed δ for the adjusted profile.
        adjustment: in its place, k in δ = 1 − k/N.
        behaviour: the range (lowest, highest) of the prior in two-list-bayes.

    Raises:
        InputError: if the data or options cannot be used. Valid data with no estimate
            give a result whose `status` and `warnings` say so.
    """
    return worded(solve(data, describe(method), given(options, with_links=True)), in_full=True)


def worded(solved: TableFit, in_full: bool = False) -> Estimate:
    """Turn a solved table into an `Estimate`, with its warnings and explanation.

    `in_full` adds the figures that take another fit, for a result that the user is to see.
    """
    plan, solution, params = solved.plan, first(solved.solutions), solved.params
    validation, explanation = plan.options.get("validation"), None
    if math.isfinite(solution.size):
        is_corrected = "missed_links" in plan.options
        context = Context(solved.observed, plan.lists, inputs.validated(validation), is_corrected)
        explanation = solved.estimator.explanation(solution, context)
    about_data = (
        *solved.data.warnings,
        *(f"Validation sample: {words}" for words in getattr(validation, "warnings", ())),
    )
    traits, window = solved.estimator.traits, getattr(solved.estimator, "window", Window())
    units = solved.observed + inputs.validated(validation)
    order = arrangement.order_used(solved.given, plan.method, plan.options)
    in_order = order.words if order else ""
    return Estimate(
        **figures(plan, solution, solved.observed),
        variant=plan.variant(solved.components, solved.estimator.variant(solution, plan.lists)),
        params=params,
        params_se={name: se.tolist() for name, se in solved.fitted.params_se.items()},
        components=solved.components,
        warnings=[*about_data, *messages.warnings(solved)],
        data_warnings=about_data,
        sample=solved.sample,
        at_least=None if solution.at_least is None else float(solution.at_least),
        if_matched=assumed.if_matched(solved) if in_full and explanation else None,
        if_none_shy=assumed.if_none_shy(solved) if in_full and explanation else None,
        explanation=" ".join(filter(None, [explanation, messages.about_links(solved), in_order]))
        or None,
        data=solved.data,
        _solved=solved,
        _traits=traits._replace(
            basis=basis(traits.basis, window, units),
            order=in_order,
            doubts_floor=solved.estimator.doubts_floor(solution),
            fits_poorly=bool(explanation) and solved.estimator.fits_poorly(solution),
            ignores_lists=plan.method.kind is COUNTS
            and bool(messages.about_unequal_lists(solved.given)),
        ),
    )
