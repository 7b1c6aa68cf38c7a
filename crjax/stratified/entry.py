"""`strata`, which takes strata from any source and chooses how they are estimated together."""

import inspect
import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from crjax.api import catalogue
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe
from crjax.errors import InputError, check_keys
from crjax.inference.donors import imputations_asked
from crjax.models.streams import Seed
from crjax.reading.choices import Name, Names
from crjax.reading.reader import read
from crjax.regression import strata as of_units
from crjax.regression.imputing import PooledRegression
from crjax.regression.result import Regression, units_fit
from crjax.stratified import sources
from crjax.stratified.columns import check_key_names
from crjax.stratified.imputing import imputed
from crjax.stratified.joint import draws_for
from crjax.stratified.keys import Keys
from crjax.stratified.population import inhabitants, read_once
from crjax.stratified.result import Strata
from crjax.stratified.tables import Tables, checked_groups, is_table, key_names, tables_of
from crjax.values import between

_READING = inspect.signature(read).parameters.keys() - {"source", "by"}
_TOGETHER = (
    "The pooled table sets the number unseen, and the strata share it by how often their units "
    "were seen again. A comparison assumes that they differ in other ways no more than did real "
    "strata of known size. Its narrower interval holds only if they differ in no other way."
)
_NO_ALLOWANCE = "No interval allows for any other difference between the strata."


def strata(
    data: Any,
    method: MethodLike | None = None,
    *,
    by: Names | None = None,
    period: Name | None = None,
    population: Any = None,
    population_column: Name | None = None,
    per: float = 1000,
    missing: Literal["impute"] | None = None,
    imputations: int | None = None,
    **arguments: Any,
) -> Strata:
    """Estimate strata and periods together, with their shares, rates and completeness.

    By default, `auto` on the pooled table sets the number unseen, and each stratum's odds of
    being unseen shrink towards the pooled odds. So small strata get finite sizes, and the doubt
    that all strata share drops out of their ratios.

    Args:
        data: a file or data frame; several files, as for `link`; `Samples`; a mapping from each
            stratum's name, or tuple of names, to its table; or a `Regression`.
        method: a method to fit to each stratum alone, in place of the default.
        by: the column, or columns, whose values make the groups. For a mapping, it names the keys.
        period: the column of years or other periods. A unit may be in several periods, but in
            one group of each. For a mapping, it names the last key.
        population: the inhabitants of each stratum, for rates: a file or frame with the same
            keys, or a mapping.
        population_column: its column of inhabitants, if it has several columns of numbers.
        per: the number of inhabitants that each rate is for.
        missing: "impute" fills a file's missing groups from units with a like count or history
            and like columns, and pools the results.
        imputations: how many times to do so; 20 by default.
        **arguments: any argument of `read`, and any option of `estimate`. `seed` sets the draws
            from which the limits come.

    Raises:
        InputError: if the data cannot be used, or a key of the population does not match.
    """
    check_keys(arguments, [*sorted(_READING), *Options.__annotations__], "argument")
    how = {k: v for k, v in arguments.items() if k in _READING and v is not None}
    options = given({k: v for k, v in arguments.items() if k not in _READING}, with_links=True)
    names, has_period = key_names(by, period), period is not None
    per = between(per, "per", 0, math.inf)
    if population is None and population_column is not None:
        raise InputError("`population_column` goes with a `population`.")

    count = imputations_asked(missing, imputations)
    if count or isinstance(data, PooledRegression):
        population = None if population is None else read_once(population, how)
    of_source = partial(_of_source, method, options, population, population_column, per)
    if count:
        if by is None or not is_table(data, how):
            raise InputError("`missing` fills in the column `by` of a file or a frame.")
        reading = how | {"by": names, "is_for_estimate": True, "has_period": has_period}
        samples, filled = imputed(data, reading, count, options.get("seed", 0))
        dates = {"date_order": how.get("date_order")}
        each = [of_source(checked_groups(own), [], has_period, dates) for own in samples]
    elif isinstance(data, PooledRegression):
        each = [of_source(fit, names, has_period, how) for fit in data.fits]
        filled = units_fit(data.fits[0]).design.register.filled
    else:
        return of_source(data, names, has_period, how)
    return each[0]._pooled_with(each, filled)


def _of_source(
    method: MethodLike | None,
    options: dict[str, Any],
    population: object,
    population_column: Name | None,
    per: float,
    data: object,
    names: list[Name],
    has_period: bool,
    how: dict[str, Any],
) -> Strata:
    """Estimate the strata of one complete source."""
    if is_regression := isinstance(data, Regression):
        if method is not None or how or options.keys() - {"seed"}:
            raise InputError(
                "a regression is taken as it was fitted, so the only option is `seed`."
            )
        tables, by_stratum = _of_regression(data, names, has_period, options.get("seed", 0))
    else:
        tables, by_stratum = tables_of(data, names, has_period, how), {}
    check_key_names(tables.keys.columns)
    census = None
    if population is not None:
        census = inhabitants(population, tables.keys, population_column, how)
        tables = tables._replace(keys=tables.keys.with_strata(census))

    if is_regression:
        found = sources.of_regression(tables, data, by_stratum)
        means = "covariates" if units_fit(data).design.covariates else "model"
        assumes = f"The regression's {means} must explain all differences in being seen."
        result = _result(found, tables, per, f"{assumes} {_NO_ALLOWANCE}")
        options = {"level": data.level, **options}
        result = replace(result, _by_default=partial(_by_default, tables, options, per))
    elif (own := _method(method, tables)).name == catalogue.DEFAULT:
        result = _by_default(tables, options, per)
    else:
        found = sources.each_alone(tables, own, options)
        assumes = f"Each stratum was fitted alone, and in each it assumes: {found.lead.assumes}."
        result = _result(found, tables, per, f"{assumes} {_NO_ALLOWANCE}")
    return result if census is None else _with_population(result, census)


def _method(method: MethodLike | None, tables: Tables) -> Any:
    named = describe(catalogue.DEFAULT if method is None else method)
    return catalogue.standing_for(named, next(iter(tables.held.values())))


def _of_regression(
    fit: Regression, names: list[Name], has_period: bool, seed: Seed
) -> tuple[Tables, Any]:
    columns = [part.strip() for name in names for part in str(name).split(",")]
    held, by_stratum = of_units.described(fit, columns, partial(draws_for, fit.level), seed)
    return Tables(Keys.of(columns, held, has_period), held, fit.read_as), by_stratum


def _by_default(tables: Tables, options: dict[str, Any], per: float) -> Strata:
    return _result(sources.together(tables, options), tables, per, _TOGETHER)


def _result(found: sources.Estimated, tables: Tables, per: float, assumes: str) -> Strata:
    is_pooled = found.joint.narrow is not None
    return Strata(
        total=None if tables.keys.has_period else found.total,
        method=found.total.method if is_pooled else found.total._name,
        assumes=assumes,
        per=per,
        read_as=tables.read_as,
        _joint=found.joint,
        _lead_fit=found.lead,
        _fitted_keys=tables.keys,
        _fit_poorly=found.fit_poorly,
        _warnings=(*tables.warnings, *tables.keys.warnings, *found.warnings),
    )


def _with_population(result: Strata, census: dict[Any, float]) -> Strata:
    joint = result._joint
    population = np.array([census[label] for label in joint.keys.labels])
    words = "the estimate exceeds the population. If that is in thousands, give it in full."
    warnings = [
        [*own, *[words] * bool(people < size < math.inf)]
        for own, people, size in zip(joint.warnings, population, joint.size, strict=True)
    ]
    return replace(result, _joint=replace(joint, population=population, warnings=warnings))
