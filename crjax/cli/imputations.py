"""The flags for missing values, and for a file that holds several imputations."""

import argparse
from collections.abc import Callable
from typing import Any

import crjax
from crjax.cli import arguments
from crjax.errors import InputError
from crjax.reading.choices import Choices
from crjax.reading.copies import imputations_in


def add_flags(parser: argparse.ArgumentParser, can_impute: bool = True) -> None:
    """Add the flag for a file of imputations, and if `can_impute`, those for imputing."""
    group = parser.add_argument_group("missing values")
    group.add_argument(
        "--imputation-column",
        metavar="NAME",
        help="the column that numbers the imputations in FILE; each is fitted, and all are pooled",
    )
    if can_impute:
        group.add_argument(
            "--missing",
            choices=["impute"],
            help="fill in missing covariates and groups by multiple imputation",
        )
        group.add_argument(
            "--imputations",
            type=int,
            metavar="M",
            help="the number of imputations under --missing impute (default 20)",
        )


def sources(parsed: argparse.Namespace) -> list[Any]:
    """Give a table for each imputation in the file."""
    if len(parsed.files) != 1 or getattr(parsed, "missing", None):
        raise InputError("--imputation-column goes with one file, in which nothing is missing.")
    choices = Choices.of(**arguments.reading_choices(parsed))
    return imputations_in(parsed.files[0], parsed.imputation_column, choices)


def fitted(parsed: argparse.Namespace, fit: Callable[..., Any]) -> Any:
    """Fit the user's files, or else each imputation in them, and pool those fits."""
    filling = {"missing": parsed.missing, "imputations": parsed.imputations}
    if parsed.imputation_column is None:
        return fit(arguments.source(parsed), **filling)
    return crjax.pool([fit(source, **filling) for source in sources(parsed)])
