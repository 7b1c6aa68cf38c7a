"""A regression through any `ListModel`, with a linear predictor for each of its coordinates."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp, softmax
from jaxtyping import Array, Float, PyTree, Scalar

from crjax.data.cells import all_histories, marks_of
from crjax.data.table import Table
from crjax.errors import InputError
from crjax.models import parameters
from crjax.models.base import Model, Sketch
from crjax.models.lists import numbered, unnumbered
from crjax.regression.core.family import Count, Predictors
from crjax.regression.lists.absence import Absence
from crjax.regression.lists.coefficients import Coefficient, Law, constant, of_formula
from crjax.regression.lists.families import MOST_LISTS_WITH_TERMS, ByCell, ByList
from crjax.regression.specification import Specification
from crjax.regression.units.design import Design

# A link is flat near the edge of its range, where Newton's method could not get away.
_START_REACH = 5


class OwnLists(ByCell):
    """The family of a given `ListModel`, whose coordinates are the predictors."""

    template: Model
    offset_on: Float[Array | np.ndarray, " parameters"]
    """1 for each predictor of the main formula, which takes the offset, and otherwise 0."""

    def log_weight(self, eta: Predictors, marks: ByList) -> Scalar:
        return self._model(eta).log_prob(marks.astype(int)[None])[0]

    def log_seen(self, eta: Predictors) -> Scalar:
        return logsumexp(self._log_cells(eta))

    def expected_hessian(self, eta: Predictors, count: Count) -> Array:
        each = jax.vmap(lambda cell: self.derivatives(eta, cell)[2])(jnp.arange(1, 2**self.lists))
        return jnp.tensordot(self._given_seen(eta), each, 1)

    def shifted(self, eta: Predictors, offset: ByList) -> Predictors:
        return eta + offset[0] * self.offset_on

    def starts(self, table: Table) -> Float[Array, "starts parameters"]:
        times, units = marks_of(table.count, self.lists).sum(axis=1), table.frequency
        mean = ((times * (times > 1)) @ units + 0.5) / (units.sum() + 1)
        sketch = Sketch(mean, jnp.asarray(float(self.lists)), jnp.ones(()))

        def start(index: Array) -> Predictors:
            return parameters.to_coordinates(self.template.start(sketch, index), opened=True)

        found = jax.vmap(start)(jnp.arange(self.template.start_count))
        return found.clip(-_START_REACH, _START_REACH)

    @property
    def components(self) -> int | None:
        return getattr(self.template, "components", None)

    def _model(self, eta: Predictors) -> Model:
        return parameters.from_coordinates(self.template, eta, opened=True)

    def _log_cells(self, eta: Predictors) -> Float[Array, " histories"]:
        return self._model(eta).log_prob(all_histories(self.lists).astype(int))

    def _given_seen(self, eta: Predictors) -> Float[Array, " histories"]:
        return softmax(self._log_cells(eta))

    def _probe(self) -> PyTree:
        return self.template._probe_with(marks_of(np.arange(2**self.lists), self.lists))


def other_parameters(spec: Specification) -> list[str]:
    """Name the parameters of a given model that `formulas` may be for."""
    model = spec.method.fixed.get("model")
    return [] if model is None else list(parameters.values(model))[1:]


def law(spec: Specification, design: Design, absences: Sequence[Absence]) -> Law:
    """Lay out a given model's coefficients.

    The main formula has slopes for each value of its first parameter.
    """
    names = design.left.lists
    if len(names) > MOST_LISTS_WITH_TERMS:
        raise InputError(
            f"with covariates, a given model takes up to {MOST_LISTS_WITH_TERMS} lists."
        )
    if absences or np.any(design.left.absent):
        raise InputError(
            "a list seems not to operate in some strata, which a given model cannot allow for. Use "
            "log-linear or latent-class; or if every list operated everywhere, give absent={}."
        )
    model = unnumbered(numbered(spec.method.fixed["model"], len(names)))
    owners, labels = _coordinates(model, names)
    varied = getattr(model, "_main_effects", lambda: None)() or owners.count(owners[0])
    main = np.flatnonzero(design.owner[0]).tolist()
    slopes = [at for at in main if spec.equal_slopes and at != constant(design)]
    shared = main if varied == 1 else slopes
    coefficients = [
        Coefficient(f"{labels[place]}: {design.names[at]}", [place], at)
        for place in range(varied)
        for at in main
        if at not in shared
    ]
    coefficients += [Coefficient(design.names[at], range(varied), at) for at in shared]
    for place in range(varied, len(labels)):
        coefficients += of_formula(design, owners[place], labels[place], place)
    family = OwnLists(len(names), model, 1.0 * (np.arange(len(labels)) < varied))
    return Law(family, coefficients, labels, [0] * varied + [None] * (len(labels) - varied))


def _coordinates(model: Model, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Give each coordinate's parameter, and its label. The first one's values go by list alone."""
    is_per_list = {slot.name: slot.range.per_list for slot in parameters.slots(model)}
    owners, labels = [], []
    for label, (name, index) in parameters.free(model).items():
        if is_per_list[name]:
            is_first = len(index) == 1 and name == next(iter(is_per_list))
            place = ", ".join([*map(str, index[:-1]), names[index[-1]]])
            label = place if is_first else f"{name}[{place}]"
        owners.append(name)
        labels.append(label)
    return owners, getattr(model, "_labels", lambda _: None)(names) or labels
