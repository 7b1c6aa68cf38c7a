"""The sentences that say how the default, `auto`, came by its estimate and limits.

They follow `estimators/auto/average.py`. Its interval is not a plain posterior one, and a paper
should not say that it is.
"""

from collections.abc import Iterator

from crjax.api.fit import Fit
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.estimators.auto.posterior import MOST_REPEATS
from crjax.estimators.auto.shy import SHY_CHANCE
from crjax.estimators.auto.stating import Stating
from crjax.models.log_linear.stated import Stated
from crjax.writeup.citations import Citing, packaged


def phrase_name(fit: Fit) -> str:
    """Name the entry of `phrases.toml` for the models that were averaged."""
    lists = len(fit.description.plan.lists)
    if not lists:
        return "auto" if allows_extra_ones(fit) else "auto-if-matched"
    if _states_all_lists(fit):
        return "auto-with-stated-dependence"
    many = "lists" if lists <= MOST_LISTS_IN_CELLS else "occasions"
    return f"auto-on-{'two-lists' if lists == 2 else many}"


def allows_extra_ones(fit: Fit) -> bool:
    """Tell whether the average took in models with spurious singletons."""
    options = fit.description.plan.options
    return bool(options.get("extra_ones", "missed_links" not in options))


def how_limits_were_found(fit: Fit, say: Citing) -> Iterator[str]:
    """State each step from the posterior to the estimate and its limits."""
    phrases, lists = packaged("phrases")["averaging"], len(fit.description.plan.lists)
    is_of_counts, is_shifted = not 0 < lists <= MOST_LISTS_IN_CELLS, _is_shifted(fit)
    if is_of_counts:
        yield say(phrases["tempered-counts"], repeats=MOST_REPEATS)
    else:
        yield phrases["two-lists" if lists == 2 else "tempered-lists"]
    if is_shifted:
        unbounded = phrases["unbounded"] * (not fit.description.plan.options.get("least_chance"))
        yield say(
            phrases["shifted"], unbounded=unbounded, growing=phrases["growing"] * is_of_counts
        )
    is_validated = "validation" in fit.description.plan.options
    if is_validated:
        yield "That distribution was updated by the share of zeros in the validation sample."
    yield packaged("phrases")["intervals"]["averaged"]
    if _states_all_lists(fit):
        yield phrases["plain-lower"]
        return
    tail = 100 * (1 - fit.level) / 2
    unshifted = phrases["unshifted"] * (is_shifted and not is_validated)
    allowing = phrases["allowing"] * (is_of_counts and allows_extra_ones(fit))
    shares = {"share": f"{tail / 2:.3g}", "tail": f"{tail:.3g}"}
    yield say(phrases["lower"], unshifted=unshifted, allowing=allowing, **shares)


def stated_dependence(fit: Fit) -> Stated | None:
    """Give the odds ratios between lists that the user stated, if any."""
    return Stated.of(fit.description.options.get("dependence"), fit.description.lists)


def _states_all_lists(fit: Fit) -> bool:
    return Stating.of(len(fit.description.lists), stated_dependence(fit)).has_all_lists


def _is_shifted(fit: Fit) -> bool:
    is_ruled_out = fit.description.plan.options.get("least_chance", 0) >= SHY_CHANCE
    return not (is_ruled_out or _states_all_lists(fit) or len(fit.description.plan.lists) == 2)
