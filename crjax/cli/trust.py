"""`crjax stress`, `crjax influence` and `crjax plan`."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import crjax
from crjax.api import catalogue
from crjax.cli import arguments, output
from crjax.cli.arguments import Command
from crjax.render import strict_json
from crjax.render.columns import document, paragraph

_OWN_FLAGS = ("simulations", "matching_errors", "precision")


def add_to(command: Command) -> None:
    def add(name: str, purpose: str, function: Callable[[], Any]) -> argparse.ArgumentParser:
        parser = command(name, purpose, partial(_run, function))
        arguments.add_data_flags(parser)
        arguments.add_option_flags(parser)
        output.add_flags(parser)
        return parser

    stress = add("stress", "test each method on tables like yours", lambda: crjax.stress)
    influence = add("influence", "show what moves an estimate", lambda: crjax.influence)
    plan = add("plan", "find what a wanted precision needs", lambda: crjax.plan_study)

    stress.add_argument(
        "--method", action="append", metavar="NAME", help="may be repeated; left out, all"
    )
    for parser in (influence, plan):
        parser.add_argument(
            "--method", default=catalogue.DEFAULT, metavar="NAME", help="default auto"
        )
    for parser in (stress, plan):
        parser.add_argument(
            "--simulations", type=int, metavar="R", help="tables from each model (default 200)"
        )
    influence.add_argument(
        "--matching-errors",
        type=float,
        action="append",
        metavar="SHARE",
        help="of the units seen once; may be repeated (default 0.05, 0.1 and 0.2)",
    )
    plan.add_argument(
        "--precision",
        type=float,
        metavar="SHARE",
        help="half the interval's width, as a share of the size (default 0.1)",
    )


def _run(function: Callable[[], Any], parsed: argparse.Namespace) -> str:
    data, options = arguments.data(parsed), arguments.chosen_options(parsed)
    for name in [parsed.method] if isinstance(parsed.method, str) else parsed.method or []:
        catalogue.find(name)
    own = {name: value for name in _OWN_FLAGS if (value := getattr(parsed, name, None)) is not None}
    result = function()(data, parsed.method, **own, **options)
    if parsed.json:
        return strict_json.dumps(result.to_dict())
    text = document(paragraph(data.read_as or ""), str(result))
    return output.with_paragraph(parsed, text, result)
