"""`regress`, which estimates a size from one row for each unit and a formula for its covariates."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Unpack

from crjax.api import options
from crjax.api.catalogue import INFORMATION, REGRESSIONS, with_covariates
from crjax.api.options import Options
from crjax.api.plan import describe
from crjax.data.kinds import HISTORIES
from crjax.errors import InputError
from crjax.inference.donors import imputations_asked
from crjax.models.names import ModelLike
from crjax.models.streams import key_words
from crjax.reading import linking
from crjax.reading.choices import Choices, Name, Names
from crjax.regression.imputing import Filling, PooledRegression
from crjax.regression.lists import choosing, histories, records
from crjax.regression.preparing import model_for, solving
from crjax.regression.result import Regression, from_fit
from crjax.regression.specification import Specification
from crjax.regression.units.design import Design, Response, Units, counted, weights_of
from crjax.regression.units.register import Register
from crjax.runtime.tracing import is_traced
from crjax.values import choice


def regress(
    formula: str,
    data: Any,
    method: ModelLike = "poisson",
    *,
    formulas: Mapping[str, str] | None = None,
    equal_slopes: bool = False,
    absent: Mapping[str, Mapping[str, Any]] | None = None,
    weights: Any = None,
    offset: Any = None,
    clusters: str | None = None,
    information: Literal["observed", "expected"] = "observed",
    optimizer: Literal["newton", "lbfgs", "minibatch"] | None = None,
    network: Callable[[Any], Any] | None = None,
    penalty: float | None = None,
    missing: Literal["impute"] | None = None,
    imputations: int | None = None,
    id_column: Names | None = None,
    list_column: Name | None = None,
    occasion_column: Name | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    totals: bool = True,
    **other_options: Unpack[Options],  # pyright: ignore[reportGeneralTypeIssues] - `penalty` is the network's.
) -> Any:
    """Estimate the size of a population whose units differ by known covariates.

    Args:
        formula: such as `"captures ~ gender + age"`, for the model's first parameter. For lists,
            the left is their columns, as in `"police + clinic ~ age"`, or a column of histories.
            A formula is run as Python code, so take none from a source that you do not trust.
        data: a data frame, a mapping of columns, or a file; one row for each unit seen.
            With `id_column`, the records of the lists: in one table, or one for each as in `link`.
        method: a name from `docs/regression.md`, or a model of counts or of lists.
        formulas: for other parameters, as in `{"inflation": "~ gender"}`; left out, each is the
            same for all units.
        equal_slopes: whether the lists share their slopes, and differ only in their intercepts.
        absent: where a list does not operate, as in `{"ngo": {"year": [2019, 2020]}}`.
        weights: how many units each row stands for: a column's name, or the numbers. They are not
            survey weights.
        offset: added to the first predictor, as the log of the time at risk would be.
            `offset(log(years))` in any formula does the same for that one.
        clusters: the column of clinics, herds or other groups whose units are seen alike.
        information: the kind that gives the standard errors; VGAM's is "expected".
        optimizer: left out, Newton's method, after L-BFGS for a wide design.
        network: an equinox module from the standardised columns of the formula to one number.
        penalty: the precision of a normal prior on each weight of the network; left out, 1.
        missing: "impute" fills missing covariates and strata from units with a like count or
            history and like columns, and gives a `Pooled` result with `coefficients` and `strata`.
        imputations: how many times to do so; 20 by default. `seed` sets their draws.
        id_column: as in `read`; so are `list_column`, `occasion_column`, `sheet`, `encoding`,
            `date_order` and `totals`.
        **other_options: those of `estimate` that apply, such as `level` and `interval`.
            `validation` is a table with the same columns, in which a count may be 0; it is for
            models, not `chao` and its kin. `likelihood="profile"` applies to the whole population,
            while strata and coefficients stay conditional.

    Returns:
        A `Regression`, unless values are imputed.

    Raises:
        InputError: if the data, a formula or the options cannot be used.
    """
    if is_traced(None):
        raise InputError("inside jax.jit, use regress_batch: regress returns plain numbers.")
    given, described = options.given(other_options), with_covariates(describe(method))
    columns = {
        "id_column": id_column,
        "list_column": list_column,
        "occasion_column": occasion_column,
    }
    spec = Specification(
        *(formula, described, given, {} if formulas is None else formulas),
        *(equal_slopes, absent, weights, offset, clusters),
        choice({"information": information}, "information", INFORMATION),
        *(optimizer, network, penalty),
        Choices.of(sheet=sheet, encoding=encoding, date_order=date_order, totals=totals, **columns),
        _fitted,
    )
    count = imputations_asked(missing, imputations)
    return _imputed(spec, data, count) if count else _fitted(spec, data)


def _imputed(spec: Specification, data: Any, count: int) -> PooledRegression:
    register, left = _read(spec, data)
    weight = weights_of(spec.weights, register)
    never_filled = {register.find(name) or name for name in spec.named}
    seed = key_words(spec.given.get("seed", 0)).tolist()
    each = [
        register.copied(Filling(left, weight, never_filled, (*seed, at))) for at in range(count)
    ]
    fits = [_fitted(spec, Units(own, left)) for own in each]
    return PooledRegression.of_regressions(fits, each[0].filled)


def _fitted(spec: Specification, data: object) -> Regression:
    """Fit to data as the user gave them, or to the rows of another fit."""
    options.check_taken([spec.method], spec.given, REGRESSIONS)
    register, left = (
        (data.register, data.left) if isinstance(data, Design | Units) else _read(spec, data)
    )
    if spec.method.kind is HISTORIES:
        return choosing.fitted(spec, register, left)
    return from_fit(solving(spec, model_for(spec, register, left, spec.choices)))


def _read(spec: Specification, data: object) -> tuple[Register, Response]:
    choices = spec.choices
    are_records = bool(choices.columns) or linking.are_files(data)
    if spec.method.kind is not HISTORIES:
        if are_records:
            raise InputError("records of lists go with the methods log-linear and latent-class.")
        register = Register(data, spec.headers, choices)
        return register, counted(spec.formula, register)
    named = histories.sides(spec.formula)[0]
    if are_records:
        register, named = records.of_units(data, named, spec.headers, choices)
        if spec.method.uses_order(spec.given):
            register.state_order()
    else:
        register = Register(data, {*spec.headers, *named}, choices)
    return register, histories.response(named, register)
