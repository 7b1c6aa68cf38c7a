"""One self-contained page that a user can send."""

import base64
import io
import math
import platform
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from matplotlib.figure import Figure

from crjax.api import checks, size
from crjax.api.comparison import Comparison
from crjax.api.fit import Fit
from crjax.api.result import Estimate
from crjax.data.counts import Counts
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.kinds import Data, kind_of, lists_in
from crjax.display import list_plots, plots
from crjax.errors import InputError, briefly
from crjax.estimators.log_linear.terms import MOST_LISTS_SEARCHED
from crjax.render.columns import number
from crjax.render.exports import Exportable, Shown, as_html, html_list
from crjax.trust.influence import Influence
from crjax.trust.planning import StudyPlan
from crjax.trust.stress import Stress
from crjax.version import __version__

SIGNATURE = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="crjax">'

_OTHER_RESULTS = (Exportable, checks.Check, checks.Ratios, Influence, Stress, StudyPlan)
_MOST_CLASSES_SHOWN, _MOST_ESTIMATES_PLOTTED = 60, 60


def html_report(
    comparison: Any, *, title: str = "How many were never seen?", about: str = "", by: Any = ()
) -> str:
    """A page of any result, with no script and no outside file.

    That of a fit or a comparison has the data, estimates, plots, warnings and assumptions.
    `about` is a sentence on what the data are. For a regression, `by` adds the sizes of the
    strata of a column, or of each of several; a tuple among them crosses its columns.
    """
    listed = [by] if isinstance(by, str) else list(by)
    if listed and not hasattr(comparison, "strata"):
        raise InputError("`by` is for a regression. Other data are read in groups, with read's by.")
    strata = dict(_strata(comparison, [x] if isinstance(x, str) else x) for x in listed)
    if isinstance(comparison, Fit):
        read_as = getattr(getattr(comparison, "data", comparison), "read_as", None)
        comparison = Comparison((comparison,), read_as)  # pyright: ignore[reportArgumentType]
    if isinstance(comparison, Comparison):
        return _page(title, about, _of_fits(comparison, strata), _seed(comparison.estimates))
    if not isinstance(comparison, _OTHER_RESULTS):
        raise InputError(f"expected a result of crjax, not {briefly(comparison)}.")
    shown = getattr(comparison, "_repr_html_", lambda: None)()
    return _page(title, about, shown or f"<pre>{_lines(str(comparison))}</pre>", "")


def _lines(text: str) -> str:
    return "\n".join(map(as_html, text.splitlines()))


def _strata(fit: Any, columns: Sequence[str]) -> tuple[str, str]:
    found = fit.strata(*columns)
    rows = list(found)[:_MOST_ESTIMATES_PLOTTED]
    own = ("observed", "size", "lower", "upper")
    sizes = [replace(fit, **{k: row[k] for k in own}) for row in rows]
    draw = partial(plots.sizes, sizes, [row["stratum"] for row in rows])
    figure = _figure(draw, "Each stratum's total, with its interval.", (6.4, 1 + 0.3 * len(rows)))
    return f"By {', '.join(columns)}", found._shown().html() + figure


def _of_fits(comparison: Comparison, strata: dict[str, str]) -> str:
    fits = comparison.estimates
    caveat = "The file may not have been read as you meant: see the warnings."
    shown, is_one_table = comparison._shown(), fits[0].sample is None
    of_tables = tuple(fit for fit in fits if isinstance(fit, Estimate))
    plotted = fits[:_MOST_ESTIMATES_PLOTTED]
    caption = "Each method's total, with its interval. An arrow means that there is no upper limit."
    sections = {
        "Estimates": shown._replace(notes=()).html()
        + _paragraphs(size.reading(fits) if is_one_table else [])
        + html_list(size.details(fits))
        + _figure(partial(plots.estimates, plotted), caption, (6.4, 1 + 0.3 * len(plotted))),
        **strata,
        "Warnings": html_list(shown.notes),
        "What each method assumes": html_list(size.assumptions(fits))
        + _paragraphs([_ALWAYS_ASSUMED]),
        **{name: held._shown().html() for fit in fits for name, held in fit._tables().items()},
        "If you know more": _assumptions(of_tables) if is_one_table else "",
        "How the lists overlap": _lists(of_tables) if is_one_table and of_tables else "",
        "Do the models suit the data?": _checks(fits) if is_one_table else "",
        "The data as read": _paragraphs([comparison.read_as or ""]) + _data(of_tables),
    }
    lead = f'<p class="lead">{as_html(_lead(comparison))}</p>'
    reasons = _paragraphs([caveat if fits[0].data_warnings else "", *size.answer(fits)[1:]])
    parts = (
        f"<h2>{as_html(name)}</h2>\n{content}" for name, content in sections.items() if content
    )
    return "\n".join([lead, reasons, *parts])


