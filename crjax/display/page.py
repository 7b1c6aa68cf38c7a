"""One self-contained page that a user can send."""

import math
import platform
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from crjax.api import size
from crjax.api.checks import Check, Ratios
from crjax.api.comparison import Comparison
from crjax.api.fit import Fit, table_fit
from crjax.api.pooled import Pooled
from crjax.api.result import Estimate
from crjax.data.kinds import Data, kind_of
from crjax.display import figures
from crjax.errors import InputError, briefly
from crjax.render.columns import number
from crjax.render.exports import Exportable, Shown, as_html, html_list
from crjax.render.records import Records
from crjax.stratified.result import Strata
from crjax.version import __version__
from crjax.writeup.paragraph import has_paragraph, methods_paragraph

SIGNATURE = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="crjax">'

_MOST_CLASSES_SHOWN = 60


def html_report(
    comparison: Any,
    *,
    title: str = "How many were never seen?",
    about: str = "",
    by: Any = (),
    command: str = "",
) -> str:
    """Write any result as one HTML page, with no script and no outside file.

    That of a fit or a comparison has the data, estimates, plots, warnings and assumptions. It ends
    with the result's `methods_paragraph`.

    Args:
        comparison: the result.
        title: the page's heading.
        about: a sentence on what the data are.
        by: for a regression, a column whose strata to add, or several; a tuple among them crosses
            its columns.
        command: the command or code that made the result, to show at the end.
    """
    listed, result = [by] if isinstance(by, str) else list(by), comparison
    if listed and not hasattr(result, "strata"):
        raise InputError("`by` is for a regression. Other data are read in groups, with read's by.")
    strata = dict(_strata(result, [x] if isinstance(x, str) else x) for x in listed)
    if isinstance(result, Fit):
        read_as = getattr(getattr(result, "data", result), "read_as", None)
        result = Comparison((result,), read_as)  # pyright: ignore[reportArgumentType]
    if isinstance(result, Comparison):
        result = result._as_printed()
        body, seed = _of_fits(result, strata), _seed(result.estimates)
    elif isinstance(result, Strata):
        body, seed = _of_strata(result), ""
    elif isinstance(result, Exportable | Check) or has_paragraph(result):
        body, seed = (
            "\n".join([_of_other(result) + figures.of_other(result), *_sections(strata)]),
            "",
        )
    else:
        raise InputError(f"expected a result of crjax, not {briefly(result)}.")
    ending = {
        "For a paper": _for_a_paper(result),
        "How this page was made": _as_typed(command, "code"),
    }
    return _page(title, about, "\n".join([body, *_sections(ending)]), seed)


def _of_other(result: object) -> str:
    if isinstance(result, Check) and has_paragraph(result):
        test = {name: [getattr(result, name)] for name in ("statistic", "df", "p_value")}
        cells = [cell._asdict() for cell in result.cells]
        of_cells = Records.of(cells)._shown().html() if cells else ""
        return Records(test)._shown().html() + of_cells + html_list(result.warnings)
    if isinstance(result, Ratios) and result.count.size:
        columns = {name: getattr(result, name) for name in ("count", "ratio", "se")}
        return Records(columns)._shown().html()
    more = {name: held._shown().html() for name, held in getattr(result, "_tables", dict)().items()}
    shown = getattr(result, "_repr_html_", lambda: None)() or _as_typed(str(result))
    if isinstance(result, Pooled) and not result._lead():
        shown += _paragraphs([result.explanation or "", result._beside()])
    return "\n".join([shown, *_sections(more)])


def _as_typed(text: str, style: str = "table") -> str:
    lines = "\n".join(map(as_html, text.splitlines()))
    return lines and f'<pre class="{style}">{lines}</pre>'


def _sections(contents: dict[str, str]) -> list[str]:
    return [f"<h2>{as_html(name)}</h2>\n{held}" for name, held in contents.items() if held]


