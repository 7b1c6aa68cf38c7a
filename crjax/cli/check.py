"""`crjax check`, which tests how well models suit a table."""

import argparse
import dataclasses
import math
from collections.abc import Mapping, Sequence

import crjax
from crjax.api import catalogue
from crjax.api.method import COMMON_OPTIONS
from crjax.api.options import check_taken, given
from crjax.cli import arguments, output
from crjax.cli.arguments import Command
from crjax.render import strict_json
from crjax.render.columns import document, paragraph, table


def add_to(command: Command) -> None:
    parser = command("check", "test how well models suit a frequency table", _run)
    arguments.add_data_flags(parser)
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help=f"the model to test; may be repeated (default {', '.join(catalogue.CHECKED)})",
    )
    parser.add_argument(
        "--pool-from",
        type=int,
        metavar="K",
        help="make the counts from K up one cell (default: pool until each cell expects 5)",
    )
    arguments.add_option_flags(parser, without=COMMON_OPTIONS)
    output.add_flags(parser)


def _run(parsed: argparse.Namespace) -> str:
    data, options = arguments.data(parsed), given(arguments.chosen_options(parsed))
    chosen = [catalogue.find(name) for name in parsed.method or catalogue.CHECKED]
    check_taken(chosen, options)
    shared = {"validation": options.get("validation")}
    fits = {
        method.name: crjax.goodness_of_fit(
            data, method.name, pool_from=parsed.pool_from, **method.taken(options)
        )
        for method in chosen
    }
    tests = {
        "extra ones, against geometric": crjax.one_inflation_test(data, "geometric", **shared),
        "extra ones, against poisson": crjax.one_inflation_test(data, "poisson", **shared),
        "hermite dispersion, against poisson": crjax.dispersion_test(data, **shared),
    }
    if at := options.get("inflated_at"):
        tests |= {
            f"extra units at {at}, against {null}": crjax.inflation_test(
                data, null, at=at, **shared
            )
            for null in ("geometric", "poisson")
        }
    ratios = [crjax.ratios(data, kernel) for kernel in ("poisson", "geometric")]
    if not parsed.json:
        text = _summary(getattr(data, "read_as", None), ratios, fits, tests)
        return output.with_paragraph(parsed, text, *ratios, *fits.values(), *tests.values())
    return strict_json.dumps(
        {
            "ratios": [dataclasses.asdict(line) for line in ratios],
            "goodness_of_fit": [{"method": k, **dataclasses.asdict(v)} for k, v in fits.items()],
            "tests": [{"test": k, **dataclasses.asdict(v)} for k, v in tests.items()],
        }
    )


def _summary(
    read_as: str | None,
    ratios: Sequence["crjax.Ratios"],
    fits: Mapping[str, "crjax.Check"],
    tests: Mapping[str, "crjax.Check"],
) -> str:
    rows = [("Likelihood-ratio test for", "Statistic", "p")]
    rows += [(name, _figure(t.statistic), _figure(t.p_value)) for name, t in tests.items()]
    warnings = (words for check in (*fits.values(), *tests.values()) for words in check.warnings)
    return document(
        paragraph(read_as or ""),
        _ratios(ratios),
        *map(_fit, fits, fits.values()),
        table(rows, "<>>"),
        warnings=dict.fromkeys(warnings),
    )


def _ratios(ratios: Sequence["crjax.Ratios"]) -> str:
    rows = [("Counts", *(f"{line.kernel} ratio" for line in ratios))]
    for place, count in enumerate(ratios[0].count):
        rows.append((f"f{count + 1}/f{count}", *(_figure(r.ratio[place]) for r in ratios)))
    rows.append(("line at 0", *(_figure(line.intercept) for line in ratios)))
    rows.append(("slope", *(_figure(line.slope) for line in ratios)))
    reading = (
        "Level ratios support their distribution, rising ones point to rates that vary more, "
        "and a low first ratio to extra ones."
    )
    return f"{table(rows, '<' + '>' * len(ratios))}\n{paragraph(reading)}"


def _fit(name: str, check: "crjax.Check") -> str:
    rows = [("Count", "Observed", "Expected")]
    rows += [(c.counts, f"{c.observed:,.0f}", f"{c.expected:,.2f}") for c in check.cells]
    figures = f"{_figure(check.statistic)} on {_figure(check.df)} df, p = {_figure(check.p_value)}"
    return f"{name}: chi-square {figures}\n{table(rows, '<>>')}".rstrip()


def _figure(value: object) -> str:
    assert isinstance(value, float)
    return "-" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
