"""Statuses and notes in plain words."""

import math

from crjax.api.plan import Plan
from crjax.api.solved import TableFit
from crjax.data.cells import as_arrays
from crjax.data.histories import Histories
from crjax.data.kinds import COUNTS, HISTORIES, Data, as_kind, lists_in
from crjax.estimators.components import MOST_CHOSEN
from crjax.estimators.own.code import WIDEST
from crjax.estimators.own.host import message_text
from crjax.estimators.solution import Solution
from crjax.models.binomial import binomials_in
from crjax.render.columns import number
from crjax.runtime.blocks import first
from crjax.status import UNSPOKEN, Note, Status

# With this many lists, the cap that they put on the counts hardly matters.
_MANY_LISTS = 10
# Equal lists are taken for unequal once in a thousand.
_PLAIN_Z = 3.09

OUTDONE = (
    "a model that has no finite estimate fits better than the one chosen, so the size may lie far "
    "outside this interval."
)
NOTES = {
    Note.BAD_TABLE: "the table is empty, or has a negative or missing frequency.",
    Note.EMPTY_WINDOW: "no unit has a count from min_count to cutoff, so there is nothing to fit.",
    Note.NO_REPEATS: (
        "{which} was seen {lowest}, so the data set no upper limit on the size. "
        "More observation or a validation sample is needed. "
        "Meanwhile chao in its bias-corrected form gives a lower bound."
    ),
    Note.IMPOSSIBLE_COUNT: (
        "the model gives no probability to a count in the table. "
        "With a set number of occasions, trials must be at least the largest count."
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
    Note.CLASS_IS_OPEN: (
        "the formula needs a frequency that is hidden in the open class {open_from}+. "
        "Use censored or geometric."
    ),
    Note.EMPTY_CLASS: "{shortage}, so the formula divides by zero. {if_empty}",
    Note.BELOW_OBSERVED: (
        "the formula gives fewer units than were seen, so its assumption does not hold for these "
        "data. Use chao, which never does."
    ),
    Note.NOBODY_MISSED: (
        "{shortage}, so the formula leaves nobody unseen and its interval means nothing. "
        "{upper_limit_from} gives an upper limit."
    ),
    Note.OPEN_CLASS_ASSUMED: (
        "the units seen {open_from} times or more were taken to be seen exactly {open_from} times. "
        "If they were seen more often, the size is somewhat off; a model fit needs no such guess."
    ),
    Note.NO_OVERLAP: "no unit is on both lists, so there is no estimate. {if_empty}",
    Note.ONLY_A_FLOOR: "no unit is on both lists, so the population may be far larger than this.",
    Note.RESTS_ON_ADJUSTMENT: (
        "two lists cannot tell behaviour apart from size. This figure comes from {rests_on}, "
        "and its interval does not allow for that. two-list-bayes shows the range."
    ),
    Note.RESTS_ON_PRIOR: (
        "two lists cannot tell behaviour apart from size, so these figures depend on the range "
        "given for behaviour, {behaviour[0]:g} to {behaviour[1]:g}."
    ),
    Note.OUTSIDE_PRIOR: (
        "the share of the first list that is on the second rules out every behaviour from "
        "{behaviour[0]:g} to {behaviour[1]:g}. Give a higher range."
    ),
    Note.OBSERVED_ONLY: (
        "resampling the observed units holds their number fixed, so the interval is too narrow. "
        "The imputed bootstrap allows for that."
    ),
    Note.REPLICATES_CUT: (
        "the parametric bootstrap pooled many high counts into one class. "
        "Use the imputed bootstrap, or set a cutoff."
    ),
    Note.BEYOND_FORMULA: (
        f"a formula of your own sees the counts up to {WIDEST:,}, and this one depends on higher "
        "ones. Pool them in an open class."
    ),
    Note.RARE_REPEATS: (
        "under 1 unit in 10,000 was seen again, which is beyond the models that are averaged, so "
        "the size may be far too low. Use poisson or geometric."
    ),
    Note.NOTHING_FITS: (
        "none of the models fits this table, so even the interval is in doubt. Check how the "
        "counts were recorded, and go by the lower limits."
    ),
    Note.REGULAR: (
        "the counts vary less than a Poisson's, as if each sighting made the next less likely. "
        "Chao's bound may then be too high, and these figures too. If there were only a few "
        "occasions, give trials."
    ),
    Note.AT_ODDS: (
        "the data are at odds with the least_chance or extra_ones given, so these figures are in "
        "doubt. Loosen it, or leave it out."
    ),
    Note.CONTRADICTED: (
        "the data contradict the dependence that was stated (p < 0.01), so these figures are in "
        "doubt. Widen its range, or leave it out."
    ),
    Note.SMALL_OVERLAP: (
        "the overlap is too small for each list to have seen half of all units, so this figure is "
        "too low: even independent lists would give more. Use chapman or two-list-bayes."
    ),
    Note.NO_RECAPTURES: "no marked unit was caught again, so the population may be of any size.",
    Note.ALL_CAUGHT: (
        "the formula gives fewer units than were caught, so the size is that number. "
        "Go by the upper limit."
    ),
    Note.TOO_FEW_OCCASIONS: (
        "its error comes from the scatter of the occasions, so it needs catches on two or more "
        "after the first marks. Use schnabel."
    ),
    Note.UNEQUAL_EFFORT: "the form carle-strub needs equal effort on every pass. Leave it out.",
    Note.TOO_FEW_LISTS: (
        "each group needs two lists to be identified, so these lists cannot show whether there are "
        "more groups than {identified}. The size rests on the number that was fitted."
    ),
    Note.NONE_MODELLED: (
        "the likelihood is highest with no unit unseen, so this interval means nothing. "
        "The profile likelihood, or auto, gives an upper limit."
    ),
    Note.VACUOUS_BOUND: (
        "this lower bound finds hardly any unit unseen, so it says nothing beyond the number seen. "
        "auto gives an upper limit."
    ),
    Note.EMPTY_OVERLAP: (
        "no unit is in one of the model's lists or overlaps, so its coefficient is minus infinity. "
        "The size rests on the other cells."
    ),
    Note.UNSETTLED_TERM: (
        "empty cells or overlapping terms leave a coefficient infinite or unsettled. "
        "The size does not depend on it."
    ),
    Note.TERMS_NOT_IDENTIFIED: (
        "the size is not identified: with these terms and empty cells, any size fits as well as "
        "another. Use fewer terms. No data can show how all the lists interact at once."
    ),
    Note.OUTDONE: f"{OUTDONE} models() lists them all.",
    Note.SENSELESS_ERROR: "the function gave a negative `se`, or a `lower` above its `upper`.",
    Note.NO_INTERVAL: (
        "the function gives no standard error or limits, so there is no interval. Give it "
        'interval="bootstrap", or have it return them.'
    ),
    Note.RAISED: "the function raised an exception ({raised}).",
    Note.ROUNDED: (
        "the formula rounds, so it has no derivative, and its standard error comes from finite "
        "differences. Leave the rounding out for an exact one."
    ),
    Note.NOT_NORMALISED: (
        "the model's chances do not sum to 1 at the best fit, so its size and AIC would mean "
        "nothing. log_prob must keep every constant, and include the units never seen."
    ),
    Note.NAN_DERIVATIVE: (
        "the derivative of the model's log_prob is NaN or infinite where the search has to go, so "
        "these figures cannot be trusted. That is usually the log or root of a parameter at the "
        "closed end of its range, or a branch of jnp.where that is not finite. Add the chances "
        "before taking their log, or leave the range open."
    ),
}

_UNBOUNDED = (
    "the likelihood keeps rising as the size grows, so this model gives no finite estimate."
)
_NOT_CONVERGED = (
    "the search did not converge, so these figures cannot be trusted. "
    "Try a simpler model, or another cutoff if a few counts stand far above the rest."
)
NO_VARIANCE = (
    "the variance is NaN, since a derivative of the estimate does not exist at these data, so "
    "there is no standard error. A bootstrap needs no derivative."
)
_BETTER_GUIDE = (
    " The standard error treats that as known, so the profile interval is a safer guide."
)


def warnings(solved: TableFit) -> list[str]:
    """Put a fit's status and notes into warnings, each led by the method's name."""
    plan, solution = solved.plan, first(solved.solutions)
    status, notes = Status.from_code(int(solution.status)), Note(int(solution.notes))
    found = []
    if status is Status.UNBOUNDED and not notes & (Note.NO_REPEATS | Note.NO_RECAPTURES):
        found.append(f"{_UNBOUNDED} {plan.method.advice.if_unbounded}")
    if status is Status.NOT_CONVERGED and not notes & Note.NAN_DERIVATIVE:
        found.append(_NOT_CONVERGED)
    if notes:
        unspoken = UNSPOKEN | Note.NO_INTERVAL if plan.bootstrap else UNSPOKEN
        details = _details(plan, solved.data, solution)
        found += [NOTES[note].format(**details) for note in notes & ~unspoken]
    if not math.isnan(rival := float(solution.rival_size)):
        advice = "" if plan.interval == "profile" else " The profile interval allows for both."
        found.append(about_rival(rival) + advice)
    found += about_replicates(plan, solution)
    has_cause = plan.bootstrap or notes & (Note.NO_INTERVAL | Note.OWN_LIMITS)
    if math.isfinite(solution.size) and math.isnan(solution.se) and not has_cause:
        found.append(NO_VARIANCE)
    if math.isinf(solution.upper) and math.isfinite(solution.size):
        found.append("the data set no upper limit on the size under this model.")
    if "missed_links" in plan.options and solved.tables.tail[0] > 0:
        found.append(
            "the open class hides some records, so too few were taken to be spoilt, and the size "
            "is somewhat too high."
        )
    found += _about_lists(plan, solved.given)
    return [f"{plan.method.name}: {message}" for message in found]


def about_links(solved: TableFit) -> str:
    """Say what the correction for missed links took out, if there was one."""
    if "missed_links" not in solved.plan.options:
        return ""
    spoilt, recorded = solved.data.observed - solved.observed, solved.data.observed
    return (
        f"Of the {number(recorded)} units on record, {number(spoilt)} seen once were taken to be "
        "records that missed their link, and were left out."
    )


def about_rival(rival: float) -> str:
    """Warn that another maximum of the likelihood, with this size, fits nearly as well."""
    size = f"a size of {rival:,.1f}" if math.isfinite(rival) else "an infinite size"
    return f"a rival maximum of the likelihood, with {size}, fits nearly as well."


def _about_lists(plan: Plan, data: Data) -> list[str]:
    """Warn of what a method loses by taking only the counts from several lists."""
    lists, found = lists_in(data), []
    if lists is None or plan.method.kind is not COUNTS:
        return []
    if lists < _MANY_LISTS and not ("trials" in plan.options or binomials_in(plan.candidates[0])):
        found.append(
            f"no unit can be on more than the {lists} lists, which this method ignores, so it "
            "overstates the size. Use binomial, or chao with the binomial kernel."
        )
    return found + about_unequal_lists(data)


def about_unequal_lists(data: Data) -> list[str]:
    """Warn if the lists differ in size by over a fifth, and Cochran's Q is far beyond chance."""
    if lists_in(data) is None:
        return []
    histories = as_kind(data, HISTORIES)
    assert isinstance(histories, Histories)
    marks, units = as_arrays(histories)
    sizes, counts, df = units @ marks, marks.sum(axis=1), histories.lists - 1
    statistic = df * histories.lists**2 * sizes.var()
    cut = df * (1 - 2 / (9 * df) + _PLAIN_Z * math.sqrt(2 / (9 * df))) ** 3 if df else 0
    if statistic <= cut * (units @ (counts * (df + 1 - counts))) or sizes.max() < 1.2 * sizes.min():
        return []
    return [
        f"the lists differ in size, from {sizes.min():,.0f} to {sizes.max():,.0f} units. The "
        "counts alone take them to be equal, which overstates the size. Estimates by auto or "
        "log-linear from the histories allow for that."
    ]


def about_replicates(plan: Plan, solution: Solution) -> list[str]:
    """Warn of the bootstrap replicates that had an infinite size, or none."""
    if plan.bootstrap is None:
        return []
    total = plan.bootstrap.replicates
    outcomes = {
        "had an infinite size. They count toward the upper limit, but not the standard error": (
            solution.infinite_replicates
        ),
        "had no estimate, and were left out": solution.failed_replicates,
    }
    return [f"{n:,} of {total:,} bootstrap replicates {what}." for what, n in outcomes.items() if n]


def _details(plan: Plan, data: Data, solution: Solution) -> dict[str, object]:
    estimator, tail = plan.candidates[0], plan.method.kind.cells(data).tail
    lowest = getattr(estimator, "min_count", plan.options.get("min_count", 1))
    has_cutoff = "cutoff" in plan.options or hasattr(estimator, "cutoff")
    return plan.method.advice._asdict() | {
        "lowest": "only once" if lowest == 1 else f"at most {lowest} times",
        "which": "every unit up to the cutoff" if has_cutoff else "every unit",
        "edges": estimator.edges(solution),
        "better_guide": "" if plan.interval == "profile" else _BETTER_GUIDE,
        "open_from": tail and tail[0],
        "shortage": plan.method.kind.shortage(data, estimator.reads),
        "identified": max(len(plan.lists) // 2, 1),
        "raised": "" if solution.message is None else message_text(solution.message),
        "behaviour": getattr(estimator, "behaviour", None),
    }
