"""`crjax check`."""

import argparse
import dataclasses
from typing import Any

import crjax
from crjax.api import methods
from crjax.api.options import check_taken, given
from crjax.cli import arguments
from crjax.cli.cache import keep_compiled_programs
from crjax.report import checks, strict_json
from crjax.report.columns import paragraph

_DEFAULT_METHODS = ["poisson", "hermite", "geometric", "ztoi-geometric"]


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "check", help="test how well models suit a frequency table", allow_abbrev=False
    )
    arguments.add_data_flags(parser)
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help=f"whose fit to test; may be repeated (default {', '.join(_DEFAULT_METHODS)})",
    )
    parser.add_argument(
        "--pool-from",
        type=int,
        metavar="K",
        help="make the counts from K up one cell (default: pool until each cell expects 5)",
    )
    arguments.add_option_flags(parser, without=methods.COMMON_OPTIONS)
    parser.add_argument("--json", action="store_true", help="print JSON, with numbers in full")
    parser.set_defaults(run=_run)


def _run(parsed: argparse.Namespace) -> str:
    data, options = arguments.data(parsed), given(arguments.chosen_options(parsed))
    chosen = [methods.find(name) for name in parsed.method or _DEFAULT_METHODS]
    check_taken(chosen, options)
    keep_compiled_programs()
    shared: Any = {"validation": options.get("validation")}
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
    ratios = [crjax.ratios(data, kernel) for kernel in ("poisson", "geometric")]
    if not parsed.json:
        read_as = paragraph(getattr(data, "read_as", None) or "")
        return "\n\n".join(filter(None, [read_as, checks.summary(ratios, fits, tests)]))
    return strict_json.dumps(
        {
            "ratios": [dataclasses.asdict(line) for line in ratios],
            "goodness_of_fit": [{"method": k, **dataclasses.asdict(v)} for k, v in fits.items()],
            "tests": [{"test": k, **dataclasses.asdict(v)} for k, v in tests.items()],
        }
    )
