"""One table of how far the size moves under each other assumption that a referee may ask about."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from crjax.api.messages import NOTES
from crjax.api.without_list import without_each
from crjax.errors import InputError
from crjax.estimators.auto.shy import SHY_CHANCE
from crjax.models.log_linear import stated, terms
from crjax.render.records import Records
from crjax.status import Note, Status

_MISSED, _ODDS_RATIOS = (0.05, 0.1), (0.5, 1, 2)


def what_ifs(fit: Any) -> Records:
    """Give a row for the fit itself, and one for each change that applies to it."""
    found = [("as fitted", vars(fit))]
    known = {
        "every repeat was matched": fit.if_matched,
        f"every unit had a chance of {SHY_CHANCE:.0%} or more of being seen": fit.if_none_shy,
    }
    found += [(case, own) for case, own in known.items() if own and own["upper"] != fit.upper]
    for case, options in _changes(fit):
        # The table may have too few singles for so many missed links.
        with suppress(InputError):
            found.append((case, vars(fit.refit(**options))))
    found += [(f"the list {row['list']} is left out", row) for row in without_each(fit)[0]]
    return Records.of([_row(*each) for each in found])


def _changes(fit: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    about = fit.description
    given, lists = about.plan.options, about.lists
    if "missed_links" in about.plan.method.options and about.covariates is None:
        for share in (0, *_MISSED) if "missed_links" in given else _MISSED:
            yield f"{share:.0%} of true links were missed", {"missed_links": share}
    if about.may_depend:
        own = stated.by_term(given["dependence"], lists) if "dependence" in given else {}
        for ratio in _ODDS_RATIOS:
            changed = (own | {tuple(range(len(lists))): ratio}).items()
            dependence = {terms.label(term, lists): value for term, value in changed}
            which = "the two lists have" if len(lists) == 2 else "the interaction of all lists has"
            yield f"{which} an odds ratio of {ratio:g}", {"dependence": dependence}


def _row(case: str, figures: dict[str, Any]) -> dict[str, Any]:
    is_doubted = NOTES[Note.CONTRADICTED] in " ".join(figures.get("warnings", ()))
    status = "contradicted" if is_doubted else str(figures.get("status", Status.OK))
    return {
        "what if": case,
        **{x: figures[x] for x in ("size", "lower", "upper")},
        "status": status,
    }
