"""A population's size, and sizes as a table that someone who is no statistician can read."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from jaxtyping import Float

from crjax.api.plan import Plan
from crjax.errors import InputError
from crjax.estimators.auto.explanation import is_telling
from crjax.estimators.auto.shy import SHY_CHANCE
from crjax.estimators.base import Traits
from crjax.fitting.tables import Window
from crjax.inference import quantiles
from crjax.models.streams import Seed
from crjax.render import strict_json
from crjax.render.columns import bullets, document, number, paragraph, table
from crjax.render.exports import Exportable, Shown
from crjax.status import Note, Status
from crjax.values import whole_number

ALL_GROUPS = "all groups"
MOST_DRAWS = 10_000_000
# Models whose AIC is within this of the best are commonly held to have some support.
_SUPPORTED_AIC = 4


@dataclasses.dataclass(frozen=True, repr=False)
class Size(Exportable):
    """The size of a population by one method. `Estimate` describes the fields."""

    method: str
    variant: str
    assumes: str
    observed: float
    size: float
    se: float
    lower: float
    upper: float
    level: float
    interval: str
    loglik: float | None
    aic: float | None
    bic: float | None
    params: dict[str, Any]
    components: int | None
    rival_size: float | None
    infinite_replicates: int | None
    failed_replicates: int | None
    status: Status
    warnings: list[str]
    sample: str | None = dataclasses.field(default=None, kw_only=True)
    at_least: float | None = dataclasses.field(default=None, kw_only=True)
    if_matched: dict[str, float] | None = dataclasses.field(default=None, kw_only=True)
    if_none_shy: dict[str, float] | None = dataclasses.field(default=None, kw_only=True)
    explanation: str | None = dataclasses.field(default=None, kw_only=True)
    params_se: dict[str, Any] = dataclasses.field(default_factory=dict, kw_only=True)
    deviance: float | None = dataclasses.field(default=None, kw_only=True)
    df: float | None = dataclasses.field(default=None, kw_only=True)
    data_warnings: tuple[str, ...] = dataclasses.field(default=(), kw_only=True, repr=False)
    """The `warnings` that are about how the data were read."""
    _traits: Traits = dataclasses.field(default=Traits(), kw_only=True, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the figures as plain Python values."""
        shown = [field.name for field in dataclasses.fields(self) if field.repr]
        return {name: getattr(self, name) for name in shown}

    def draws(self, count: int = 4000, *, seed: Seed = 0) -> Float[np.ndarray, " draws"]:
        """Draw sizes whose quantiles are this result's own limits, and so may be infinite.

        They come from `auto`'s distribution, a bootstrap's replicates, the profile likelihood, or
        the log-normal. There is one from each of `count` equally likely slices, in random order.
        """
        random = quantiles.generator(seed)
        order = random.random(whole_number(count, "the number of draws", 1, MOST_DRAWS))
        if math.isnan(self.size + self.lower + self.upper):
            raise InputError("this result has no estimate or no interval, and so no draws.")
        # With missed links, the number seen is itself in doubt, and may lie above the lower limit.
        is_in_doubt = self.lower < self.observed < self.size < math.inf and self.interval != "wald"
        least = 2 * self.lower - self.size if is_in_doubt else self.observed
        interval = quantiles.Interval(least, self.size, self.lower, self.upper, self.level)
        scores = quantiles.normal_scores(order, random)
        return quantiles.drawn(self._quantiles(interval), interval, scores)

    def _quantiles(self, interval: quantiles.Interval) -> quantiles.Quantiles:
        return (quantiles.normal if self.interval == "wald" else quantiles.log_normal)(interval)

    def __str__(self) -> str:
        return summary([self])

    def __repr__(self) -> str:
        interval = f"{100 * self.level:g}% interval {number(self.lower)} to {number(self.upper)}"
        name = ": ".join(filter(None, [self.sample, self._name]))
        return (
            f"<{type(self).__name__} by {name}: {number(self.size)} ({interval}), {_status(self)}>"
        )

    @property
    def _name(self) -> str:
        """The method and variant, which tell this result from others of the same data."""
        return _method(self)

    def _completeness_in_words(self) -> str:
        """Say how complete its lists are, if it is a fit to a few lists."""
        return ""

    def _what_may_be_stated(self) -> str:
        """Name the flags for what a user may know of the lists, and has not said."""
        return ""

    def _beside(self) -> str:
        """Give another method's figure, if this one should not be read without it."""
        return ""

    def _tables(self) -> dict[str, Any]:
        """Give any further tables that a report should show, by their titles."""
        return {}

    def _records(self) -> list[dict[str, Any]]:
        record = {"sample": self.sample} | self.to_dict()
        if self.sample is None:
            del record["sample"]
        held = (name for name, value in record.items() if isinstance(value, dict))
        nested = {name: strict_json.dumps(record[name], indent=None) for name in held}
        return [record | nested | {"status": str(self.status), "warnings": " ".join(self.warnings)}]

    def _shown(self) -> Shown:
        return shown([self])

    def _lead(self) -> list[str]:
        return answer([self])


