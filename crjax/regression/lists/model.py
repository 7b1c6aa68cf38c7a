"""From a method of lists and its options to the family and the coefficients that are fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from crjax.data.cells import all_histories
from crjax.errors import InputError, check_keys
from crjax.estimators.log_linear.options import ListSpecification, as_flag
from crjax.estimators.request import Request
from crjax.models.log_linear import terms
from crjax.models.log_linear.columns import Columns
from crjax.models.log_linear.stated import Stated
from crjax.models.log_linear.terms import Term
from crjax.regression.lists import histories, own
from crjax.regression.lists.absence import Absence, Absent, absences, absent_in
from crjax.regression.lists.coefficients import (
    Coefficient,
    Coordinates,
    Law,
    constant,
    coordinates,
    of_formula,
)
from crjax.regression.lists.families import (
    MOST_LISTS_WITH_TERMS,
    Behaviour,
    Dependent,
    Independent,
    LatentClasses,
)
from crjax.regression.lists.search import TermSearch
from crjax.regression.specification import Model, Specification
from crjax.regression.units.design import Design, Response, build, patterns_of
from crjax.regression.units.register import Register
from crjax.render.columns import first_few

# Four lists have 113 hierarchical models, and five 6,893.
_MOST_LISTS_SEARCHED = 4
# As an offset, it leaves a list no chance at all.
_NEVER = -1000.0
# A regression's solver judges rounding by the largest information, so a fixed term gets less.
_LOOSER = 100


@dataclass(frozen=True, kw_only=True)
class ListDesign(Design):
    """The design of a regression on lists, with where each list does not operate."""

    absences: Sequence[Absence]
    absent: Absent

    @property
    def offsets(self) -> np.ndarray:
        """An offset for each unit and list, which is far below 0 where the list is absent."""
        return self.offset[:, :1] + _NEVER * self.absent

    def for_rows(self, register: Register, offset: Any) -> Self:
        found = super().for_rows(register, offset)
        return replace(found, absent=absent_in(register, self.left.lists, self.absences))


def design_for(
    spec: Specification, register: Register, left: Response
) -> tuple[ListDesign, list[str]]:
    """Build the design, with its warnings.

    A simulated response says itself where lists are absent.
    """
    if spec.network is not None or spec.penalty is not None:
        raise InputError(f"{spec.method.name} takes no network.")
    groups = range(2, spec.given.get("components", 1) + 1)
    others = [f"odds{group}" for group in groups]
    check_keys(spec.formulas, others + own.other_parameters(spec), "parameter")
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
        held["patterns"] = patterns_of([found.patterns.of_unit, *absent.T])
    return ListDesign(**held, absences=rules, absent=absent), notes


def model_for(
    spec: Specification, design: ListDesign, chosen: Sequence[Term] | None = None
) -> Model:
    """Build the family and predictor for lists, with any interactions already `chosen`."""
    request = Request(
        spec.method.name, spec.given, spec.method.chosen(spec.given), lists=design.left.lists
    )
    as_flag(spec.equal_slopes, "equal_slopes")
    search, dependence = None, None
    if "model" in spec.method.fixed:
        law = own.law(spec, design, design.absences)
    elif "components" in spec.method.options:
        law = _latent_classes(spec, design, request.lists)
    else:
        stated = ListSpecification.of(request, _MOST_LISTS_SEARCHED)
        law = _log_linear(spec, stated, design)
        dependence = stated.stated
        if stated.search and dependence:
            raise InputError("with covariates, dependence goes with fixed terms, and no search.")
        if stated.search:
            search = _search(law, stated, design)
            law = _log_linear(spec, stated._replace(interactions=chosen or []), design)
    found = _coordinates(law, design)
    found = _with_prior(found, dependence, design) if dependence else found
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
    """List the interactions that a search has marked."""
    lists = search.family.lists
    every = terms.pairs(lists) if search.models is None else terms.below_all(lists)
    return [every[at] for at in np.flatnonzero(is_chosen)]


def _coordinates(law: Law, design: ListDesign) -> Coordinates:
    offset = float(np.average(design.offset[:, 0], weights=design.weight))
    return coordinates(law.coefficients, design, design.absent, law.list_of, offset)


def _with_prior(found: Coordinates, stated: Stated, design: Design) -> Coordinates:
    """Give each stated term its prior. Its coefficient is a coordinate as it stands."""
    at = [found.names.index(terms.label(term, design.left.lists)) for term in stated.terms]
    prior = np.zeros((2, len(found.names)))
    prior[:, at] = stated.mean, 1 / stated.variance(design.weight.sum() / _LOOSER)
    return found._replace(predictor=replace(found.predictor, prior=tuple(prior)))


def _search(whole: Law, stated: ListSpecification, design: ListDesign) -> TermSearch:
    assert isinstance(whole.family, Dependent)
    assert stated.search is not None
    models = None if stated.search == "stepwise" else terms.hierarchical(stated.lists)
    predictor = _coordinates(whole, design).predictor
    return TermSearch(whole.family, predictor, models, len(stated.interactions), stated.search)


def _log_linear(spec: Specification, stated: ListSpecification, design: Design) -> Law:
    names, lists, held = design.left.lists, stated.lists, stated.interactions
    coefficients = _of_lists(design, names, [range(lists)], stated.equal_lists, spec.equal_slopes)
    if stated.model != "mt":
        family, further = Behaviour(lists), ["behaviour"]
    elif held or stated.heterogeneity:
        further = ["heterogeneity"] * bool(stated.heterogeneity)
        further += [terms.label(term, names) for term in held]
        family = Dependent(lists, _columns(lists, held, stated.heterogeneity))
    else:
        family, further = Independent(lists), []
    coefficients += [Coefficient(x, [at], constant(design)) for at, x in enumerate(further, lists)]
    predictors = _chances(names) + [f"term {name}" for name in further]
    return Law(family, coefficients, predictors, [*range(lists), *[None] * len(further)])


def _chances(names: Sequence[str]) -> list[str]:
    return [f"chance of list {name!r}" for name in names]


def _columns(lists: int, held: Sequence[Term], heterogeneity: str | None) -> np.ndarray:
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


def _latent_classes(spec: Specification, design: Design, names: Sequence[str]) -> Law:
    """Lay out latent classes that share their slopes.

    Each after the first shifts each list's log odds.
    """
    if spec.information == "expected":
        raise InputError(f"the information of {spec.method.name} is the observed one.")
    lists, groups = len(names), spec.given["components"]
    places = np.arange(groups * (lists + 1)).reshape(groups, -1).tolist()
    coefficients = _of_lists(design, names, places, False, spec.equal_slopes)
    for group, (*predictors, weight) in enumerate(places[1:], 2):
        pairs = zip(names, predictors, strict=True)
        coefficients += [
            Coefficient(f"{x}: group{group}", [at], constant(design)) for x, at in pairs
        ]
        coefficients += of_formula(design, f"odds{group}", f"odds{group}", weight)
    labels = [f"{x} in group {k + 1}" for k in range(groups) for x in (*_chances(names), "share")]
    return Law(LatentClasses(lists, groups), coefficients, labels, [*range(lists), None] * groups)


def _of_lists(
    design: Design,
    names: Sequence[str],
    places: Sequence[Sequence[int]],
    equal_lists: bool,
    equal_slopes: bool,
) -> list[Coefficient]:
    """List the main formula's coefficients.

    `places` has the index of each group's predictor of each list.
    """
    main = np.flatnonzero(design.owner[0]).tolist()
    shared = main if equal_lists else [at for at in main if equal_slopes and at != constant(design)]
    of_each = [
        Coefficient(f"{name}: {design.names[at]}", [group[place] for group in places], at)
        for place, name in enumerate(names)
        for at in main
        if at not in shared
    ]
    every = [group[place] for group in places for place in range(len(names))]
    return of_each + [Coefficient(design.names[at], every, at) for at in shared]
