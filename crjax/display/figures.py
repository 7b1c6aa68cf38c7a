"""The plots that a result's page has, each as an image with its caption."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from crjax.api import checks, size
from crjax.api.fit import Fit, expected_cells, table_fit
from crjax.api.result import Estimate
from crjax.data.counts import Counts
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.kinds import lists_in, trials_in
from crjax.display import fonts, list_plots, plots, strata_plots, study_plots
from crjax.effort.accumulation import Accumulation
from crjax.errors import InputError
from crjax.models.log_linear.terms import MOST_LISTS_SEARCHED
from crjax.render.exports import as_html
from crjax.render.records import Records
from crjax.simulation.results import Simulation
from crjax.stratified.result import Strata, joint_of

# Inches. All have one width, so that they line up.
_WIDTH, _HEIGHT = 5.8, 3.0
_MOST_ROWS = 60
_IF_KNOWN = {
    "extra_ones": "auto, if no more than this share are repeats that were left unmatched.",
    "least_chance": "auto, if no unit was harder to see than this. The dot is the answer above.",
}
_UNEQUAL = "A rise shows that some units are seen more readily."
_IF_LEVEL = {
    "poisson": f"Poisson model. {_UNEQUAL}",
    "geometric": "geometric model. A low first point suggests extra units seen once.",
    "binomial": f"binomial model. {_UNEQUAL}",
}


def of_estimates(fits: Sequence[Fit]) -> str:
    """Give the figure of each method's total and interval."""
    plotted = fits[:_MOST_ROWS]
    caption = "Each method's total, with its interval. An arrow means that there is no upper limit."
    return _figure(partial(plots.estimates, plotted), caption, _for_rows(len(plotted)))


def of_strata(strata: Records | Strata) -> str:
    """Give the figure of each stratum's total and interval."""
    keys = strata.keys if isinstance(strata, Strata) else ("stratum",)
    rows = [x | {"stratum": ", ".join(x[key] for key in keys)} for x in islice(strata, _MOST_ROWS)]
    caption = "Each stratum's total, with its interval."
    caption += f" These are the first {_MOST_ROWS}." * (len(strata) > _MOST_ROWS)
    return _figure(partial(plots.estimates, Records.of(rows)), caption, _for_rows(len(rows)))


def over_time(strata: Strata) -> str:
    """Plot the sum of the groups, and then the groups themselves if they are few."""
    totals = strata.totals()
    of = "size" if joint_of(strata).population is None else "rate"
    beneath = "with its interval. The dotted line is what was seen."
    shown = [(totals, of, f"The {of} in each period, {beneath}")]
    if 1 < len(strata) // len(totals) <= strata_plots.MOST_GROUPS:
        shown.append((strata, of, f"Each group's {of}, {beneath}"))
    shown.append((totals, "completeness", "The share that was seen, with its interval."))
    return "".join(_figure(partial(strata_plots.trend, *x[:2]), x[2], _HEIGHT + 0.4) for x in shown)


def of_assumptions(fits: Sequence[Estimate]) -> str:
    """Give the figures of how `auto`'s answer moves with each assumption."""
    finite = [fit for fit in fits if math.isfinite(fit.upper)]
    shown = [(fit, name, _IF_KNOWN[name]) for fit in finite for name in fit.description.may_assume]
    caption = "{}, if all the lists interact with this odds ratio, which no data can show."
    shown += [
        (x, "dependence", caption.format(size.label(x))) for x in finite if x.description.may_depend
    ][:1]
    return "".join(_figure(partial(plots.assumptions, *x[:2]), x[2]) for x in shown)


def of_lists(fits: Sequence[Estimate]) -> str:
    """Give the figures of how the lists overlap, and of their log-linear models."""
    data = table_fit(fits[0]).given
    if not 2 <= (lists := lists_in(data) or 0) <= list_plots.MOST_LISTS_DRAWN:
        return ""
    caption = "The units on each set of lists and no other. A list's size follows its name."
    found = _figure(partial(list_plots.overlaps, data), caption, 2.6 + 0.12 * lists)
    if 2 < lists <= MOST_LISTS_IN_CELLS:
        fit = next((fit for fit in fits if "terms" in fit.description.plan.method.options), fits[0])
        which = (
            "Every log-linear model" if lists <= MOST_LISTS_SEARCHED else "Some log-linear models"
        )
        caption = (
            f"{which}, with the best named by their interactions. The lowest fit best, and may "
            "still differ widely on the total."
        )
        found += _figure(partial(list_plots.models, fit), caption, _HEIGHT + 1.6)
    return found