def basis(cells: str, window: Window, units: float) -> str:
    """Describe the cells that a likelihood is of. Only AICs with the same basis can be compared."""
    return f"{cells} from {window.first} to {window.last}, of {units:.12g} units"


def figures(plan: Plan, solution: Any, observed: float) -> dict[str, Any]:
    """Give the fields of a `Size` that come straight from a solution."""
    optional = {
        name: float(value)
        for name in ("loglik", "aic", "bic", "rival_size", "deviance", "df")
        if (value := getattr(solution, name)) is not None
    }
    return {
        "method": plan.method.name,
        "assumes": plan.assumes,
        "observed": observed,
        **{name: float(getattr(solution, name)) for name in ("size", "se", "lower", "upper")},
        "level": plan.level,
        "interval": _interval(plan, Note(int(solution.notes))),
        **{name: None if math.isnan(value) else value for name, value in optional.items()},
        "infinite_replicates": plan.bootstrap and int(solution.infinite_replicates),
        "failed_replicates": plan.bootstrap and int(solution.failed_replicates),
        "status": Status.from_code(int(solution.status)),
    }


def _interval(plan: Plan, notes: Note) -> str:
    """Name the kind of interval, which a user's function may have settled for itself."""
    if plan.bootstrap or not notes & (Note.OWN_LIMITS | Note.NO_INTERVAL):
        return plan.interval
    return "own" if notes & Note.OWN_LIMITS else "none"


def summary(estimates: Sequence[Size], with_parameters: bool = True) -> str:
    """Write all that is printed for some estimates: the answer, table, assumptions and warnings."""
    first, (rows, alignments, warnings) = estimates[0], shown(estimates)
    each = "How many are there in all, in each sample?"
    parts = [
        question(first.observed) if first.sample is None else each,
        *map(paragraph, answer(estimates)),
        table(rows, alignments),
        *map(paragraph, reading(estimates) if first.sample is None else []),
        paragraph(first._completeness_in_words() if first.sample is None else ""),
        bullets("The fits:", details(estimates)) if details(estimates) else "",
        _parameters(
            [fit for fit in estimates if with_parameters and _shows_parameters(fit, len(estimates))]
        ),
        bullets("What each method assumes:", assumptions(estimates)),
    ]
    return document(*parts, warnings=warnings)


def details(estimates: Sequence[Size]) -> list[str]:
    """Give each fit's explanation, except the default's, which `answer` gives."""
    told = [fit for fit in estimates if fit.explanation and not fit._traits.is_answer]
    own = ((fit, str(fit.explanation).removesuffix(fit._traits.order).strip()) for fit in told)
    orders = dict.fromkeys(fit._traits.order for fit in told if fit._traits.order)
    if len(orders) > 1:
        orders = {f"{x.sample}: {x._traits.order}": None for x in told if x._traits.order}
    return [*(f"{label(fit)}: {words}" for fit, words in own if words), *orders]


def _shows_parameters(fit: Size, fits: int) -> bool:
    is_brief = fits == 1 or not fit._traits.has_many_params
    return bool(fit.params_se) and fit.sample is None and is_brief


def _parameters(fits: Sequence[Size]) -> str:
    rows = [("Parameter", "Estimate", "Standard error", "Method")]
    for fit in (fit for fit in fits if math.isfinite(fit.size)):
        for name, value in fit.params.items():
            for at, x in np.ndenumerate(value):
                own, se = name + str(list(at)) * bool(at), np.asarray(fit.params_se[name])[at]
                error = f"{se:.4g}" if math.isfinite(se) else "none: on an edge"
                rows.append((own, f"{x:.4g}", error, label(fit)))
    return table(rows, "<>><")


def question(observed: float) -> str:
    """Write the line that opens a printed result."""
    return f"{number(observed)} units were seen. How many are there in all?"


def answer(estimates: Sequence[Size]) -> list[str]:
    """Give the default's answer and its reasons as paragraphs, if it is among the estimates."""
    for fit in estimates:
        if fit.explanation and fit._traits.is_answer and fit.sample is None:
            known = " ".join(filter(None, [_if_known(fit), fit._what_may_be_stated()]))
            return list(filter(None, [f"About {_headline(fit)}.", fit.explanation, known]))
        if fit._traits.is_answer and fit.sample == ALL_GROUPS and math.isfinite(fit.size):
            return [f"In all groups, about {_headline(fit)}."]
    return []


