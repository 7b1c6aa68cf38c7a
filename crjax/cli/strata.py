"""`crjax strata`, which estimates groups and periods together."""

import argparse
from functools import partial
from pathlib import Path

import crjax
from crjax.api import catalogue
from crjax.cli import arguments, imputations, output, report
from crjax.cli.arguments import Command
from crjax.errors import InputError
from crjax.render import strict_json
from crjax.render.files import write_whole


def add_to(command: Command) -> None:
    parser = command("strata", "estimate groups and periods together, with rates and trends", _run)
    parser.add_argument("files", nargs="+", metavar="FILE", help=arguments.FILE_HELP)
    parser.add_argument(
        "--period",
        action=arguments.Once,
        metavar="NAME",
        help="the column of years or other periods; a unit may be in several",
    )
    parser.add_argument(
        "--method", metavar="NAME", help="fit this method to each stratum alone, in place of auto"
    )
    parser.add_argument(
        "--population", metavar="FILE", help="a table of inhabitants with the same keys, for rates"
    )
    parser.add_argument(
        "--population-column", metavar="NAME", help="the column of that table with the inhabitants"
    )
    parser.add_argument(
        "--per",
        type=float,
        default=1000,
        metavar="N",
        help="the number of inhabitants that each rate is for (default 1000)",
    )
    parser.add_argument(
        "--ratio",
        action="append",
        nargs=2,
        default=[],
        metavar=("A", "B"),
        help="divide the size of A by that of B, as in 2023 2016 or north,2023 south,2023; "
        "may be repeated",
    )
    parser.add_argument(
        "--sum-to",
        metavar="A,B,...",
        help="add up the strata over all keys but these and the period",
    )
    parser.add_argument(
        "--report",
        type=Path,
        metavar="HTML",
        help="write the tables and plots as a page to this file",
    )
    parser.add_argument(
        "--validation", metavar="FILE", help="a validation sample from all strata, with a row for 0"
    )
    arguments.add_reading_flags(parser)
    imputations.add_flags(parser)
    arguments.add_option_flags(parser)
    output.add_flags(parser, has_table=True)


def _run(parsed: argparse.Namespace) -> str:
    if parsed.method is not None:
        catalogue.find(parsed.method)
    if parsed.report is not None:
        report.check_replaceable(parsed.report)
    if parsed.ratio and parsed.format != "text":
        raise InputError("--ratio has no place in a table. Leave out --format, or give --json.")
    own = {x: getattr(parsed, x) for x in ("period", "population", "population_column", "per")}
    own |= arguments.reading_choices(parsed) | arguments.option_values(parsed)
    validation = arguments.validation_file(parsed)
    fit = partial(crjax.strata, method=parsed.method, **own, validation=validation)
    found = imputations.fitted(parsed, fit)
    ratios = [found.ratio(*pair) for pair in parsed.ratio]
    if parsed.sum_to is not None:
        found = found.totals(*(name.strip() for name in parsed.sum_to.split(",")))
    if parsed.report is not None:
        about, typed = report.about_files(parsed.files), report.as_typed(parsed, parsed.report)
        page = crjax.html_report(found, about=about, command=typed)
        write_whole(parsed.report, page.encode(errors="replace"))
    if parsed.json:
        return strict_json.dumps(found.to_dict() | {"ratios": [x.to_dict() for x in ratios]})
    if parsed.format != "text":
        return output.exported(found, parsed.format, [found.read_as], found.warnings)
    return output.with_paragraph(parsed, found._text(*ratios), found)
