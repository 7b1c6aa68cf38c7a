"""From a method and its options to the family that is fitted."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from crjax.api.method import Method
from crjax.errors import InputError
from crjax.estimators.request import Request
from crjax.fitting.tables import Window
from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.hermite import Hermite
from crjax.models.mixture import Mixture
from crjax.models.names import Name
from crjax.models.negative_binomial import GammaPoisson, NegativeBinomial
from crjax.regression.core.counts import CountFamily, Groups

_MOST_GROUPS = 4


def family(method: Method, given: Mapping[str, Any]) -> CountFamily:
    """Build the family that a method of counts fits under these options."""
    request = Request(method.name, given, method.chosen(given))
    if model := method.fixed.get("model"):
        if isinstance(model, str):
            name = Name.parse(model)
            model = name.model(given, fewest_trials=2)
            if name.is_mixture:
                model = Mixture(model, request.whole("components", 1, _MOST_GROUPS) or 2)
        if isinstance(model, Mixture):
            return Groups(
                Mixture(_with_shape(model.component), model.components), window=request.window
            )
        if any(np.ndim(value) for value in parameters.values(model).values()):
            raise InputError("in a regression, a mixture must hold the other parts of the model.")
        return CountFamily(_with_shape(model), window=request.window)
    first = method.fixed["first"]
    return CountFamily(
        Name.parse(request.kernel(first + 1).name).model(given),
        window=Window(first, first + 1),
        all_stand_for_unseen=method.fixed.get("for_all", False),
        by_conditioning=request.choices.get("variance") == "conditioning",
    )


def awkward_parameter(family: CountFamily) -> int | None:
    """Give the index of a Hermite's dispersion, in which the likelihood is far from quadratic."""
    parts = jax.tree.leaves(family.template, is_leaf=lambda node: isinstance(node, Hermite))
    has_one = any(isinstance(part, Hermite) for part in parts)
    return list(family.links).index("dispersion") if has_one else None


def _with_shape(model: CountModel) -> CountModel:
    def is_dispersed(node: object) -> bool:
        return isinstance(node, NegativeBinomial)

    return jax.tree.map(
        lambda x: GammaPoisson() if is_dispersed(x) else x, model, is_leaf=is_dispersed
    )
