"""From a specification and a table of units to what solves it."""

from dataclasses import replace
from typing import Any

import numpy as np

from crjax.api.catalogue import OPTIMIZERS
from crjax.api.plan import Plan, plan_for, seed_of
from crjax.data.kinds import HISTORIES
from crjax.errors import InputError
from crjax.reading import ids
from crjax.reading.choices import Choices
from crjax.regression import counts
from crjax.regression.core.maximising import Maximiser
from crjax.regression.core.predictors import Network, Predictor
from crjax.regression.lists import model as lists
from crjax.regression.specification import Model, Specification
from crjax.regression.units.design import Design, Labels, Response
from crjax.regression.units.groups import grouped
from crjax.regression.units.register import Register
from crjax.regression.units_fit import UnitsFit, pack
from crjax.values import choice

# From about this many coefficients, L-BFGS saves more time than it takes to compile.
_WIDE = 1000


def model_for(
    spec: Specification, register: Register, left: Response, choices: Choices | None = None
) -> Model:
    """Build the model of counts or of lists. Any search among interactions is still to be run."""
    if spec.method.kind is not HISTORIES:
        return counts.model_for(spec, register, left, choices or Choices())
    design, notes = lists.design_for(spec, register, left)
    model = lists.model_for(spec, design)
    return model._replace(notes=notes + model.notes)


def solving(spec: Specification, model: Model) -> UnitsFit:
    """Check and pack a model's data. Nothing is fitted until a figure is asked for."""
    given, design, plan = spec.given, model.design, plan_for(spec.method, spec.given, ())
    labels = None if spec.clusters is None else _clusters(design, spec, plan)
    notes = design.register.about_frequencies() if spec.weights is None else []
    for name, values in design.covariates.items():
        notes += ids.alike_groups(name, values.unique()) if values.dtype.kind == "O" else []
    is_special = bool(spec.clusters or spec.network)
    if given.get("likelihood") == "profile" and (plan.bootstrap or is_special):
        raise InputError("the profile likelihood goes with no bootstrap, clusters or network.")
    maximiser = Maximiser(seed_of(given), _optimizer(spec.optimizer, model.predictor))
    is_plain = plan.interval == "log" and "interval" not in given and not is_special
    if (profiled := counts.profiled(model) if is_plain else None) is not None:
        plan = replace(plan, interval="profile")
    packed = pack(design, model.family, model.predictor, search=model.search)
    model = model._replace(notes=model.notes + notes)
    return UnitsFit(spec, model, plan, packed, maximiser, labels, profiled)


def _clusters(design: Design, spec: Specification, plan: Plan) -> Labels:
    if not isinstance(name := spec.clusters, str):
        raise InputError("clusters is the name of a column.")
    if plan.bootstrap or spec.network is not None:
        raise InputError("errors that allow for clusters go with no bootstrap, and no network.")
    labels = grouped({name: design.register.column(name, as_labels=True)}).of_unit
    if np.unique(labels[design.weight > 0]).size < 2:
        raise InputError(f"column {name!r} has one value, so it makes no clusters.")
    return labels


def _optimizer(given: object, predictor: Predictor) -> Any:
    choices = OPTIMIZERS[1:] if isinstance(predictor, Network) else OPTIMIZERS
    if given is None:
        return "lbfgs" if predictor.width > _WIDE else choices[0]
    return choice({"optimizer": given}, "optimizer", choices)
