"""Statuses and notes in plain words."""

import math

from crjax.api.plan import Plan
from crjax.estimators.components import MOST_CHOSEN
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.solution import Solution
from crjax.models import parameters
from crjax.status import Note, Status

_NOTES = {
    Note.BAD_TABLE: "the table is empty, or has a negative or missing frequency.",
    Note.EMPTY_WINDOW: "no unit has a count from min_count to cutoff, so there is nothing to fit.",
    Note.NO_REPEATS: (
        "every unit was seen {lowest}, so the data set no upper limit on the size. "
        "More observation or a validation sample is needed."
    ),
    Note.IMPOSSIBLE_COUNT: (
        "the model gives no probability to a count in the table. "
        "For a binomial model, trials must be at least the largest count."
    ),
    Note.NOT_IDENTIFIED: (
        "different sizes fit these data equally well. "
        "Use a model with fewer parameters, or a wider range of counts."
    ),
    Note.PENALTY_PREVAILS: (
        "so few units were seen again that the penalty outweighs the data, and the penalized "
        "likelihood has no maximum. Use the conditional or the profile likelihood."
    ),
    Note.ON_EDGE: "the best fit has {edges}, the edge of its range.{better_guide}",
    Note.REDUNDANT: (
        "the data do not settle every parameter: one is at the far end of its range, or a "
        "component is empty or repeats another. A simpler model may fit as well.{better_guide}"
    ),
    Note.NONE_UNSEEN: "the likelihood is highest with no unit unseen. Go by the upper limit.",
    Note.SPLIT_INTERVAL: (
        "the sizes that the data support fall in separate pieces; the limits are the outer ones."
    ),
    Note.MOST_COMPONENTS: (
        f"BIC was still falling at {MOST_CHOSEN} components, the most that it tries. "
        "Ask for more components, or set a cutoff."
    ),
    Note.TRIALS_ASSUMED: (
        "the number of occasions was taken to be the largest count. "
        "If there were more, the size is too low: give trials."
    ),
}

_UNBOUNDED = (
    "the likelihood keeps rising as the size grows, so this model gives no finite estimate. "
    "Try a simpler model, the penalized likelihood or a validation sample."
)
_NOT_CONVERGED = (
    "the search did not converge, so these figures cannot be trusted. "
    "Try a simpler model, or another cutoff if a few counts stand far above the rest."
)
_BETTER_GUIDE = (
    " The standard error treats that as known, so the profile interval is a safer guide."
)


def warnings(plan: Plan, solution: Solution) -> list[str]:
    status, notes = Status.from_code(int(solution.status)), Note(int(solution.notes))
    found = []
    if status is Status.UNBOUNDED and Note.NO_REPEATS not in notes:
        found.append(_UNBOUNDED)
    if status is Status.NOT_CONVERGED:
        found.append(_NOT_CONVERGED)
    lowest = plan.options.get("min_count", 1)
    details = {
        "lowest": "only once" if lowest == 1 else f"at most {lowest} times",
        "edges": _edges(plan, solution),
        "better_guide": "" if plan.interval == "profile" else _BETTER_GUIDE,
    }
    found += [_NOTES[note].format(**details) for note in notes]
    if not math.isnan(rival := float(solution.rival_size)):
        size = f"a size of {rival:,.1f}" if math.isfinite(rival) else "an infinite size"
        advice = "" if plan.interval == "profile" else " The profile interval allows for both."
        found.append(
            f"a rival maximum of the likelihood, with {size}, fits nearly as well.{advice}"
        )
    if math.isinf(solution.upper) and math.isfinite(solution.size):
        found.append("the data set no upper limit on the size under this model.")
    return [f"{plan.method.name}: {message}" for message in found]


def _edges(plan: Plan, solution: Solution) -> str:
    estimator = plan.candidates[0]
    if not isinstance(estimator, MaximumLikelihood):
        return ""
    return " and ".join(
        f"{slot.name} = {slot.range.lower:g}"
        for slot in parameters.slots(estimator.model)
        if slot.range.closed and (solution.params[slot.name] == slot.range.lower).any()
    )
