"""Fitting lists with covariates, after any choice of their interactions or their groups."""

import math
from dataclasses import replace

from crjax.api.messages import NOTES, OUTDONE
from crjax.errors import InputError
from crjax.estimators.latent_classes import candidate_groups, lacks_lists
from crjax.estimators.request import Request
from crjax.models.log_linear import terms
from crjax.models.log_linear.stated import by_term, is_contradicted
from crjax.regression.lists import model as lists
from crjax.regression.lists.result import ListRegression
from crjax.regression.lists.search import TermSearch
from crjax.regression.preparing import model_for, solving
from crjax.regression.result import Regression, from_fit, units_fit
from crjax.regression.specification import Specification
from crjax.regression.units.design import Response
from crjax.regression.units.register import Register
from crjax.runtime.programs import call
from crjax.status import Note

MOST_GROUPS = 4
_FREED = 1e-5, 1e5


def fitted(spec: Specification, register: Register, left: Response) -> Regression:
    """Fit a regression on lists, after any search for its interactions or its number of groups."""
    if "components" in spec.method.options:
        return _best_groups(spec, register, left)
    fit = solving(spec, model := model_for(spec, register, left))
    if not isinstance(search := model.search, TermSearch):
        return _with_any_contradiction(from_fit(fit, ListRegression), spec, register, left)
    is_chosen, is_outdone = call(TermSearch.choose, search, fit.whole.likelihood)
    chosen = lists.searched_terms(search, is_chosen)
    assert isinstance(model.design, lists.ListDesign)
    notes = model.notes + [OUTDONE] * bool(is_outdone)
    settled = lists.model_for(spec, model.design, chosen)._replace(notes=notes)
    words = terms.formula(chosen, left.lists) or "no interaction"
    found = from_fit(solving(spec, settled), ListRegression, words)
    how = "Adding pairs one by one" if search.models is None else search.criterion.upper()
    caveat = " The interval takes that choice as known; a bootstrap repeats it."
    return replace(found, explanation=f"{how} chose {words}.{caveat * (not fit.plan.bootstrap)}")


def _with_any_contradiction(
    found: Regression, spec: Specification, register: Register, left: Response
) -> Regression:
    """Warn if the fit is far better with its stated terms all but free."""
    if "dependence" not in spec.given:
        return found
    stated = by_term(spec.given["dependence"], left.lists)
    wide = {terms.label(term, left.lists): _FREED for term in stated}
    freed = replace(spec, given={**spec.given, "dependence": wide})
    best, own = (
        x.maxima[0].value
        for x in (solving(freed, model_for(freed, register, left)), units_fit(found))
    )
    if not is_contradicted(2 * (best - own), len(stated)):
        return found
    words = f"{spec.method.name}: {NOTES[Note.CONTRADICTED]}"
    return replace(found, warnings=[*found.warnings, words])


def _best_groups(spec: Specification, register: Register, left: Response) -> Regression:
    """Add latent groups while BIC falls.

    A formula for one group's odds asks for at least that many.
    """
    request = Request(spec.method.name, spec.given, lists=left.lists)
    asked = max((int(x[4:]) for x in spec.formulas if x[4:].isdecimal()), default=1)
    candidates = candidate_groups(request, MOST_GROUPS)
    if "components" not in spec.given:
        candidates = [k for k in candidates if k >= asked] or [min(asked, MOST_GROUPS)]
    best, least = None, math.inf
    for groups in candidates:
        if groups * (len(left.lists) + 1) >= 2 ** len(left.lists) and groups > 1:
            raise InputError(
                f"{len(left.lists)} lists have too few histories to identify {groups} groups."
            )
        own = replace(spec, given={**spec.given, "components": groups})
        model = model_for(own, register, left)
        if lacks_lists(groups, len(left.lists)):
            words = NOTES[Note.TOO_FEW_LISTS].format(identified=len(left.lists) // 2)
            model = model._replace(notes=[*model.notes, words])
        fit = solving(own, model)
        bic = model.predictor.width * math.log(model.design.weight.sum()) - 2 * fit.maxima[0].value
        if best is not None and not bic < least:
            break
        best, least = fit, bic
    assert best is not None
    found = from_fit(best, ListRegression)
    chose = f"BIC chose the number of groups, from {candidates[0]} to {candidates[-1]}."
    return replace(found, explanation=chose) if candidates[1:] else found
