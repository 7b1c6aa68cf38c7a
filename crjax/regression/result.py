"""What `regress` returns."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Unpack

import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from crjax.api import messages as table_messages
from crjax.api import size
from crjax.api.catalogue import with_covariates
from crjax.api.completeness import units_on_lists
from crjax.api.description import Covariates, Description
from crjax.api.fit import Expected, Fit
from crjax.api.options import Options
from crjax.api.plan import describe
from crjax.api.result import Estimate, estimate
from crjax.api.size import basis, figures
from crjax.data.kinds import HISTORIES
from crjax.errors import InputError
from crjax.estimators.base import Traits
from crjax.estimators.solution import Solution
from crjax.reading.choices import Choices
from crjax.regression import draws, functions, intercept_only, messages
from crjax.regression.core import fitted, full
from crjax.regression.core.maximising import is_near_rival
from crjax.regression.core.sizes import LOOSE_COEFFICIENT, is_loose
from crjax.regression.imputing import PooledRegression
from crjax.regression.units.design import table_of
from crjax.regression.units.groups import strata_in
from crjax.regression.units.register import Register
from crjax.regression.units_fit import UnitsFit, pack
from crjax.render.columns import document, number, paragraph, table
from crjax.render.records import Records
from crjax.runtime.blocks import first, rounded_up
from crjax.status import Status
from crjax.values import whole_number

_MOST_CLASSES, _MOST_EXPECTED = 30, 256


class Coefficient(NamedTuple):
    """A coefficient, on the scale of its link.

    One that the data do not bound has an infinite `se`.
    """

    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float

    @classmethod
    def of(cls, estimate: float, se: float, z: float) -> "Coefficient":
        """Add Wald's limits and p-value."""
        p_value = math.erfc(abs(estimate) / se / math.sqrt(2))
        return cls(estimate, se, estimate - z * se, estimate + z * se, p_value)