def of_checks(fits: Sequence[Fit]) -> str:
    """Give the ratio plot, and the figures of each model's fit."""
    of_counts = [fit for fit in fits if isinstance(getattr(fit, "data", None), Counts)]
    ratios = _of_ratios(of_counts[0].description.data) if of_counts else ()
    # A model of the histories says more of them than one of their counts.
    of_histories = [fit for fit in fits if fit.description.plan.lists and fit.aic is not None]
    return "".join([*ratios, *_of_models(of_histories or of_counts or fits)])


def of_other(result: object) -> str:
    """Give the figures of an accumulation curve or a simulation."""
    if isinstance(result, Accumulation):
        caption = (
            "Different units against effort, with their interval. The dashes go beyond the data."
        )
        return _figure(partial(plots.accumulation, result), caption)
    if isinstance(result, Simulation) and "factors" in result.study:
        return "".join(_over_factors(result))
    if not isinstance(result, Simulation) or len(result.rows) > 2 * _MOST_ROWS:
        return ""
    methods = len(result.study["methods"])
    height = 1 + 0.25 * methods + len(result.rows) / methods * max(0.5, 0.12 * methods)
    return "".join(
        _figure(partial(plot, result), f"{what}, with two Monte Carlo errors.", height)
        for what, plot in {"Relative bias": plots.bias, "Coverage": plots.coverage}.items()
    )


def _over_factors(results: Simulation) -> Iterator[str]:
    shown = {"relative_bias": "Relative bias", "coverage": "Coverage"}
    shown |= {"rejected": "The share that each test rejected"} if "tests" in results.study else {}
    for metric, what in shown.items():
        # A grid may have too many panels.
        with suppress(InputError):
            draw = partial(study_plots.study, results, metric)
            yield _figure(draw, f"{what}, with two Monte Carlo errors.", _HEIGHT + 1)


def _of_ratios(data: Any) -> Iterator[str]:
    for kernel in ("binomial",) if trials_in(data) else ("poisson", "geometric"):
        # One point is always level.
        if checks.ratios(data, kernel).ratio.size > 1:
            caption = f"Level points would support the {_IF_LEVEL[kernel]}"
            yield _figure(partial(plots.ratios, data, kernel), caption)


def _of_models(fits: Sequence[Fit]) -> Iterator[str]:
    models = [fit for fit in fits if fit.aic is not None and math.isfinite(fit.size)]
    if best := min(models, key=lambda fit: fit.aic or 0, default=None):
        name = size.label(best) + (", the best fit with a finite total" if len(models) > 1 else "")
        caption = f"Observed against fitted for {name}. In a good fit, the bars end on the axis."
        if not _is_saturated(best):
            yield _figure(partial(plots.rootogram, best), caption)
        caption = f"Under {name}, the data support the totals above the cut."
        # A few models have no profile.
        with suppress(InputError):
            yield _figure(partial(plots.profile, best), caption)
    for fit in fits:
        plan = fit.description.plan
        is_mixture = plan.method.has_gradient and fit.components and isinstance(fit, Estimate)
        if is_mixture and math.isfinite(fit.size) and "validation" not in plan.options:
            caption = (
                f"Where this is above 1, one more group would fit closer than {size.label(fit)}."
            )
            yield _figure(partial(plots.gradient, fit), caption)


def _is_saturated(fit: Fit) -> bool:
    """Tell whether a model would match any table, so that its match says nothing."""
    expected = expected_cells(fit)
    return bool(expected.names) and expected.free_parameters >= len(expected.names) - 1


def _for_rows(rows: int) -> float:
    return 1 + 0.36 * rows


def _figure(draw: Callable[..., object], caption: str, height: float = _HEIGHT) -> str:
    figure, image = Figure((_WIDTH, height), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    with warnings.catch_warnings():
        # The caption tells of missing letters, and the table has any label that does not fit.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout not")
        figure.savefig(image, format="png", dpi=192, metadata={"Software": None})
    if letters := fonts.undrawn(figure):
        caption += (
            f" No font was found for {letters[:12]}, so boxes stand in for those letters. Install "
            "one for their script, such as a Noto Sans, and make the page again."
        )
    source, caption = base64.b64encode(image.getvalue()).decode(), as_html(caption)
    image_tag = f'<img width="{96 * _WIDTH:.0f}" alt="{caption}" '
    image_tag += f'src="data:image/png;base64,{source}">'
    return f"<figure>{image_tag}<figcaption>{caption}</figcaption></figure>"
