"""The size under a log-linear model, whose interactions are given or searched for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from crjax.data.cells import all_histories
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Context, Estimator, Traits
from crjax.estimators.log_linear import search, words
from crjax.estimators.log_linear.design import design_for
from crjax.estimators.log_linear.fit import PoissonFit, fit
from crjax.estimators.log_linear.likelihood import PoissonLikelihood
from crjax.estimators.log_linear.options import ListSpecification, for_one_table
from crjax.estimators.log_linear.profile import OfLists, profile_of
from crjax.estimators.reported import of_coefficients
from crjax.estimators.request import Request
from crjax.estimators.solution import (
    Confidence,
    Solution,
    first_status,
    flag,
    from_unseen,
    undefined_where,
)
from crjax.fitting.limits import limits_of
from crjax.fitting.tables import Window
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import MINUS_INFINITY, Columns
from crjax.models.log_linear.model import LogLinear
from crjax.models.log_linear.stated import Stated, is_contradicted
from crjax.status import Note, Status

Series = Float[Array, " points"]

_FREED_SD = 10.0


class FittedHistories(NamedTuple):
    """The fitted units of each history, in the form that a test of fit takes."""

    units: Float[Array, " classes"]
    free_parameters: Any
    window: Window = Window()

    def expected(self, table: Table) -> Table:
        return replace(table, frequency=self.units)

    def cells(self, table: Table) -> tuple[Array, Array]:
        return table.frequency, self.units


class LogLinearFit(Estimator):
    """The estimator `log-linear`, with any search among models and any stated dependence."""

    columns: Columns
    models: Bool[Array | np.ndarray, "models terms"] | None
    """The models among which a criterion chooses, each as marks on the interactions."""
    chosen_by: str | None = eqx.field(static=True)
    is_profile: bool = eqx.field(static=True)
    heterogeneity: str | None = eqx.field(static=True)
    stated: Stated | None = None
    stated_places: tuple[int, ...] = eqx.field(static=True, default=())
    """Where each stated term is among the interactions."""

    traits: ClassVar = Traits(basis="cells of histories", has_many_params=True)

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        asked = for_one_table(request)
        columns, chosen_by = asked.columns, asked.search
        models = _searched(asked) if chosen_by in ("aic", "bic") else None
        is_profile = request.given.get("likelihood") == "profile"
        given = asked.heterogeneity, asked.stated, asked.places
        return cls(columns, models, chosen_by, is_profile, *given)

    @property
    def cost(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        fits = 1 if self.models is None else len(self.models)
        is_summed = self.columns.lists > MOST_LISTS_IN_CELLS
        return fits * self.columns.size * (self.columns.lists if is_summed else 2)

    @property
    def is_heavy(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.models is not None and len(self.models) > 1000

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        (likelihood, is_outdone), observed = self._chosen(table), table.observed
        found = fit(likelihood)
        directions = jnp.vstack([found.unseen_gradient, jnp.eye(self.columns.size)])
        covariance, is_settled = found.covariance(directions)
        is_flat = False if self.columns.has_behaviour else found.fits_any_size(~is_settled[0])

        # Unless it is flat, an unsettled size has run off to one end or the other.
        log_unseen = jnp.where(
            is_settled[0], found.log_unseen, (found.log_unseen - jnp.log(observed)) * jnp.inf
        )
        is_finite = jnp.isfinite(log_unseen)
        finite = jnp.exp(jnp.where(is_finite, found.log_unseen, 0))
        unseen = jnp.where(is_finite, finite, jnp.where(log_unseen > 0, jnp.inf, 0))
        variance = jnp.where(is_finite, finite + finite**2 * covariance[0, 0], 0)
        solution = from_unseen(observed, unseen, variance, confidence)
        has_limits = True
        if self.is_profile:
            solution, has_limits = _profiled(profile_of(likelihood, unseen), solution, confidence)

        is_known = found.likelihood.free & is_settled[1:]
        runs_off = is_finite & (found.likelihood.free & ~is_settled[1:]).any()
        is_emptied = is_finite & (found.used & ~found.likelihood.free).any()
        none_unseen = solution.size == observed
        # A bound's interval is not the size's, least of all where it leaves room for nobody.
        is_vacuous = self.columns.is_convex & (solution.upper < observed + 1) & ~none_unseen
        solution = solution._replace(
            loglik=found.loglik,
            aic=found.aic,
            bic=found.bic,
            deviance=found.deviance,
            df=found.df,
            params={"coefficients": _reported(found)},
            covariance=jnp.where(is_known & is_known[:, None], covariance[1:, 1:], jnp.nan),
            status=first_status(
                (Status.NOT_CONVERGED, ~(found.converged & has_limits)),
                (Status.UNBOUNDED, jnp.isinf(solution.size)),
                (Status.BOUNDARY, none_unseen | is_emptied | runs_off | is_vacuous),
            ),
            notes=flag(Note.NONE_UNSEEN if self.is_profile else Note.NONE_MODELLED, none_unseen)
            | flag(Note.VACUOUS_BOUND, is_vacuous)
            | flag(Note.EMPTY_OVERLAP, is_emptied)
            | flag(Note.UNSETTLED_TERM, runs_off)
            | flag(Note.OUTDONE, is_outdone & is_finite)
            | flag(Note.CONTRADICTED, self._is_contradicted(found)),
        )
        is_unidentified = ~is_settled[0] & is_flat & found.converged
        return undefined_where(flag(Note.TERMS_NOT_IDENTIFIED, is_unidentified), solution)

    def fitted(self, table: Table, solution: Solution) -> Any:
        coefficients = jnp.nan_to_num(solution.params["coefficients"], neginf=MINUS_INFINITY)
        marks = all_histories(self.columns.lists) if table.marks is None else table.marks
        log_units = self.columns.rows(marks) @ coefficients
        units = jnp.where(log_units < MINUS_INFINITY / 2, 0, jnp.exp(log_units))
        estimated = jnp.isfinite(solution.params["coefficients"]).sum() - len(self.stated_places)
        return FittedHistories(units, estimated - 1)

    def reported(self, tables: Table, fits: Solution, names: Sequence[str], is_single: bool) -> Any:
        values = fits.params["coefficients"]
        held = np.ones(self.columns.size, bool)
        if is_single:
            held = ~(np.isnan(values[0]) & self.columns.marking("interactions"))
        model = LogLinear.of_fit(self.columns, self.heterogeneity, values, held)
        found = of_coefficients(self.columns.labels(names), fits, is_single)
        return found._replace(fitted_model=model)

    def parameter_labels(self, names: Sequence[str]) -> dict[str, str]:
        labels = [] if self.chosen_by else self.columns.labels(names)
        return {label: f"coefficients[{at}]" for at, label in enumerate(labels)}

    def profile_curve(self, table: Table, solution: Solution, sizes: Series) -> Series:
        if self.columns.has_behaviour:
            raise InputError("the models mb and mbh have no profile.")
        profile = profile_of(self._chosen(table)[0], solution.size - table.observed)
        return profile.curve(profile.peak(), jnp.log1p(sizes - table.observed))

    def scores(self, table: Table, models: Bool[Array, "models terms"]) -> search.Score:
        return search.scores(self._likelihood(table), models)

    def variant(self, solution: Solution, names: Sequence[str]) -> str | None:
        return words.variant(self.columns, self.chosen_by, solution, names, self.stated)

    def explanation(self, solution: Solution, context: Context) -> str | None:
        return words.explanation(self.columns, self.chosen_by, solution, context.names, self.stated)

    def fits_poorly(self, solution: Solution) -> bool:
        return words.p_of_deviance(solution) < words.POOR_FIT

    def _likelihood(self, table: Table) -> PoissonLikelihood:
        every = np.ones(self.columns.size, bool)
        likelihood = PoissonLikelihood(design_for(self.columns, table), table.frequency, every)
        if self.stated is None:
            return likelihood
        at = self.columns.part("interactions").start + np.array(self.stated_places)
        precision = 1 / self.stated.variance(lax.stop_gradient(table.observed))
        precision, centre = (
            jnp.zeros(every.size).at[at].set(x) for x in (precision, self.stated.mean)
        )
        return replace(likelihood, precision=precision, centre=centre)

    def _is_contradicted(self, found: PoissonFit) -> Array | bool:
        """Tell whether a fit with the stated terms all but free is significantly better."""
        if self.stated is None:
            return False
        likelihood = lax.stop_gradient(replace(found.likelihood, free=found.used))
        freed = fit(replace(likelihood, precision=likelihood.has_prior / _FREED_SD**2))
        fall = freed.value - found.value + found.likelihood.penalty(found.coefficients)
        return is_contradicted(2 * fall, len(self.stated.terms))

    def _chosen(self, table: Table) -> tuple[PoissonLikelihood, Any]:
        """Give the chosen model, and whether one with no estimate scored better still."""
        likelihood = self._likelihood(table)
        if self.chosen_by is None:
            return likelihood, False
        if self.models is None:
            chosen, is_outdone = search.stepwise(likelihood), False
        else:
            chosen, is_outdone = search.best(likelihood, jnp.asarray(self.models), self.chosen_by)
        return likelihood.with_terms(chosen), is_outdone


def _searched(asked: ListSpecification) -> Bool[np.ndarray, "models terms"]:
    """List the hierarchical models, each once, with every stated term in all of them."""
    models = terms.hierarchical(asked.lists)
    if asked.stated is None:
        return models
    models = np.pad(models, ((0, 0), (0, len(asked.interactions) - models.shape[1])))
    models[:, asked.places] = True
    return models[np.sort(np.unique(models, axis=0, return_index=True)[1])]


def _reported(found: PoissonFit) -> Float[Array, " columns"]:
    """Give the coefficients: −∞ for one that empties its cells, and NaN for one not used."""
    held = jnp.where(found.used, -jnp.inf, jnp.nan)
    return jnp.where(found.likelihood.free, found.coefficients, held)


def _profiled(profile: OfLists, solution: Solution, confidence: Confidence) -> tuple[Solution, Any]:
    peak, is_infinite = profile.peak(), jnp.isinf(solution.size)
    limits = limits_of(profile, jax.tree.map(lambda x: x[None], peak), confidence.cut)
    lower, upper = profile.seen + limits.unseen
    return solution._replace(
        size=jnp.where(is_infinite, jnp.inf, profile.seen + jnp.expm1(peak.coordinates[-1])),
        lower=lower,
        upper=jnp.where(is_infinite, jnp.inf, upper),
    ), limits.converged | is_infinite
