"""The verdict on a regression that has no covariates, and so is the fit of one table.

A link has no closed end, so a regression can only see that a coefficient runs off. The table's own
estimator stops on an edge and knows its empty cells, and so can name the cause.
"""

import math
from contextlib import suppress

from crjax.api import catalogue, messages
from crjax.api.method import COMMON_OPTIONS
from crjax.api.plan import describe
from crjax.api.solved import solve
from crjax.errors import InputError
from crjax.estimators.solution import Solution
from crjax.regression.units.design import table_of
from crjax.regression.units_fit import UnitsFit
from crjax.runtime.blocks import first
from crjax.status import Status


def verdict(fit: UnitsFit, solution: Solution) -> tuple[Solution, list[str]] | None:
    """Give the status and warnings of the table's fit, if anything is amiss and the sizes agree."""
    design, spec = fit.design, fit.specification
    has_more = design.covariates or design.offsets.any() or design.validation or fit.plan.bootstrap
    if has_more or Status.from_code(int(solution.status)) is Status.OK:
        return None
    model = spec.method.fixed.get("model", "")
    method = catalogue.find(spec.method.name) if isinstance(model, str) else describe(model)
    given = {k: v for k, v in spec.given.items() if k not in COMMON_OPTIONS - {"level"}}
    if components := fit.model.family.components:
        given |= method.taken({"components": components})
    # A few options are for regressions alone.
    with suppress(InputError):
        solved = solve(table_of(design), method, given)
        found = first(solved.solutions)
        if not math.isfinite(found.size) and not math.isfinite(solution.size):
            figures = {name: getattr(found, name) for name in ("size", "se", "lower", "upper")}
            is_changed = found.status != solution.status
            solution = solution._replace(**figures) if is_changed else solution
        elif not math.isclose(found.size, solution.size, rel_tol=1e-4):
            return None
        return solution._replace(status=found.status), messages.warnings(solved)
    return None
