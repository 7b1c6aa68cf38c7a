"""The size at the maximum of a model's conditional, penalized or profile likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator, Traits
from crjax.estimators.components import MOST_CHOSEN
from crjax.estimators.reported import Reported, of_model
from crjax.estimators.request import Request
from crjax.estimators.solution import (
    Confidence,
    Solution,
    first_status,
    flag,
    standard_error,
    undefined_where,
)
from crjax.fitting import profile, search
from crjax.fitting.expected import Fitted
from crjax.fitting.information import assess
from crjax.fitting.likelihood import implicit
from crjax.fitting.limits import Limits, limits_of
from crjax.fitting.solver import Maxima
from crjax.fitting.tables import TableLikelihood, Window
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.binomial import lacks_trials
from crjax.models.lists import Numbered, for_table, numbered
from crjax.models.mixture import MOST_COMPONENTS, Mixture
from crjax.models.names import Name
from crjax.models.normalisation import fails_to_sum, is_users
from crjax.models.special import LOG_ZERO
from crjax.status import Note, Status
from crjax.values import choice, within

Kind = Literal["conditional", "penalized", "profile"]

_MOST_PENALTY = 1e6


class MaximumLikelihood(Estimator):
    """The estimator that fits any one model to a table by its likelihood."""

    model: CountModel
    start: search.Start | None = None
    """A user's start, if any. With one, the fit is the local maximum that it leads to."""
    window: Window = eqx.field(static=True, default=Window())
    kind: Kind = eqx.field(static=True, default="conditional")
    penalty: Scalar | None = None

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> list[Self]:
        """Build one estimator, or one for each number of components that BIC may choose."""
        return cls.of_each(_models(fixed["model"], request), request)

    @classmethod
    def of_each(cls, models: list[CountModel], request: Request) -> list[Self]:
        kind: Kind = choice(request.given, "likelihood", get_args(Kind))
        window = request.window
        if lacks_trials(models[0]) and request.open_classes[0] is not None:
            raise InputError("with an open last class, a binomial model needs `trials`.")
        if (start := request.given.get("start")) is not None:
            if kind == "profile":
                raise InputError("a profile likelihood is always global, so it takes no `start`.")
            if len(models) > 1:
                raise InputError("a start for a mixture needs `components` too.")
            start = parameters.checked(start, models[0])
        if (penalty := request.given.get("penalty")) is not None:
            if kind != "penalized":
                raise InputError("`penalty` goes with the likelihood 'penalized'.")
            penalty = parameters.as_array(within(penalty, "penalty", 0, _MOST_PENALTY))
        return [cls(model, start, window, kind, penalty) for model in models]

    @property
    def cost(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.model.start_count * (4 if self.kind == "profile" else 1)

    def likelihood(self, table: Table) -> TableLikelihood:
        model = for_table(self.model, table)
        objective = "full" if self.kind == "profile" else self.kind
        return TableLikelihood(model, table, self.window, objective, self.penalty)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        likelihood = self.likelihood(table)
        if self.kind != "profile":
            maxima = search.maximise(likelihood, self.start, confidence.cut)
            return self._solution(likelihood, maxima, confidence, None)
        peaks = profile.peaks(likelihood, confidence.cut)
        return self._solution(
            likelihood,
            peaks,
            confidence,
            limits_of(profile.OfTable.of(likelihood), peaks, confidence.cut),
        )

    def least_bic(self, table: Table) -> Scalar:
        likelihood, free = self.likelihood(table), parameters.coordinate_floor(self.model).size
        return free * jnp.log(likelihood.units) - 2 * likelihood.saturated()

    def fitted(self, table: Table, solution: Solution) -> Fitted:
        template = self.likelihood(table).template
        defaults, found = parameters.values(template), solution.params
        # Components that BIC did not choose have no weight, and NaN for their parameters.
        values = {k: jnp.where(jnp.isnan(found[k]), v, found[k]) for k, v in defaults.items()}
        for_each = sum(np.size(value[0]) for value in defaults.values() if np.ndim(value))
        unused = jnp.sum(found.get("weights", 1) == 0) * for_each
        free_parameters = parameters.coordinate_floor(template).size - unused
        return Fitted(parameters.with_values(template, values), self.window, free_parameters)

    @property
    def traits(self) -> Traits:  # pyright: ignore[reportIncompatibleVariableOverride]
        return Traits("histories" if isinstance(self.model, Numbered) else "counts")

    def reported(self, tables: Table, fits: Solution, *_: Any) -> Reported:  # pyright: ignore[reportIncompatibleMethodOverride]
        return of_model(self.model, tables, fits)

    def parameter_labels(self, names: Sequence[str]) -> dict[str, str]:
        return {label: label for label in parameters.flattened(parameters.values(self.model))}

    def profile_curve(self, table: Table, solution: Solution | None, sizes: Array) -> Array:
        return profile.at_sizes(replace(self.likelihood(table), objective="full"), sizes)

    def edges(self, solution: Solution) -> str:
        return " and ".join(
            f"{slot.name} = {slot.range.lower:g}"
            for slot in parameters.slots(self.model)
            if slot.range.closed and (solution.params[slot.name] == slot.range.lower).any()
        )

    def _solution(
        self,
        likelihood: TableLikelihood,
        maxima: Maxima,
        confidence: Confidence,
        limits: Limits | None,
    ) -> Solution:
        """Choose the highest maximum, and give its size, variance, limits, status and rival."""
        best, rivals = search.choose(likelihood, maxima, confidence.cut)
        maximum = implicit(likelihood, best.coordinates)
        found, model = assess(likelihood, maximum, best.point), likelihood.model(maximum)
        observed = likelihood.table.observed
        loglik = found.value if self.kind == "conditional" else likelihood.loglik(model)

        # One-inflation fits a table of ones with any size at all, so the data decide this.
        is_penalized = jnp.asarray(
            self.kind == "penalized" if self.penalty is None else self.penalty > 0
        )
        no_repeats = ~likelihood.has_repeats & ~is_penalized
        unbounded = found.unbounded | no_repeats
        se = standard_error(found.variance)
        converged = best.converged
        if limits is None:
            lower, upper = confidence.limits(observed, found.unseen, se)
            lower = jnp.where(unbounded, observed, lower)
        else:
            lower, upper = observed + limits.unseen
            converged &= limits.converged

        has_nan = ~converged & _lacks_derivatives(likelihood, best.coordinates)

        def or_infinite(figure: Scalar) -> Scalar:
            return jnp.where(unbounded, jnp.inf, figure)

        free_parameters = parameters.coordinate_floor(model).size
        rival_unseen = rivals.best(lower - observed, upper - observed)
        has_no_rival = no_repeats | (unbounded & jnp.isinf(rival_unseen))
        solution = Solution(
            size=or_infinite(observed + found.unseen),
            se=or_infinite(se),
            lower=lower,
            upper=or_infinite(upper),
            loglik=loglik,
            aic=2 * free_parameters - 2 * loglik,
            bic=free_parameters * jnp.log(likelihood.units) - 2 * loglik,
            rival_size=jnp.where(has_no_rival, jnp.nan, observed + rival_unseen),
            params=model.params(),
            covariance=jnp.where(unbounded, jnp.nan, found.covariance),
            status=first_status(
                (Status.UNBOUNDED, unbounded),
                (Status.NOT_CONVERGED, ~converged),
                (Status.BOUNDARY, found.on_edge.any() | found.redundant),
            ),
            notes=flag(Note.NO_REPEATS, no_repeats)
            | flag(Note.ON_EDGE, found.on_edge[:free_parameters].any() & ~unbounded)
            | flag(Note.NONE_UNSEEN, found.on_edge[free_parameters:].any() & ~unbounded)
            | flag(Note.REDUNDANT, found.redundant & ~unbounded & ~has_nan)
            | flag(Note.NAN_DERIVATIVE, has_nan)
            | flag(Note.SPLIT_INTERVAL, limits is not None and limits.split)
            | flag(Note.TRIALS_ASSUMED, lacks_trials(self.model)),
        )
        empty = ~(likelihood.seen > 0)
        # The penalty grows without end as the chance of being missed goes to 0.
        prevails = is_penalized & ~converged & (best.value > 0) & ~empty
        impossible = ~(loglik > LOG_ZERO * 1e-12) & ~(empty | prevails)
        explained = no_repeats | impossible | empty | prevails
        table = likelihood.table
        may_run_off = self.window.last is not None or table.tail_from is not None
        is_improper = fails_to_sum(model, table.largest, may_run_off) & ~(empty | impossible)
        return undefined_where(
            flag(Note.EMPTY_WINDOW, empty)
            | flag(Note.IMPOSSIBLE_COUNT, impossible & ~has_nan)
            | flag(Note.NAN_DERIVATIVE, impossible & has_nan)
            | flag(Note.NOT_NORMALISED, is_improper)
            | flag(Note.PENALTY_PREVAILS, prevails)
            | flag(Note.NOT_IDENTIFIED, found.unidentified & ~(explained | is_improper)),
            solution,
        )


def _lacks_derivatives(likelihood: TableLikelihood, reached: Array) -> Array:
    """Tell whether a user's model has a value but no derivatives, here or on a closed edge."""
    if not is_users(likelihood.template):
        return jnp.zeros((), bool)
    likelihood, reached = lax.stop_gradient((likelihood, reached))
    floor = likelihood.floor
    is_moved = np.eye(floor.size + 1, floor.size, dtype=bool)[np.append(np.isfinite(floor), True)]
    points = jax.vmap(likelihood.evaluate)(jnp.where(is_moved, floor, reached))
    has_value = points.value > LOG_ZERO * 1e-12 / likelihood.units
    return (has_value & ~jnp.isfinite(points.information).all(axis=(1, 2))).any()


def _models(model: str | CountModel, request: Request) -> list[CountModel]:
    if not isinstance(model, str):
        return [numbered(model, len(request.lists) or None)]
    name = Name.parse(model)
    if not name.is_mixture:
        return [name.model(request.given)]
    part, given = name.model(request.given), request.whole("components", 1, MOST_COMPONENTS)
    return [Mixture(part, groups) for groups in ([given] if given else range(1, MOST_CHOSEN + 1))]