@dataclasses.dataclass(frozen=True, repr=False)
class Regression(Fit):
    """The size of a population whose units differ by their covariates.

    It has the size, limits, likelihood, status and warnings of an `Estimate`, and its `residuals`
    and `profile_curve`. Its tables print, export, and give a column by its name.

    Attributes:
        coefficients: each with its standard error, Wald limits and p-value; `params` has the
            estimates alone.
        covariance: theirs, in the same order.
    """

    formula: str
    coefficients: dict[str, Coefficient]
    covariance: Float[np.ndarray, "coefficients coefficients"] = dataclasses.field(
        repr=False, compare=False
    )
    _fit: UnitsFit = dataclasses.field(repr=False, compare=False)
    _cells: ClassVar[str] = "counts"

    @property
    def read_as(self) -> str | None:
        """How the file was read."""
        return self._fit.design.register.read_as

    def strata(self, *columns: str | Sequence[str]) -> Records:
        """Give the size of each group of these columns, which need not be in the formula.

        `crjax.strata(fit, by=columns)` adds shares, rates, completeness, ratios and trends.
        """
        groups = strata_in(self._fit.design, columns)
        observed, solutions = self._fit.solutions(self._fit.by(groups.of_unit))
        rows, names = [], groups.names
        for index in np.flatnonzero(observed):
            solution = jax.tree.map(lambda x, at=index: x[at], solutions)
            rows.append(
                {"stratum": names[index], "observed": float(observed[index])}
                | {
                    name: float(getattr(solution, name))
                    for name in ("size", "se", "lower", "upper")
                }
                | {"status": Status.from_code(int(solution.status))}
                | {"warnings": messages.warnings(self._fit, solution, groups.of_unit == index)}
            )
        return Records.of(rows)

    def coefficient_table(self) -> Records:
        """Give the `coefficients`, one to a row."""
        return Records.of([{"term": k, **v._asdict()} for k, v in self.coefficients.items()])

    def frequencies(self) -> Records:
        """Give the observed and the fitted units of each count or history that was fitted."""
        labels, observed, expected = (cells := self._expected()).table(_MOST_CLASSES)
        return Records({cells.heading: labels, "observed": observed, "fitted": expected})

    @property
    def free_params(self) -> tuple[str, ...]:
        """The name of each row of `covariance`."""
        return tuple(self.coefficients)

    def log_likelihood(self, coefficients: ArrayLike) -> functions.Figures:
        """Give `loglik` at any coefficients, in the order of `free_params`, as a JAX function.

        Leading axes are batch axes. It is the conditional likelihood, with no penalty.
        """
        return functions.evaluated(functions.log_likelihood, self._fit, coefficients)

    def population_size(self, coefficients: ArrayLike) -> functions.Figures:
        """Give the Horvitz–Thompson size at any coefficients, which are as in `log_likelihood`."""
        return functions.evaluated(functions.population_size, self._fit, coefficients)

    def strata_draws(
        self, *columns: str | Sequence[str], count: int = 4000, seed: Any = 0
    ) -> Records:
        """Draw the sizes of the `strata` jointly, with a column for each and a row for each draw.

        Each column has its stratum's limits as quantiles. The columns rise and fall together as the
        coefficients make them, so a share or a ratio of strata can be taken row by row.
        """
        groups = strata_in(self._fit.design, columns)
        count = whole_number(count, "the number of draws", 1, size.MOST_DRAWS)
        drawn = draws.of_strata(self._fit, groups.of_unit, count, seed)
        held = np.flatnonzero(np.bincount(groups.of_unit, self._fit.design.weight))
        names = groups.names
        return Records({names[at]: drawn[:, at] for at in held})

    @property
    def description(self) -> Description:
        spec, design, family = self._fit.specification, self._fit.design, self._fit.model.family
        options = {**self._fit.plan.options, "equal_slopes": spec.equal_slopes}
        if design.validation is not None:
            options["validation"] = design.validation.weight.sum()
        covariates = Covariates(
            formula=self.formula,
            columns=tuple(design.covariates),
            conditional_on=design.conditional_on,
            offset=spec.offset if isinstance(spec.offset, str) else spec.offset is not None,
            has_network=spec.network is not None,
            has_clusters=bool(spec.clusters),
            absences=tuple(map(str, getattr(design, "absences", ()))),
            information=spec.information,
        )
        return Description(
            name=self._name,
            plan=self._fit.plan,
            traits=self._traits,
            options=options,
            lists=design.left.lists,
            trials=family.trials,
            window=family.window,
            about_data=tuple(design.register.warnings),
            covariates=covariates,
        )

    def refit(
        self, data: Any = None, method: Any = None, **options: Unpack[Options]
    ) -> "Regression":
        spec = self._fit.specification
        spec = dataclasses.replace(spec, given=self._changed(spec.given, method, options))
        if method is not None:
            other = with_covariates(describe(method))
            if (other.kind is HISTORIES) != (spec.method.kind is HISTORIES):
                raise InputError(f"{other.name} needs {other.kind.name}, and this fit has none.")
            spec = dataclasses.replace(spec, method=other, formulas={}, information="observed")
        assert spec.run is not None
        return spec.run(spec, self._fit.design if data is None else data)

    def _limits_at(self, level: float) -> tuple[float, float]:
        found = first((other := self._fit.at_level(level)).solutions(other.whole)[1])
        return float(found.lower), float(found.upper)

    def _replicates(self) -> Any:
        other = self._fit.under(self._fit.plan.keeping_replicates())
        return first(other.solutions(other.whole)[1]).replicates

    def _with_fewer_singles(self, share: float) -> "Regression":
        """Fit again, as if this share of the units seen once were not there."""
        spec, design = self._fit.specification, self._fit.design
        is_single = self._fit.model.family.times_seen(design.count) == 1
        assert spec.run is not None
        return spec.run(
            dataclasses.replace(spec, weights=design.weight * (1 - share * is_single)), design
        )

    def _pooled_with(self, fits: Sequence[Any]) -> PooledRegression:
        return PooledRegression.of_regressions(fits)

    def _summary(self, *sections: str) -> str:
        return summary(self, *sections)

    def _on_lists(self) -> dict[str, float]:
        return units_on_lists(table_of(self._fit.design))

    def _expected(self) -> Expected:
        """Add up the chances of each count over the units.

        Each of the model's parameters costs one degree of freedom, and the other coefficients
        hardly any (Chernoff and Lehmann 1954).
        """
        design, family = self._fit.design, self._fit.whole.likelihood.family
        first, last = family.window.first, family.window.last
        weight = np.where(family.window.holds(design.count), design.weight, 0)
        largest = int(design.count[weight > 0].max(initial=first))
        width = min(last or rounded_up(max(2 * largest, first + 32)), first + _MOST_EXPECTED)
        expected = self._fit.whole.run(fitted.frequencies, self._fit.coordinates, width)[
            first - 1 :
        ]
        expected = np.append(expected[:-1], max(weight.sum() - expected[:-1].sum(), 0))
        observed = np.bincount(design.count.clip(max=width), weight, width + 1)[first:]
        return Expected(
            observed,
            expected,
            len(self._fit.model.predictors),
            first_count=first,
            is_open=width != last,
        )

    def _profile(self, sizes: Any) -> Any:
        fit = self._fit
        if "likelihood" not in fit.plan.method.options or fit.coordinates.size > len(self.params):
            raise InputError("a closed form or a network has no full likelihood to profile.")
        return fit.whole.run(full.curve, fit.coordinates, sizes)

    @cached_property
    def _by_auto(self) -> Estimate:
        """The default's estimate from the same units, without their covariates."""
        return estimate(table_of(self._fit.design), level=self.level)

    def _beside(self) -> str:
        auto = self._by_auto
        figures = f"about {number(auto.size)} ({number(auto.lower)} to {number(auto.upper)})"
        needs = "its covariates explain" if self._fit.design.covariates else "its model explains"
        return (
            f"The regression's interval holds only if {needs} all differences in "
            "being seen. For the same units, auto, which allows for other differences, gives "
            f"{figures if math.isfinite(auto.size) else 'no finite total'}."
        )

    def _tables(self) -> dict[str, Records]:
        return {f"Coefficients of {self.formula}": self.coefficient_table()}

    @property
    def _name(self) -> str:
        return f"{super()._name}, {self.formula}"

    def units(self) -> Records:
        """Give, for each row of the data, what one of its units adds to the size, and how it fits.

        `fitted` is its expected count, given that it is among the counts that were fitted.
        """
        fit, of_unit = self._fit, self._fit.whole.patterns.of_unit
        units, responses = fit.sizes.units, self._responses()
        mean, variance, values = (
            x[of_unit] for x in fit.whole.run(fitted.described, fit.coordinates)
        )
        unseen = np.where(
            units.unbounded, np.inf, np.where(units.undetermined, np.nan, units.unseen)
        )
        residual = responses["count"] - mean
        with np.errstate(all="ignore"):
            pearson = residual / np.sqrt(variance)
        return Records(
            {"row": fit.design.register.rows, **responses}
            | dict(zip(fit.model.parameters, values.T, strict=True))
            | {"contribution": 1 + unseen[of_unit], "fitted": mean}
            | {"residual": residual, "pearson": pearson}
        )

    def _responses(self) -> dict[str, Any]:
        return {"count": self._fit.model.family.times_seen(self._fit.design.count)}

    def predict(self, data: Any, *, offset: Any = None) -> Records:
        """Predict the parameters, the chance of being `seen` and the count `expected` for new rows.

        The count is given for any such unit and for one that was seen, and each figure has its
        standard error. `offset` is needed only if that of the fit was given as numbers.
        """
        fit, likelihood = self._fit, self._fit.whole.likelihood
        if offset is None and not isinstance(offset := fit.specification.offset, str | None):
            raise InputError("the fit had an offset, so give one for these rows too.")
        register = Register(data, fit.design.register.used, Choices())
        packed = pack(
            fit.design.for_rows(register, offset), likelihood.family, likelihood.predictor
        )
        found = packed.run(fitted.predictions, fit.coordinates, fit.sizes.errors)
        values, errors = (x[: len(register.rows)].T for x in found)
        is_unknown = errors**2 * fit.design.weight.sum() > LOOSE_COEFFICIENT * (1 + values**2)
        errors = np.where(is_unknown, np.inf, errors)
        columns: dict[str, Any] = {"row": register.rows}
        names = *fit.model.parameters, "seen", "expected", "expected_if_seen"
        for name, value, se in zip(names, values, errors, strict=True):
            plain = {name: value, f"{name}_se": se}
            columns |= _chance(value, se, fit) if name == "seen" else plain
        return Records(columns)

    def influence(self) -> Records:
        """Give, for each row of the data, how much smaller the size is without one of its units.

        In a large table only the units of most influence are refitted, which `exact` marks;
        for the rest the change is to first order. It is −∞ if the size is then unbounded.
        """
        (change, exact), of_unit = self._fit.influence(), self._fit.whole.patterns.of_unit
        rows = self._fit.design.register.rows
        return Records({"row": rows, "influence": change[of_unit], "exact": exact[of_unit]})

    def to_dict(self) -> dict[str, Any]:
        coefficients = {name: found._asdict() for name, found in self.coefficients.items()}
        return super().to_dict() | {"coefficients": coefficients}

    def __str__(self) -> str:
        return summary(self)

    def _records(self) -> list[dict[str, Any]]:
        return [
            {k: v for k, v in row.items() if k not in ("coefficients", "params_se")}
            for row in super()._records()
        ]


