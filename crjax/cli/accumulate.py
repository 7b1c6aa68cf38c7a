"""`crjax accumulate`, which predicts the units found with less or more effort."""

import argparse

import crjax
from crjax.api import catalogue
from crjax.cli import arguments, output
from crjax.cli.arguments import Command
from crjax.errors import InputError
from crjax.render import strict_json
from crjax.render.columns import document, paragraph

_CHECK = (
    "From a random half of the table, each method predicted the new units in the other half. Error "
    "(root mean square) and bias are shares of the number that were there."
)


def add_to(command: Command) -> None:
    parser = command("accumulate", "predict the units found with less or more effort", _run)
    arguments.add_data_flags(parser)
    wanted = parser.add_mutually_exclusive_group()
    wanted.add_argument(
        "--efforts",
        metavar="E1,E2,...",
        help="the efforts to predict for, as multiples of that spent (default 0.1 to 2)",
    )
    wanted.add_argument(
        "--coverage",
        metavar="C1,C2,...",
        help="find the effort that reaches each of these coverages; 'equal' takes the highest "
        "that all samples reach",
    )
    wanted.add_argument(
        "--check",
        action="store_true",
        help="rank methods by how well they predict the table from half of its sightings",
    )
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help="the method that extrapolates to more effort (default chao); with --check, it may "
        "be repeated",
    )
    arguments.add_option_flags(parser)
    output.add_flags(parser, has_table=True)


def _run(parsed: argparse.Namespace) -> str:
    data, options = arguments.data(parsed), arguments.chosen_options(parsed)
    methods = [catalogue.find(name).name for name in parsed.method or []]
    if parsed.check:
        result = crjax.accumulation_check(data, methods or None, **options)
        lead, plain = _CHECK, {"methods": list(result)}
    elif len(methods) > 1:
        raise InputError("a curve has one --method. Add --check to compare several.")
    else:
        coverage = "equal" if parsed.coverage == "equal" else _numbers(parsed.coverage, "coverage")
        efforts = _numbers(parsed.efforts, "efforts")
        result = crjax.accumulation(data, efforts, *methods, coverage=coverage, **options)
        lead, plain = "", result.to_dict()
    if parsed.json:
        return strict_json.dumps(plain | ({"read_as": data.read_as} if data.read_as else {}))
    if parsed.format == "text":
        text = document(paragraph(data.read_as or ""), paragraph(lead), str(result))
        return output.with_paragraph(parsed, text, result)
    warnings = getattr(result, "warnings", []) if parsed.format == "csv" else []
    return output.exported(result, parsed.format, [data.read_as, *warnings])


def _numbers(text: str | None, name: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--{name} takes numbers with commas between, not {text!r}.") from None
