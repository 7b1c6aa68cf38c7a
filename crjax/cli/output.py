"""The flags that say what to print, and the forms that they ask for."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import crjax
from crjax.render.columns import document, printable


def add_flags(
    parser: argparse.ArgumentParser, *, has_json: bool = True, has_table: bool = False
) -> None:
    """Add the flags that choose JSON, a table's format, or a methods paragraph."""
    one_of = parser.add_mutually_exclusive_group()
    if has_json:
        one_of.add_argument("--json", action="store_true", help="print JSON, with numbers in full")
    if has_table:
        one_of.add_argument(
            "--format",
            choices=("text", "csv", "markdown", "latex"),
            default="text",
            help="print the main table in this format (default text)",
        )
    one_of.add_argument(
        "--for-paper", action="store_true", help="add a methods paragraph, references and BibTeX"
    )


def with_paragraph(parsed: argparse.Namespace, text: str, *results: Any) -> str:
    """Add the methods paragraph if it was asked for. `text` has the results' warnings already."""
    if not parsed.for_paper:
        return text
    found = crjax.methods_paragraph(*results)
    return document(text, f"For a paper:\n{replace(found, warnings=())}", found.bibtex)


def exported(
    result: object, form: str, notes: list[str | None], warnings: Sequence[str] = ()
) -> str:
    """Give a result's table in a format, and print to standard error what that has no place for."""
    for words in filter(None, [*notes, *(f"Warning: {x}" for x in warnings if form == "csv")]):
        print(printable(words), file=sys.stderr)
    return getattr(result, f"to_{form}")().rstrip("\n")