def _headline(fit: Size) -> str:
    level, at_least = f"{100 * fit.level:g}%", fit.at_least or 0
    words = _in_words(vars(fit), f"{level} Bayesian interval ")
    if is_telling(at_least, fit.lower, fit.observed) and not fit._traits.doubts_floor:
        return f"{words}, and at least {number(at_least)} (a one-sided {level} limit)"
    return words


def _if_known(fit: Size) -> str:
    visible = f"every unit had a chance of {SHY_CHANCE:.0%} or more of being seen"
    cases = {
        "every repeat was matched": (fit.if_matched, "--extra-ones 0"),
        visible: (fit.if_none_shy, f"--least-chance {SHY_CHANCE:.0%}"),
    }
    return " ".join(
        f"If {case}, about {_in_words(found)}: give {flag}."
        for case, (found, flag) in cases.items()
        if found and _in_words(found) != _in_words(vars(fit))
    )


def _in_words(found: Mapping[str, Any], interval: str = "") -> str:
    size, lower, upper = (number(found[name]) for name in ("size", "lower", "upper"))
    return f"{size} ({interval}{lower} to {upper})"


def shown(estimates: Sequence[Size]) -> Shown:
    """Make the main table of estimates, with the warnings as its notes."""
    interval = f"{100 * estimates[0].level:g}% interval for total"
    rows = [("Sample", "Seen", "Method", "Total", "Never seen", interval, "Misfit", "Status")]
    about_data = dict.fromkeys(words for fit in estimates for words in fit.data_warnings)
    warnings = list(about_data)
    for sample, group in groupby(estimates, lambda fit: fit.sample):
        fits = list(group)
        place = ("", "") if sample is None else (sample, number(fits[0].observed))
        names = [fit._name if len(fits) > 1 else _method(fit) for fit in fits]
        figures = map(_row, fits, _aic_gaps(fits))
        rows += [(*place, name, *row) for name, row in zip(names, figures, strict=True)]
        own = (words for fit in fits for words in fit.warnings if words not in about_data)
        warnings += [f"{sample}, {words}" if sample else words for words in own]
    return Shown(rows, "<><>>>><", warnings)


def assumptions(estimates: Sequence[Size]) -> list[str]:
    """List what each method assumes, once for each."""
    return list(dict.fromkeys(f"{fit.method}: {fit.assumes}" for fit in estimates))


def label(fit: Size) -> str:
    """Name a fit by its method and variant, after its sample if it has one."""
    return fit._name if fit.sample is None else f"{fit.sample}: {fit._name}"


def _method(fit: Size) -> str:
    return f"{fit.method} ({fit.variant})" if fit.variant else fit.method


def _row(fit: Size, gap: float | None) -> tuple[str, ...]:
    interval = "-" if math.isnan(fit.lower) else f"{number(fit.lower)} to {number(fit.upper)}"
    misfit = "" if gap is None else f"{gap:,.1f}"
    return number(fit.size), number(fit.size - fit.observed), interval, misfit, _status(fit)


def _status(fit: Size) -> str:
    return "ok, see warning" if fit.status is Status.OK and fit.warnings else str(fit.status)


def _aic_gaps(estimates: Sequence[Size]) -> list[float | None]:
    """Give each AIC less the best, where there are at least two to compare.

    Only likelihoods of the same cells can be compared, and those of histories say most.
    """
    bases = Counter(fit._traits.basis for fit in estimates if fit.aic is not None)
    chosen = max(bases, key=lambda name: (not name.startswith("counts"), bases[name]), default=None)
    scores = [fit.aic if fit._traits.basis == chosen else None for fit in estimates]
    if len(scored := [aic for aic in scores if aic is not None]) < 2:
        return [None] * len(estimates)
    return [None if aic is None else aic - min(scored) for aic in scores]


def reading(estimates: Sequence[Size]) -> list[str]:
    """Say how to read a table of several estimates."""
    if len(estimates) == 1:
        return []
    words = "Each interval holds only if its method's assumption does."
    supported = [
        fit.size
        for fit, gap in zip(estimates, _aic_gaps(estimates), strict=True)
        if gap is not None and gap <= _SUPPORTED_AIC
    ]
    if supported:
        words += " Misfit is AIC above the best model's: lower is better."
        finite = [size for size in supported if math.isfinite(size)]
        subject = f" The models that fit (misfit up to {_SUPPORTED_AIC})"
        if len({round(size) for size in finite}) > 1:
            words += f"{subject} give totals from {number(min(finite))} to {number(max(finite))}"
            words += "." if finite == supported else ", or no finite total."
    return [words]
