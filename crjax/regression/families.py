"""From a method and its options to the family that is fitted."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from crjax.api.method import Method
from crjax.errors import InputError
from crjax.estimators.request import Request
from crjax.fitting.likelihood import Window
from crjax.models import parameters
from crjax.models.base import CountModel, as_model
from crjax.models.names import ModelLike, Name, model_name
from crjax.models.negative_binomial import GammaPoisson, NegativeBinomial
from crjax.regression import catalogue
from crjax.regression.core.family import Family


def describe(method: ModelLike) -> Method:
    if isinstance(method, str):
        return catalogue.find(method)
    return catalogue.for_model(
        model_name(model := as_model(method)), "the model given", model=model
    )


def family(method: Method, given: Mapping[str, Any]) -> Family:
    request = Request(method.name, given, method.chosen(given))
    if model := method.fixed.get("model"):
        model = Name.parse(model).model(given, fewest_trials=2) if isinstance(model, str) else model
        return Family(_with_shape(model), request.window)
    first = method.fixed["first"]
    return Family(
        Name.parse(request.kernel(first + 1).name).model(given),
        Window(first, first + 1),
        all_stand_for_unseen=method.fixed.get("for_all", False),
        by_conditioning=request.choices.get("variance") == "conditioning",
    )


def _with_shape(model: CountModel) -> CountModel:
    if any(np.ndim(value) for value in parameters.values(model).values()):
        raise InputError("a regression takes no mixture. Use negative-binomial or hermite.")

    def is_dispersed(node: object) -> bool:
        return isinstance(node, NegativeBinomial)

    return jax.tree.map(
        lambda x: GammaPoisson() if is_dispersed(x) else x, model, is_leaf=is_dispersed
    )
