"""From a method of lists and its options to the family and the coefficients that are fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from crjax.data.cells import all_histories
from crjax.errors import InputError, check_keys
from crjax.estimators.log_linear import terms
from crjax.estimators.log_linear.columns import Columns
from crjax.estimators.log_linear.terms import Term
from crjax.estimators.request import Request
from crjax.regression.lists import histories
from crjax.regression.lists.absence import Absence, Absent, absences, absent_in
from crjax.regression.lists.coefficients import Coefficient, Coordinates, coordinates
from crjax.regression.lists.families import (
    Behaviour,
    Dependent,
    Independent,
    LatentClasses,
    ListFamily,
)
from crjax.regression.lists.search import TermSearch
from crjax.regression.specification import Model, Specification
from crjax.regression.units.design import Design, Response, build, pool
from crjax.regression.units.register import Register
from crjax.render.columns import first_few

MOST_LISTS_WITH_TERMS = 8
# Four lists have 113 hierarchical models, and five 6,893.
_MOST_LISTS_SEARCHED = 4
# As an offset, it leaves a list no chance at all.
_NEVER = -1000.0


@dataclass(frozen=True, kw_only=True)
class ListDesign(Design):
    absences: Sequence[Absence]
    absent: Absent

    @property
    def offsets(self) -> Any:
        """One for each list."""
        return self.offset[:, :1] + _NEVER * self.absent

    def for_rows(self, register: Register, offset: Any) -> Self:
        found = super().for_rows(register, offset)
        return replace(found, absent=absent_in(register, self.left.lists, self.absences))


class _Law(NamedTuple):
    family: ListFamily
    coefficients: list[Coefficient]
    predictors: list[str]
    list_of: list[int | None]


def design_for(
    spec: Specification, register: Register, left: Response
) -> tuple[ListDesign, list[str]]:
    """With its warnings. Where the left is simulated, it says where each list is absent."""
    if spec.network is not None or spec.penalty is not None:
        raise InputError(f"{spec.method.name} takes no network.")
    groups = range(2, spec.given.get("components", 1) + 1)
    check_keys(spec.formulas, [f"odds{group}" for group in groups], "parameter")
    right = histories.sides(spec.formula)[1]
    found = build(
        register, left, right, spec.formulas, spec.weights, spec.offset, spec.named, False
    )
    for name in () if left.is_simulated else found.covariates:
        if register.find(name) in left.columns:
            raise InputError(
                f"column {name!r} is a list, so it cannot be a covariate. Use `terms`."
            )
    if found.offset[:, 1:].any():
        raise InputError("with lists, only the main formula takes an offset.")
    rules, notes = ([], []) if left.is_simulated else absences(found, left, spec.absent)
    absent = left.absent if left.is_simulated else absent_in(register, left.lists, rules)
    held = {field.name: getattr(found, field.name) for field in fields(found)}
    if absent.any():
        held["pools"] = pool([found.pools.of_unit, *absent.T])
    return ListDesign(**held, absences=rules, absent=absent), notes


def model_for(
    spec: Specification, design: ListDesign, chosen: Sequence[Term] | None = None
) -> Model:
    """`chosen` are the interactions that a search has settled on."""
    request = Request(
        spec.method.name, spec.given, spec.method.chosen(spec.given), lists=design.left.lists
    )
    asked = request.given.get("terms", "")
    interactions, criterion = terms.requested(asked, request.lists, _MOST_LISTS_SEARCHED)
    law = _law(spec, request, design, (chosen or []) if criterion else interactions)
    found, search = _coordinates(law, design), None
    if criterion:
        whole = _law(spec, request, design, interactions)
        models = None if criterion == "stepwise" else terms.hierarchical(len(request.lists))
        predictor = _coordinates(whole, design).predictor
        assert isinstance(whole.family, Dependent)
        search = TermSearch(whole.family, predictor, models, len(interactions), criterion)
    notes = [
        "where their lists operate, the data cannot tell these coefficients from the others, so "
        f"they are left out: {first_few(found.left_out, 5, '; ')}."
    ]
    labels = (
        law.predictors,
        [f"on {name}" for name in request.lists],
        notes * bool(found.left_out),
        search,
    )
    return Model(design, law.family, found.predictor, found.names, found.to_coefficients, *labels)


def searched_terms(search: TermSearch, is_chosen: Any) -> list[Term]:
    lists = search.family.lists
    every = terms.pairs(lists) if search.models is None else terms.below_all(lists)
    return [every[at] for at in np.flatnonzero(is_chosen)]


def _coordinates(law: _Law, design: ListDesign) -> Coordinates:
    offset = float(np.average(design.offset[:, 0], weights=design.weight))
    return coordinates(law.coefficients, design, design.absent, law.list_of, offset)


def _law(spec: Specification, request: Request, design: Design, held: Sequence[Term]) -> _Law:
    names, choices = request.lists, request.choices
    lists, behaviour = len(names), choices.get("model", "mt") != "mt"
    heterogeneity = choices.get("heterogeneity", "none").replace("none", "") or None
    flags = {"equal_lists": spec.given.get("equal_lists", False), "equal_slopes": spec.equal_slopes}
    for name, value in flags.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is true or false, not {value!r}.")
    equal_lists = flags["equal_lists"] or choices.get("model") == "mb"
    chances = [f"chance of list {name!r}" for name in names]

    if "components" in spec.method.options:
        return _latent_classes(spec, design, names, chances)
    coefficients = _of_lists(design, names, [range(lists)], equal_lists, spec.equal_slopes)
    if behaviour and (held or heterogeneity):
        raise InputError(f"the model {choices['model']} takes no terms or heterogeneity.")
    if behaviour:
        family, further = Behaviour(lists), ["behaviour"]
    elif held or heterogeneity:
        further = ["heterogeneity"] * bool(heterogeneity) + [terms.label(x, names) for x in held]
        family = Dependent(lists, _columns(lists, held, heterogeneity))
    else:
        family, further = Independent(lists), []
    coefficients += [Coefficient(x, [at], _constant(design)) for at, x in enumerate(further, lists)]
    predictors = chances + [f"term {name}" for name in further]
    return _Law(family, coefficients, predictors, [*range(lists), *[None] * len(further)])


def _columns(lists: int, held: Sequence[Term], heterogeneity: str | None) -> Any:
    if lists > MOST_LISTS_WITH_TERMS:
        raise InputError(
            f"terms and heterogeneity need a cell for every history, so with covariates they take "
            f"up to {MOST_LISTS_WITH_TERMS} lists, and these are {lists}. Use latent-class."
        )
    marks = all_histories(lists)
    by_count = np.asarray(Columns.of(lists, heterogeneity=heterogeneity).by_count)
    # Less its slope from 0 to 1, which belongs to the lists and would only spoil the start.
    by_count = by_count - np.arange(lists + 1)[:, None] * by_count[1]
    return np.column_stack([by_count[marks.sum(axis=1)], *(marks[:, x].all(axis=1) for x in held)])


def _latent_classes(
    spec: Specification, design: Design, names: Sequence[str], chances: list[str]
) -> _Law:
    """The groups share their slopes. Each after the first shifts the log odds of each list."""
    if spec.information == "expected":
        raise InputError(f"the information of {spec.method.name} is the observed one.")
    lists, groups = len(names), spec.given["components"]
    places = np.arange(groups * (lists + 1)).reshape(groups, -1).tolist()
    coefficients = _of_lists(design, names, places, False, spec.equal_slopes)
    for group, (*own, weight) in enumerate(places[1:], 2):
        pairs = zip(names, own, strict=True)
        coefficients += [
            Coefficient(f"{x}: group{group}", [at], _constant(design)) for x, at in pairs
        ]
        prefix = f"odds{group}: "
        columns = {x: at for at, x in enumerate(design.names) if x.startswith(prefix)}
        columns = columns or {f"{prefix}Intercept": _constant(design)}
        coefficients += [Coefficient(name, [weight], at) for name, at in columns.items()]
    labels = [f"{x} in group {k + 1}" for k in range(groups) for x in (*chances, "share")]
    return _Law(LatentClasses(lists, groups), coefficients, labels, [*range(lists), None] * groups)


def _of_lists(
    design: Design,
    names: Sequence[str],
    places: Sequence[Sequence[int]],
    equal_lists: bool,
    equal_slopes: bool,
) -> list[Coefficient]:
    """`places` has each group's predictor of each list."""
    main = np.flatnonzero(design.owner[0]).tolist()
    shared = (
        main if equal_lists else [at for at in main if equal_slopes and at != _constant(design)]
    )
    own = [
        Coefficient(f"{name}: {design.names[at]}", [group[place] for group in places], at)
        for place, name in enumerate(names)
        for at in main
        if at not in shared
    ]
    every = [group[place] for group in places for place in range(len(names))]
    return own + [Coefficient(design.names[at], every, at) for at in shared]


def _constant(design: Design) -> int:
    if "Intercept" not in design.names:
        raise InputError("this model of the lists needs the formula's intercept, so keep it in.")
    return design.names.index("Intercept")
