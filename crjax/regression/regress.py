"""One row for each unit, a formula, one method."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, Literal, Unpack

import equinox as eqx
import jax
import numpy as np

from crjax.api import messages, options
from crjax.api.catalogue import INFORMATION, OPTIMIZERS, REGRESSIONS, with_covariates
from crjax.api.options import Options
from crjax.api.plan import Plan, describe, plan_for, seed_of
from crjax.errors import InputError, check_keys, located
from crjax.models.binomial import binomials_in, fill_trials, lacks_trials
from crjax.models.names import ModelLike
from crjax.reading import ids
from crjax.reading.choices import Choices
from crjax.regression import families, solving
from crjax.regression.core.family import Family
from crjax.regression.core.maximising import Maximiser
from crjax.regression.core.predictors import Linear, Network
from crjax.regression.result import Regression, from_fit
from crjax.regression.units.design import Design, Labels, build, with_validation
from crjax.regression.units.formula import MOST_COEFFICIENTS
from crjax.regression.units.groups import grouped
from crjax.regression.units.register import Register
from crjax.regression.units.syntax import words
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import is_traced
from crjax.status import Note
from crjax.values import between, choice

# From about this many coefficients, L-BFGS saves more time than it takes to compile.
_WIDE = 1000


def regress(
    formula: str,
    data: Any,
    method: ModelLike = "poisson",
    *,
    formulas: Mapping[str, str] | None = None,
    weights: Any = None,
    offset: Any = None,
    clusters: str | None = None,
    information: Literal["observed", "expected"] = "observed",
    optimizer: Literal["newton", "lbfgs", "minibatch"] | None = None,
    network: Callable[[Any], Any] | None = None,
    penalty: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    totals: bool = True,
    **other_options: Unpack[Options],
) -> Regression:
    """Estimate the size of a population whose units differ by known covariates.

    Args:
        formula: such as `"captures ~ gender + age"`, for the model's first parameter.
            A formula is run as Python code, so take none from a source that you do not trust.
        data: a data frame, a mapping of columns, or a file; one row for each unit seen.
        method: a name from `docs/regression.md`, or a model.
        formulas: for other parameters, as in `{"inflation": "~ gender"}`.
        weights: how many units each row stands for: a column's name, or the numbers.
        offset: added to the first predictor, as the log of the time at risk would be.
        clusters: the column of clinics, herds or other groups whose units are seen alike.
        information: the kind that gives the standard errors.
        optimizer: left out, Newton's method, after L-BFGS for a wide design.
        network: an equinox module from the standardised columns of the formula to one number.
        penalty: the precision of a normal prior on each weight of the network; left out, 1.
        sheet, encoding, totals: as in `read`.
        **other_options: those of `estimate` that apply, such as `level` and `interval`.
            `validation` is a table with the same columns, in which a count may be 0.

    Raises:
        InputError: if the data, a formula or the options cannot be used.
    """
    if is_traced(None):
        raise InputError("regress cannot run inside jax.jit: it returns plain numbers.")
    given, described = options.given(other_options), with_covariates(describe(method))
    options.check_taken([described], given, REGRESSIONS)
    family, plan = families.family(described, given), plan_for(described, given, ())
    is_expected = choice({"information": information}, "information", INFORMATION) == "expected"
    others = _other_formulas(family, formula, formulas)
    named = {x for x in (weights, offset, clusters) if isinstance(x, str)}
    headers = named.union(*map(words, [formula, *others.values()]))
    register = Register(data, headers, Choices(sheet=sheet, encoding=encoding, totals=totals))
    design = build(register, formula, others, weights, offset, named, network is not None)
    if "validation" in given:
        if is_expected:
            raise InputError("with a validation sample, the information is the observed one.")
        with located("the validation sample"):
            sample = Register(given["validation"], headers, Choices(encoding=encoding))
            design = with_validation(design, sample, weights, offset)
        register.warnings += [f"Validation sample: {words}" for words in sample.warnings]
    labels = None if clusters is None else _clusters(design, clusters, plan, network)

    notes = [messages.NOTES[Note.TRIALS_ASSUMED]] if lacks_trials(family.template) else []
    notes += register.about_frequencies() if weights is None else []
    for name, values in design.covariates.items():
        notes += ids.alike_groups(name, values.unique()) if values.dtype.kind == "O" else []
    family, predictor = _with_trials(family, design), _predictor(design, network, penalty)
    if given.get("likelihood") == "profile" and (plan.bootstrap or clusters or network):
        raise InputError("the profile likelihood goes with no bootstrap, clusters or network.")
    maximiser = Maximiser(seed_of(given), _optimizer(optimizer, predictor))
    is_plain = plan.interval == "log" and "interval" not in given and not (clusters or network)
    if (profiled := _profiled(design, family) if is_plain else None) is not None:
        plan = replace(plan, interval="profile")
    packed = solving.pack(design, family, predictor)
    fit = solving.Solving(design, plan, packed, maximiser, is_expected, labels, profiled, offset)
    shown = [formula, *(f"{name} {others[name]}" for name in formulas or ())]
    return from_fit(fit, "; ".join(shown), notes)


def _clusters(design: Design, name: Any, plan: Plan, network: Any) -> Labels:
    if not isinstance(name, str):
        raise InputError("clusters is the name of a column.")
    if plan.bootstrap or network is not None:
        raise InputError("errors that allow for clusters go with no bootstrap, and no network.")
    labels = grouped({name: design.register.column(name, as_labels=True)}).of_unit
    if np.unique(labels[design.weight > 0]).size < 2:
        raise InputError(f"column {name!r} has one value, so it makes no clusters.")
    return labels


def _profiled(design: Design, family: Family) -> int | None:
    """The first coefficient of a parameter that needs it, which is its intercept."""
    parameter = families.awkward_parameter(family)
    if parameter is None or not design.owner[parameter].any():
        return None
    return int(design.owner[parameter].argmax())


def _other_formulas(family: Family, main: Any, given: Any) -> dict[str, str]:
    first, *others = family.links
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(x, str) for x in (main, *given.values())
    ):
        raise InputError(
            "a formula is text, such as 'captures ~ age'; `formulas` maps names to such."
        )
    if given and (first in given or not others):
        raise InputError(f"the main formula is that of {first}, and `formulas` is for any others.")
    check_keys(given, others, "parameter")
    return dict.fromkeys(others, "~ 1") | dict(given)


def _with_trials(family: Family, design: Design) -> Family:
    samples = design.samples
    counts: Any = [np.where(sample.weight > 0, sample.count, 0) for sample in samples]
    template = fill_trials(family.template, np.concatenate(counts).max())
    for part, (sample, own) in product(binomials_in(template), zip(samples, counts, strict=True)):
        sample.register.refuse(own > part.trials, "the count", "is above `trials`")
    return replace(family, template=template)


def _predictor(design: Design, network: Any, penalty: Any) -> Linear:
    owner: Any = design.owner
    if network is None:
        if penalty is not None:
            raise InputError("`penalty` goes with `network`.")
        return Linear(owner)
    network = jax.tree.map(
        lambda x: np.asarray(x, float) if eqx.is_inexact_array(x) else x,
        eqx.nn.inference_mode(network),
    )
    _check_network(network, design.matrix.shape[1] - len(design.names))
    precision: Any = np.array(between(1 if penalty is None else penalty, "penalty", 0, math.inf))
    predictor = Network(owner, network, precision)
    if solving.coordinates_of(predictor) > MOST_COEFFICIENTS:
        raise InputError(f"a network may have at most {MOST_COEFFICIENTS:,} weights.")
    return predictor


def _check_network(network: Any, inputs: int) -> None:
    wanted = f"the network must be an equinox module from {inputs} numbers to one"
    try:
        with own_settings():
            output = eqx.filter_eval_shape(network, jax.ShapeDtypeStruct((inputs,), float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted} ({error}).") from None
    if not isinstance(network, eqx.Module) or getattr(output, "size", None) != 1:
        raise InputError(f"{wanted}.")


def _optimizer(given: Any, predictor: Linear) -> Any:
    choices = OPTIMIZERS[1:] if isinstance(predictor, Network) else OPTIMIZERS
    if given is None:
        return "lbfgs" if predictor.owner.shape[1] > _WIDE else choices[0]
    return choice({"optimizer": given}, "optimizer", choices)