def _for_a_paper(result: Any) -> str:
    if not has_paragraph(result):
        return ""
    found = methods_paragraph(result)
    bibtex = f"<details><summary>As BibTeX</summary>{_as_typed(found.bibtex, 'code')}</details>"
    return _paragraphs([found.text]) + html_list(found.references) + bibtex


def _strata(fit: Any, columns: Sequence[str]) -> tuple[str, str]:
    found = fit.strata(*columns)
    return f"By {', '.join(columns)}", found._shown().html() + figures.of_strata(found)


def _of_strata(strata: Strata) -> str:
    main, *others = strata._every_table().items()
    trends = [trend.sentence() for trend in strata._trends().values()]
    sections = {
        main[0]: main[1].html() + ("" if trends else figures.of_strata(strata)),
        "Over time": figures.over_time(strata) + _paragraphs(trends) if trends else "",
        **{title: shown.html() for title, shown in others},
        "Warnings": html_list(strata.warnings),
        "What it assumes": _paragraphs([strata.assumes, _ALWAYS_ASSUMED]),
        "The data as read": _paragraphs([strata.read_as or ""]),
    }
    lead, *rest = strata._lead()
    return "\n".join(
        [f'<p class="lead">{as_html(lead)}</p>', _paragraphs(rest), *_sections(sections)]
    )


def _of_fits(comparison: Comparison, strata: dict[str, str]) -> str:
    fits = comparison.estimates
    caveat = "The file may not have been read as you meant: see the warnings."
    shown, is_one_table = comparison._shown(), fits[0].sample is None
    of_tables = tuple(fit for fit in fits if isinstance(fit, Estimate))
    sections = {
        "Estimates": shown._replace(notes=()).html()
        + _paragraphs(size.reading(fits) if is_one_table else [])
        + html_list(size.details(fits))
        + _paragraphs([fits[0]._beside(), fits[0]._completeness_in_words()] if is_one_table else [])
        + _paragraphs([comparison._left_out()])
        + figures.of_estimates(fits),
        **strata,
        "Warnings": html_list(shown.notes),
        "What each method assumes": html_list(size.assumptions(fits))
        + _paragraphs([_ALWAYS_ASSUMED]),
        **{name: held._shown().html() for fit in fits for name, held in fit._tables().items()},
        f"What if? Other assumptions for {fits[0].method}": _what_ifs(fits[0])
        if is_one_table
        else "",
        "If you know more": figures.of_assumptions(of_tables) if is_one_table else "",
        "How the lists overlap": figures.of_lists(of_tables) if is_one_table and of_tables else "",
        "Do the models suit the data?": figures.of_checks(fits) if is_one_table else "",
        "The data as read": _paragraphs([comparison.read_as or ""]) + _data(of_tables),
    }
    lead = f'<p class="lead">{as_html(_lead(comparison))}</p>'
    reasons = _paragraphs([caveat if fits[0].data_warnings else "", *size.answer(fits)[1:]])
    return "\n".join([lead, reasons, *_sections(sections)])


def _what_ifs(fit: Fit) -> str:
    found = fit.what_if() if isinstance(fit, Fit) and math.isfinite(fit.size) else ()
    return found._shown().html() if isinstance(found, Records) and len(found) > 1 else ""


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


def _data(fits: tuple[Estimate, ...]) -> str:
    tables = {fit.sample: table_fit(fit).given for fit in fits}
    given = (fit.description.plan.options.get("validation") for fit in fits)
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


def _paragraphs(paragraphs: list[str]) -> str:
    return "".join(f"<p>{as_html(paragraph)}</p>" for paragraph in paragraphs if paragraph)


def _seed(fits: tuple[Fit, ...]) -> str:
    plan = max((fit.description.plan for fit in fits), key=lambda plan: plan.bootstrap is not None)
    seed = f" Seed {plan.options.get('seed', 0)}"
    if plan.bootstrap is None:
        return f"{seed} (no random numbers were needed)."
    return f"{seed}, with {plan.bootstrap.replicates:,} bootstrap replicates."
