"""`crjax stress`, `crjax influence` and `crjax plan`, which say how far to trust an estimate."""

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

    stress = add(
        "stress", "test each method in simulations of tables like yours", lambda: crjax.stress
    )
    influence = add(
        "influence",
        "show how an estimate depends on each frequency and list",
        lambda: crjax.influence,
    )
    plan = add(
        "plan",
        "find the validation sample or effort that a wanted precision needs",
        lambda: crjax.plan_study,
    )

    stress.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help="a method to test; may be repeated (default: all that suit the data)",
    )
    for parser in (influence, plan):
        parser.add_argument(
            "--method",
            default=catalogue.DEFAULT,
            metavar="NAME",
            help="the method whose estimate is studied (default auto)",
        )
    for parser in (stress, plan):
        parser.add_argument(
            "--simulations",
            type=int,
            metavar="R",
            help="the number of tables to simulate from each model (default 200)",
        )
    influence.add_argument(
        "--matching-errors",
        type=float,
        action="append",
        metavar="SHARE",
        help="a share of the units seen once to treat as errors of matching; may be repeated "
        "(default 0.05, 0.1 and 0.2)",
    )
    plan.add_argument(
        "--precision",
        type=float,
        metavar="SHARE",
        help="the wanted half-width of the interval, as a share of the size (default 0.1)",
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
