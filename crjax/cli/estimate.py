"""`crjax estimate`."""

import argparse
from typing import Any

import crjax
from crjax.api import methods
from crjax.cli import arguments
from crjax.cli.cache import keep_compiled_programs
from crjax.report import strict_json
from crjax.report.columns import paragraph


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "estimate", help="estimate the size from a frequency table or two lists", allow_abbrev=False
    )
    arguments.add_data_flags(parser)
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help="see `crjax methods`; may be repeated; left out, a standard set",
    )
    arguments.add_option_flags(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with numbers in full")
    parser.set_defaults(run=_run)


def _run(parsed: argparse.Namespace) -> str:
    data, options = arguments.data(parsed), arguments.chosen_options(parsed)
    for name in parsed.method or []:
        methods.find(name)
    keep_compiled_programs()
    comparison = crjax.compare(data, parsed.method, **options)
    if parsed.json:
        return strict_json.dumps(comparison.to_dict())
    if parsed.dataset is None:
        return str(comparison)
    published = crjax.datasets.load(parsed.dataset)
    truth = f" The true size is {published.true_size:,}." if published.true_size else ""
    return f"{paragraph(published.description + truth)}\n\n{comparison}"
