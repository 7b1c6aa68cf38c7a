"""From a method of counts and its options to the family and the coefficients that are fitted."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import equinox as eqx
import jax
import numpy as np

from crjax.api import messages
from crjax.errors import InputError, check_keys, located
from crjax.models.binomial import binomials_in, fill_trials, lacks_trials
from crjax.reading.choices import Choices
from crjax.regression import families
from crjax.regression.core.counts import CountFamily
from crjax.regression.core.predictors import Linear, Network
from crjax.regression.specification import Model, Specification
from crjax.regression.units.design import Design, Response, build, with_validation
from crjax.regression.units.formula import MOST_COEFFICIENTS
from crjax.regression.units.register import Register
from crjax.runtime.settings import own_settings
from crjax.status import Note
from crjax.values import between


def model_for(spec: Specification, register: Register, left: Response, choices: Choices) -> Model:
    """Build the design, family and predictor of a regression on counts."""
    if spec.equal_slopes is not False or spec.absent is not None:
        raise InputError("`equal_slopes` and `absent` go with the methods of lists.")
    family = families.family(spec.method, spec.given)
    others, has_network = _other_formulas(family, spec), spec.network is not None
    given = spec.weights, spec.offset
    design = build(register, left, spec.formula, others, *given, spec.named, has_network)
    if "validation" in spec.given:
        if spec.information == "expected":
            raise InputError("with a validation sample, the information is the observed one.")
        with located("the validation sample"):
            how = Choices(encoding=choices.encoding)
            sample = Register(spec.given["validation"], spec.headers, how)
            design = with_validation(design, sample, *given)
        register.warnings += [f"Validation sample: {words}" for words in sample.warnings]
    notes = [messages.NOTES[Note.TRIALS_ASSUMED]] if lacks_trials(family.template) else []
    family, names = _with_trials(family, design), list(family.links)
    predictor = _predictor(design, spec.network, spec.penalty)
    return Model(
        design, family, predictor, design.names, design.to_coefficients, names, names, notes
    )


def profiled(model: Model) -> int | None:
    """Find the coefficient whose limits need a profile: the intercept of a Hermite's dispersion."""
    if not isinstance(model.family, CountFamily):
        return None
    parameter, owner = families.awkward_parameter(model.family), model.design.owner
    return (
        None if parameter is None or not owner[parameter].any() else int(owner[parameter].argmax())
    )


def _other_formulas(family: CountFamily, spec: Specification) -> dict[str, str]:
    first, *others = family.links
    if spec.formulas and (first in spec.formulas or not others):
        raise InputError(f"the main formula is that of {first}, and `formulas` is for any others.")
    check_keys(spec.formulas, others, "parameter")
    return dict.fromkeys(others, "~ 1") | dict(spec.formulas)


def _with_trials(family: CountFamily, design: Design) -> CountFamily:
    samples = design.samples
    counts = [np.where(sample.weight > 0, sample.count, 0) for sample in samples]
    template = fill_trials(family.template, np.concatenate(counts).max())
    for part, (sample, own) in product(binomials_in(template), zip(samples, counts, strict=True)):
        sample.register.refuse(own > part.trials, "the count", "is above `trials`")
    return replace(family, template=template)


def _predictor(design: Design, network: Any, penalty: object) -> Linear:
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
    if predictor.cost > MOST_COEFFICIENTS:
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
