"""A fitted regression as a scenario, or one whose covariates and coefficients a study states."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PyTree

from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.kinds import COUNTS, HISTORIES
from crjax.errors import InputError, check_keys
from crjax.fitting.linear import Vector
from crjax.fitting.tables import Window
from crjax.reading.choices import Choices
from crjax.regression.core import fitted
from crjax.regression.core.family import Family
from crjax.regression.core.likelihood import Rows, UnitsLikelihood
from crjax.regression.lists import absence, histories
from crjax.regression.lists.model import ListDesign
from crjax.regression.preparing import model_for
from crjax.regression.result import Regression, units_fit
from crjax.regression.specification import Model, Specification
from crjax.regression.units.design import Response
from crjax.regression.units.register import Register
from crjax.regression.units_fit import MOST_DRAWN_UNITS, Packed, pack
from crjax.runtime.blocks import rounded_up
from crjax.simulation.regressions import covariates, stated
from crjax.simulation.regressions.inversion import RowLaw
from crjax.simulation.regressions.population import UnitsPopulation
from crjax.simulation.scenarios import Scenario, name_in
from crjax.status import Status
from crjax.values import between

_COUNTS_REACHED = 128
# A scenario stores its rows' chances of as many counts as leave this share beyond, if they fit.
_BEYOND_STORED, _MOST_STORED = 1e-5, 1 << 21


@dataclass(frozen=True, kw_only=True)
class UnitsScenario(Scenario):
    """A scenario of units with covariates: its rows, their predictors and their chances."""

    register: Register
    left: Response
    """A response that stands in for that of each replicate."""
    family: Family
    eta: Float[np.ndarray, "rows parameters"]
    seen: Float[np.ndarray, " rows"]
    """The chance that a unit is of each row, and is seen."""
    cumulative: Float[np.ndarray, "rows classes"] | None
    """Each row's chance of at most 1, 2, … sightings, for a unit seen. Lists have none."""

    def population(self, seed: int, size: int, width: int) -> Any:
        width, share = width or self.chances.size - 1, min(float(self.seen.sum()), 1)
        capacity = min(
            math.ceil(size * share + 8 * math.sqrt(size * share * (1 - share)) + 8), size
        )
        if capacity > MOST_DRAWN_UNITS:
            raise InputError(
                f"units with covariates are drawn one by one, so at most {MOST_DRAWN_UNITS:,} may "
                f"be seen. Use a smaller size than {size:,}."
            )
        laws = RowLaw.of(self.seen), self.cumulative
        arrays: Any = np.array(float(size)), self.family, self.eta, np.array(share), *laws
        return UnitsPopulation(
            self._stream(seed, size),
            *arrays,
            capacity=-(-capacity // 64) * 64 if capacity < 4096 else rounded_up(capacity),
            width=width,
            is_open=self.width(size) > width,
            by_times=self.kind is COUNTS,
        )


def parse_scenario(given: Mapping[str, Any]) -> UnitsScenario:
    """Read a scenario that is a fitted regression, or that states its coefficients."""
    return (_of_fit if isinstance(given["model"], Regression) else _of_statement)(given)


def _of_fit(given: Mapping[str, Any]) -> UnitsScenario:
    """Make a scenario of a fit, with each row weighted by one over its chance of being seen."""
    check_keys(given, ["model", "name", "unseen_factor"])
    found: Regression = given["model"]
    fit, design = units_fit(found), units_fit(found).design
    factor = between(given.get("unseen_factor", 1), "unseen_factor", 0, math.inf)
    _check_whole(fit.specification, fit.model)
    if found.status not in (Status.OK, Status.BOUNDARY):
        raise InputError(f"this regression is {found.status}, so it describes no population.")
    eta, log_odds = _by_row(fit.whole, fit.coordinates)
    weight = design.weight
    size = weight @ (1 + factor * np.exp(np.where(weight > 0, log_odds, 0)))
    columns = pd.DataFrame({k: v.to_numpy() for k, v in design.covariates.items()})
    rows = pd.concat([columns, pd.DataFrame(np.column_stack([weight, design.offsets]))], axis=1)
    settings = {
        "model": "regression",
        **stated.plain(fit.specification),
        "coefficients": {name: float(f"{x:.8g}") for name, x in found.params.items()},
        "rows": _digest(rows),  # pyright: ignore[reportAttributeAccessIssue]
    } | ({"unseen_factor": factor} if factor != 1 else {})
    absent = design.absent if isinstance(design, ListDesign) else None
    spoken_for = [*design.left.columns, *fit.specification.named]
    left = Response(np.ones(weight.size, int), spoken_for, None, design.left.lists, absent, True)
    name = name_in(given, stated.label(fit.specification))
    drawn = fit.whole, fit.coordinates, eta, weight / size
    return _scenario(name, settings, design.register, left, *drawn)


def _digest(rows: pd.DataFrame) -> str:
    hashes = pd.util.hash_pandas_object(rows)  # pyright: ignore[reportAttributeAccessIssue]
    return hashlib.sha256(hashes.to_numpy().tobytes()).hexdigest()[:16]


def _of_statement(given: Mapping[str, Any]) -> UnitsScenario:
    """Make a scenario from the covariates and coefficients that a study states."""
    own = "model", "name", "covariates", "coefficients", "absent"
    check_keys(given, [*own, *stated.SCENARIO_KEYS])
    coefficients = given.get("coefficients")
    if not isinstance(coefficients, Mapping) or "formula" not in given:
        raise InputError(
            "a scenario with covariates needs a `formula`, and `coefficients` as in "
            "{ Intercept = 0.5, age = -0.02 }."
        )
    options = {k: v for k, v in given.items() if k not in own} | {"method": given["model"]}
    spec = stated.specification(options | ({"model": "mtb"} if "behaviour" in coefficients else {}))
    columns, shares = covariates.rows(given.get("covariates", {}))
    register = Register(pd.DataFrame(columns, pd.RangeIndex(shares.size)), (), Choices())
    left = Response(np.ones(shares.size, int), [], is_simulated=True)
    if spec.method.kind is HISTORIES:
        lists = histories.checked(histories.sides(spec.formula)[0])
        rules = absence.stated(given.get("absent", {}), lists, register)
        left = left._replace(lists=lists, absent=absence.absent_in(register, lists, rules))
    elif "absent" in given:
        raise InputError("`absent` goes with the methods of lists.")
    model = model_for(stated.with_defaults(spec, None), register, left)
    _check_whole(spec, model)
    if model.search is not None:
        raise InputError("a scenario states its terms, and has no search among them.")
    check_keys(coefficients, model.coefficients, "coefficient")
    if lacking := [name for name in model.coefficients if name not in coefficients]:
        raise InputError(f"these coefficients are missing: {', '.join(map(repr, lacking))}.")
    values = {k: between(coefficients[k], k, -math.inf, math.inf) for k in model.coefficients}
    coordinates = np.linalg.solve(model.to_coefficients, list(values.values()))
    packed = pack(model.design, model.family, model.predictor)
    eta, log_odds = _by_row(packed, coordinates)
    seen = shares * np.exp(-np.logaddexp(0, log_odds))
    if not seen.sum() > 0:
        raise InputError("with these coefficients no unit has a chance of being seen.")
    settings = {k: given[k] for k in ("covariates", "absent") if k in given}
    settings = {"model": "regression", **stated.plain(spec), "coefficients": values} | settings
    name = name_in(given, stated.label(spec))
    return _scenario(
        name, stated.as_plain(settings), register, left, packed, coordinates, eta, seen
    )


def _check_whole(spec: Specification, model: Model) -> None:
    if model.family.window != Window():
        raise InputError(
            f"this {spec.method.name} fits only some counts, so it describes no population."
        )


def _scenario(
    name: str,
    settings: dict[str, Any],
    register: Register,
    left: Response,
    packed: Packed,
    coordinates: np.ndarray,
    eta: np.ndarray,
    seen: np.ndarray,
) -> UnitsScenario:
    """Assemble a scenario. The chances of its table's classes only set how wide that table is."""
    lists, family = len(left.lists), packed.likelihood.family
    has_cells = 0 < lists <= MOST_LISTS_IN_CELLS
    if lists:
        classes = 2**lists - 1 if has_cells else lists
        chances = np.full(classes, seen.sum() / classes)
    else:
        weight = np.bincount(packed.patterns.of_unit, seen, packed.likelihood.rows.weight.size)
        chances = packed.run(_chances, coordinates, weight)
    trials = lists or family.trials
    return UnitsScenario(
        name,
        HISTORIES if has_cells else COUNTS,
        np.append(1 - seen.sum(), chances),
        settings | ({} if trials is None or has_cells else {"trials": trials}),
        lists if has_cells else None,
        params=settings["coefficients"],
        register=register,
        left=left,
        family=family,
        eta=eta,
        seen=seen,
        cumulative=None if lists else _stored_counts(packed, coordinates, chances),
    )


def _stored_counts(packed: Packed, coordinates: np.ndarray, chances: Any) -> Any:
    """Give each row's cumulative chances of the usual counts, or None if the rows are too many."""
    usual = np.searchsorted(chances.cumsum(), chances.sum() * (1 - _BEYOND_STORED)) + 1
    fitting = _MOST_STORED // packed.patterns.of_unit.size
    if (power := min(max(int(usual).bit_length(), 4), fitting.bit_length() - 1)) < 2:
        return None
    each = packed.run(_chances_by_row, coordinates, np.arange(1, 2**power))
    return each[packed.patterns.of_unit].cumsum(axis=1)


def _by_row(packed: Packed, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return jax.tree.map(lambda x: x[packed.patterns.of_unit], packed.run(_predictors, coordinates))


def _predictors(likelihood: UnitsLikelihood, coordinates: Vector) -> PyTree:
    def of_row(row: Rows) -> PyTree:
        return (eta := likelihood.eta(coordinates, row)), likelihood.family.log_odds(eta)

    return likelihood.each(of_row)


def _chances(likelihood: UnitsLikelihood, coordinates: Vector, weight: Array) -> Array:
    return fitted.frequencies(likelihood.reweighted(weight), coordinates, _COUNTS_REACHED)


def _chances_by_row(likelihood: UnitsLikelihood, coordinates: Vector, counts: Array) -> Array:
    return likelihood.each(
        lambda row: likelihood.family.chances(likelihood.eta(coordinates, row), counts)
    )
