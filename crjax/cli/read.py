"""`crjax read`, which shows how a file is understood. It imports no JAX."""

import argparse
from typing import Any

from crjax.cli import arguments
from crjax.cli.arguments import Command
from crjax.data.kinds import kind_of
from crjax.data.samples import Samples
from crjax.render import strict_json
from crjax.render.columns import document, paragraph, table

_MOST_SHOWN = 30


def add_to(command: Command) -> None:
    parser = command("read", "show what is taken from a file, and what is left", _run)
    parser.add_argument("files", nargs="+", metavar="FILE", help=arguments.FILE_HELP)
    arguments.add_reading_flags(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every row")


def _run(parsed: argparse.Namespace) -> str:
    found = arguments.account(parsed)
    data = found.built.tables
    tables = dict(data) if isinstance(data, Samples) else {None: data}
    if parsed.json:
        return strict_json.dumps(
            {
                "read_as": found.read_as,
                "layout": found.layout,
                "columns": found.columns,
                "rows_left_out": [
                    {"row": k, "as": v} for k, v in sorted(found.rows_left_out.items())
                ],
                "tables": [
                    {"sample": name, "observed": held.observed, "units": kind_of(held).units(held)}
                    for name, held in tables.items()
                ],
                "warnings": found.warnings,
            }
        )
    parts = [
        paragraph(found.read_as),
        *(paragraph(order.doubt or order.words) for order in found.built.orders[:1]),
        _first(("Column", "Header", "Taken as"), [list(c.values()) for c in found.columns], "><<"),
        _first(("Row", "Left out as"), sorted(found.rows_left_out.items()), "><"),
    ]
    if isinstance(data, Samples):
        parts.append(_first(("Sample", "Seen"), [(k, v.observed) for k, v in data.items()], "<>"))
    else:
        kind = kind_of(data)
        parts.append(_first((kind.heading, "Units"), list(kind.units(data).items()), "<>"))
        parts.append(f"{data.observed:,} units were seen.")
    return document(*parts, warnings=found.warnings)


def _first(headings: tuple[str, ...], rows: list[Any], alignments: str) -> str:
    shown = table([headings, *([*map(str, row)] for row in rows[:_MOST_SHOWN])], alignments)
    return shown + (f"\n... and {len(rows) - _MOST_SHOWN:,} more" if rows[_MOST_SHOWN:] else "")