def _page(title: str, about: str, body: str, seed: str) -> str:
    style = (files("crjax.display") / "page.css").read_text(encoding="utf-8")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "matplotlib"))
    software = f"crjax {__version__}, Python {platform.python_version()}, {libraries}"
    return f"""{SIGNATURE}
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{as_html(title)}</title>
<style>{style}</style>
<main>
<h1>{as_html(title)}</h1>
{_paragraphs([about])}
{body}
<footer>{as_html(f"Made with {software}.{seed}")}</footer>
</main>
</html>
"""


_ALWAYS_ASSUMED = (
    "Every method also assumes that nobody joined or left while the list was kept. All assume that "
    "repeat sightings were matched correctly, but for those that allow for extra ones: auto on "
    "counts, the inflated models and the modified Chao bound. No table can confirm what is assumed "
    "of those never seen."
)
_IF_KNOWN = {
    "extra_ones": "auto, if no more than this share are repeats that were left unmatched.",
    "least_chance": "auto, if no unit was harder to see than this. The dot is the answer above.",
}


def _lead(comparison: Comparison) -> str:
    fits = comparison.totals or comparison.estimates
    if fits[0].sample is not None and not comparison.totals:
        return f"There are {len({fit.sample for fit in fits}):,} samples, each with its own total."
    seen = f"{number(fits[0].observed)} units were seen."
    if answer := size.answer(fits):
        return f"{size.question(fits[0].observed)} {answer[0]}"
    sizes = [fit.size for fit in fits if math.isfinite(fit.size)]
    if not sizes:
        return f"{seen} No method gives a finite total; the warnings say why."
    if len(fits) == 1:
        interval = (
            f"{100 * fits[0].level:g}% interval {number(fits[0].lower)} to {number(fits[0].upper)}"
        )
        return f"{seen} The total is estimated at {number(sizes[0])} ({interval})."
    others = (
        f", and {len(fits) - len(sizes)} gave no finite total" if len(sizes) < len(fits) else ""
    )
    return (
        f"{seen} The methods put the total between {number(min(sizes))} and {number(max(sizes))}"
        f"{others}. They differ in what they assume about the units that were never seen."
    )


def _assumptions(fits: tuple[Estimate, ...]) -> str:
    figures = [
        _figure(partial(plots.assumptions, fit, name), _IF_KNOWN[name])
        for fit in fits
        if math.isfinite(fit.upper)
        for name in fit._solved.estimator.may_assume
    ]
    return f'<div class="figures">{"".join(figures)}</div>' if figures else ""


def _lists(fits: tuple[Estimate, ...]) -> str:
    data = fits[0]._solved.given
    if not 2 <= (lists := lists_in(data) or 0) <= list_plots.MOST_LISTS_DRAWN:
        return ""
    caption = "The units on each set of lists and no other. A list's size follows its name."
    found = _figure(partial(list_plots.overlaps, data), caption, (6.4, 2.6 + 0.12 * lists))
    if 2 < lists <= MOST_LISTS_IN_CELLS:
        fit = next((fit for fit in fits if "terms" in fit._plan.method.options), fits[0])
        which = (
            "Every log-linear model" if lists <= MOST_LISTS_SEARCHED else "Some log-linear models"
        )
        caption = f"{which}. The lowest fit best, and may still differ widely on the total."
        found += _figure(partial(list_plots.models, fit), caption, (6.4, 3.1))
    return found