def units_fit(regression: Regression) -> UnitsFit:
    """Give the arrays behind a regression, from which a simulation draws units like its own."""
    return regression._fit


def summary(fit: Regression, *sections: str) -> str:
    """Write a regression as it prints, with any other sections before the warnings."""
    rows, alignments, warnings = size.shown([fit])
    measures = {"Log-likelihood": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
    return document(
        size.question(fit.observed),
        table(rows, alignments),
        paragraph(" ".join(filter(None, [f"It assumes: {fit.assumes}.", fit.explanation]))),
        paragraph(fit._beside()),
        paragraph(fit._completeness_in_words()),
        paragraph(f"Coefficients of {fit.formula}:") + f"\n{fit.coefficient_table()}",
        ", ".join(f"{name} {value:,.2f}" for name, value in measures.items() if value is not None),
        *sections,
        warnings=warnings,
    )


def _chance(log_odds: np.ndarray, se: np.ndarray, fit: UnitsFit) -> dict[str, Any]:
    reach = float(fit.plan.confidence.z) * se
    with np.errstate(all="ignore"):
        ends = log_odds, log_odds - reach, log_odds + reach
        seen, lower, upper = (1 / (1 + np.exp(-end)) for end in ends)
        se = se * seen * (1 - seen)
    return {"seen": seen, "seen_se": se, "seen_lower": lower, "seen_upper": upper}


def from_fit(
    fit: UnitsFit, kind: type[Regression] = Regression, chosen: str | None = None
) -> Regression:
    """Turn a raw fit into a result of this kind. `chosen` is what a search settled on, in words."""
    (observed,), solutions = fit.solutions(fit.whole)
    solution: Solution = first(solutions)
    coefficients, covariance = _coefficients(fit)
    loglik, free, units = _loglik(fit)
    rival = _rival_size(fit, float(solution.size))
    solution = solution._replace(
        loglik=loglik,
        aic=2 * free - 2 * loglik,
        bic=free * math.log(units or 1) - 2 * loglik,
        rival_size=rival,
    )
    components = fit.model.family.components
    own = messages.warnings(fit, solution) + messages.about_clusters(fit) + fit.model.notes
    own += [] if math.isnan(rival) else [table_messages.about_rival(rival)]
    own = [f"{fit.plan.method.name}: {words}" for words in own]
    solution, warnings = intercept_only.verdict(fit, solution) or (solution, own)
    window, total = (
        fit.whole.likelihood.family.window,
        sum(x.weight.sum() for x in fit.design.samples),
    )
    slopes = {"equal_slopes": fit.specification.equal_slopes}
    plan = dataclasses.replace(fit.plan, options=slopes | fit.plan.options)
    plain = figures(fit.plan, solution, int(observed) if observed.is_integer() else float(observed))
    if given := fit.design.conditional_on:
        plain["assumes"] = f"given {given}, {plain['assumes']}"
    return kind(
        **plain,
        variant=plan.variant(components, chosen, tuple(fit.design.left.lists)),
        params={name: found.estimate for name, found in coefficients.items()},
        params_se={name: found.se for name, found in coefficients.items()},
        components=components,
        warnings=[*fit.design.register.warnings, *warnings],
        formula=str(fit.specification),
        coefficients=coefficients,
        covariance=covariance,
        _fit=fit,
        _traits=Traits(basis(kind._cells, window, total), has_many_params=True),
    )


def _coefficients(fit: UnitsFit) -> tuple[dict[str, Coefficient], Any]:
    back, names, z = fit.model.to_coefficients, fit.model.coefficients, float(fit.plan.confidence.z)
    estimates, root = back @ fit.coordinates[: len(names)], back @ fit.sizes.root[: len(names)]
    is_unknown = is_loose(root, back, fit.design.weight.sum())
    root = back @ fit.sizes.errors[: len(names)]
    variance = (root**2).sum(axis=1).clip(1e-300)
    coefficients = {
        name: Coefficient.of(b, se, z)
        for name, b, se in zip(
            names,
            estimates.tolist(),
            np.where(is_unknown, np.inf, np.sqrt(variance)).tolist(),
            strict=True,
        )
    }
    return coefficients, np.where(is_unknown[:, None] | is_unknown, np.nan, root @ root.T)


def _loglik(fit: UnitsFit) -> tuple[Any, Any, float]:
    """Give the log-likelihood, the effective number of parameters, and the units fitted."""
    design, likelihood = fit.design, fit.whole.likelihood
    precision = np.zeros(fit.coordinates.size)
    precision[likelihood.predictor.width :] = getattr(likelihood.predictor, "penalty", 0)
    centre, precision = getattr(likelihood.predictor, "prior", None) or (0, precision)
    penalty = precision @ (fit.coordinates - centre) ** 2 / 2
    loglik = fit.maxima[0].point.value * design.weight.sum() + penalty
    free = precision.size - precision @ (fit.sizes.root**2).sum(axis=1)
    held = (
        x.weight[likelihood.family.window.holds(x.count) | (x.count == 0)] for x in design.samples
    )
    return loglik, free, sum(map(np.sum, held))


def _rival_size(fit: UnitsFit, best_size: float) -> float:
    best, units = fit.maxima[0].point.value, fit.design.weight.sum()
    for maximum in fit.maxima[1:]:
        if is_near_rival(
            maximum.point.value, best, maximum.converged, fit.plan.confidence.cut / units
        ):
            rival = float(fit.sizes_at(maximum, fit.whole).strata.size[0])
            if not math.isclose(rival, best_size, rel_tol=0.01):
                return rival
    return math.nan
