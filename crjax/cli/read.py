"""`crjax read`, which imports no JAX."""

import argparse
from typing import Any

from crjax.cli import arguments
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.samples import Samples
from crjax.reading.reader import account
from crjax.report import strict_json
from crjax.report.columns import bullets, paragraph, table

_MOST_SHOWN = 30


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "read", help="show what is taken from a file, and what is left", allow_abbrev=False
    )
    parser.add_argument("file", metavar="FILE", help=arguments.FILE_HELP)
    arguments.add_reading_flags(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every row")
    parser.set_defaults(run=_run)


def _run(parsed: argparse.Namespace) -> str:
    found = account(parsed.file, **arguments.reading_choices(parsed))
    data = found.tables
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
                    {"sample": name, "observed": held.observed, "units": _units(held)}
                    for name, held in tables.items()
                ],
                "warnings": found.warnings,
            }
        )
    parts = [
        paragraph(found.read_as),
        _first(("Column", "Header", "Taken as"), [list(c.values()) for c in found.columns], "><<"),
        _first(("Row", "Left out as"), sorted(found.rows_left_out.items()), "><"),
    ]
    if isinstance(data, Samples):
        parts.append(_first(("Sample", "Seen"), [(k, v.observed) for k, v in data.items()], "<>"))
    else:
        heading = "Times seen" if isinstance(data, Counts) else "History"
        parts.append(_first((heading, "Units"), list(_units(data).items()), "<>"))
        parts.append(f"{data.observed:,} units were seen.")
    parts.append(bullets("Warnings:", found.warnings) if found.warnings else "")
    return "\n\n".join(filter(None, parts))


def _units(data: Counts | Histories) -> dict[str, float]:
    if isinstance(data, Histories):
        return dict(data.units)
    zeros = {} if data.zeros is None else {"0": data.zeros}
    tail = {f"{data.tail[0]}+": data.tail[1]} if data.tail else {}
    return zeros | {str(count): units for count, units in data.classes} | tail


def _first(headings: tuple[str, ...], rows: list[Any], alignments: str) -> str:
    shown = table([headings, *([*map(str, row)] for row in rows[:_MOST_SHOWN])], alignments)
    return shown + (f"\n... and {len(rows) - _MOST_SHOWN:,} more" if rows[_MOST_SHOWN:] else "")
