"""`crjax estimate`, which prints the size by the default and by other methods."""

import argparse
from collections.abc import Iterator
from typing import Any

import crjax
from crjax.api import catalogue
from crjax.api.inputs import as_data
from crjax.cli import arguments, imputations, output
from crjax.cli.arguments import Command
from crjax.errors import InputError
from crjax.render import strict_json
from crjax.render.columns import document, paragraph


def add_to(command: Command) -> None:
    parser = command("estimate", "estimate the size of a population from one table", _run)
    add_analysis_flags(parser)
    output.add_flags(parser, has_table=True)
    imputations.add_flags(parser, can_impute=False)
    parser.add_argument("--full", action="store_true", help="print every method and parameter")


def add_analysis_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the data, methods and options, which `crjax report` takes too."""
    arguments.add_data_flags(parser)
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help="a method from `crjax methods`; may be repeated (default: auto, and a standard "
        "set beside it)",
    )
    arguments.add_option_flags(parser)


def analyse(parsed: argparse.Namespace) -> "crjax.Comparison":
    """Read the data, and run the methods that the flags ask for."""
    data, options = _inputs(parsed)
    return crjax.compare(data, parsed.method, **options)


def _inputs(parsed: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    data, options = arguments.data(parsed), arguments.chosen_options(parsed)
    for name in parsed.method or []:
        catalogue.find(name)
    return data, options


def about_dataset(parsed: argparse.Namespace) -> str:
    """Describe a bundled data set and its source, if one was named."""
    if parsed.dataset is None:
        return ""
    published = crjax.datasets.load(parsed.dataset)
    truth = f" The true size is {published.true_size:,}." if published.true_size else ""
    return f"{published.description}{truth} Source: {published.source}."


def _run(parsed: argparse.Namespace) -> str | Iterator[str]:
    is_text, is_pooled = parsed.format == "text" and not parsed.json, parsed.imputation_column
    if is_text and not is_pooled:
        return _as_it_comes(parsed)
    comparison = _pooled(parsed) if is_pooled else analyse(parsed)
    if is_text:
        return output.with_paragraph(parsed, str(comparison), *comparison)
    if parsed.json:
        return strict_json.dumps(comparison.to_dict())
    return output.exported(comparison, parsed.format, [comparison.read_as])


def _pooled(parsed: argparse.Namespace) -> "crjax.Comparison":
    """Fit each method, or else the default alone, to every imputation in the file."""
    if parsed.by:
        raise InputError("for the groups of several imputations, use `crjax strata`.")
    each = [arguments.data(parsed, source) for source in imputations.sources(parsed)]
    options = arguments.chosen_options(parsed)
    fits = (
        crjax.compare(as_data(x), parsed.method or [catalogue.DEFAULT], **options) for x in each
    )
    return crjax.Comparison(tuple(map(crjax.pool, zip(*fits, strict=True))), each[0].read_as)


def _as_it_comes(parsed: argparse.Namespace) -> Iterator[str]:
    """Yield the default's answer at once, and the rest when the other methods have compiled."""
    data, options = _inputs(parsed)
    from crjax.api.comparison import compared, opening

    about, shown = paragraph(about_dataset(parsed)), ""
    answer, fitted = opening(data, options) if parsed.method is None else ("", ())
    if answer:
        yield (shown := document(about, answer) + "\n")
    comparison = compared(data, parsed.method, options, fitted, only_shown=not parsed.full)
    whole = document(about, comparison.in_full() if parsed.full else str(comparison))
    yield output.with_paragraph(parsed, whole, comparison).removeprefix(shown and f"{shown}\n")