def _checks(fits: tuple[Fit, ...]) -> str:
    of_counts = tuple(fit for fit in fits if isinstance(getattr(fit, "data", None), Counts))
    data = of_counts and of_counts[0]._of_table().data
    figures = [
        _figure(partial(plots.ratios, data, kernel), f"Level points would support the {meaning}")
        for kernel, meaning in (
            ("poisson", "Poisson model. A rise shows that some units are seen more readily."),
            ("geometric", "geometric model. A low first point suggests extra units seen once."),
        )
        if data and checks.ratios(data, kernel).ratio.size
    ]
    figures += _model_figures(of_counts or fits)
    return f'<div class="figures">{"".join(figures)}</div>' if figures else ""


def _model_figures(fits: tuple[Fit, ...]) -> Iterator[str]:
    models = [fit for fit in fits if fit.aic is not None and math.isfinite(fit.size)]
    if best := min(models, key=lambda fit: fit.aic or 0, default=None):
        name = size.label(best) + (", the best fit with a finite total" if len(models) > 1 else "")
        caption = f"Observed against fitted for {name}. In a good fit, the bars end on the axis."
        yield _figure(partial(plots.rootogram, best), caption)
        caption = f"Under {name}, the data support the totals above the cut."
        # A few models have no profile.
        with suppress(InputError):
            yield _figure(partial(plots.profile, best), caption)
    for fit in fits:
        plan = fit._plan
        is_mixture = plan.method.has_gradient and fit.components and isinstance(fit, Estimate)
        if is_mixture and math.isfinite(fit.size) and "validation" not in plan.options:
            caption = (
                f"Where this is above 1, one more group would fit closer than {size.label(fit)}."
            )
            yield _figure(partial(plots.gradient, fit), caption)


def _data(fits: tuple[Estimate, ...]) -> str:
    tables = {fit.sample: fit._solved.given for fit in fits}
    given = (fit._solved.plan.options.get("validation") for fit in fits)
    if validation := next(filter(None, given), None):
        tables["Validation sample"] = validation
    headed = (f"<h3>{as_html(name)}</h3>" if name else "" for name in tables)
    return "".join(
        heading + _table(data) for heading, data in zip(headed, tables.values(), strict=True)
    )


def _table(data: Data) -> str:
    kind = kind_of(data)
    rows = [(kind.spelt_out(label), units) for label, units in kind.units(data).items()]
    cells = kind.cells(data)
    start = _MOST_CLASSES_SHOWN + (cells.zeros is not None)
    if rest := rows[start : len(rows) - bool(cells.tail)]:
        rows[start : start + len(rest)] = [
            (f"{rest[0][0]} to {rest[-1][0]}", sum(f for _, f in rest))
        ]
    body = [(name, number(units)) for name, units in [*rows, ("All seen", data.observed)]]
    names = ", ".join(kind.names(data))
    heading = f"{kind.heading} ({names})" if 0 < len(names) < 200 else kind.heading
    return Shown([(heading, "Units"), *body], "<>").html()


def _figure(
    draw: Callable[..., object], caption: str, inches: tuple[float, float] = (4.6, 3.1)
) -> str:
    figure, image = Figure(inches, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    with warnings.catch_warnings():
        # The table beside a plot shows any label that its font lacks or that does not fit.
        warnings.filterwarnings("ignore", "Glyph|constrained_layout not applied")
        figure.savefig(image, format="png", dpi=192, metadata={"Software": None})
    source, caption = base64.b64encode(image.getvalue()).decode(), as_html(caption)
    image_tag = f'<img width="{96 * inches[0]:.0f}" alt="{caption}" '
    image_tag += f'src="data:image/png;base64,{source}">'
    return f"<figure>{image_tag}<figcaption>{caption}</figcaption></figure>"


def _paragraphs(paragraphs: list[str]) -> str:
    return "".join(f"<p>{as_html(paragraph)}</p>" for paragraph in paragraphs if paragraph)


def _seed(fits: tuple[Fit, ...]) -> str:
    plan = max((fit._plan for fit in fits), key=lambda plan: plan.bootstrap is not None)
    seed = f" Seed {plan.options.get('seed', 0)}"
    if plan.bootstrap is None:
        return f"{seed} (no random numbers were needed)."
    return f"{seed}, with {plan.bootstrap.replicates:,} bootstrap replicates."
