"""`crjax simulate`, which runs the study in a TOML file."""

import argparse
from pathlib import Path

import crjax
from crjax.cli import output
from crjax.cli.arguments import Command
from crjax.errors import InputError, optional_module


def add_to(command: Command) -> None:
    parser = command("simulate", "run a simulation study", _run)
    parser.add_argument(
        "study", metavar="STUDY.toml", help="the file with the scenarios, sizes and methods"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="the folder to keep the results in; a stopped run resumes from it",
    )
    parser.add_argument("--parquet", action="store_true", help="write summary.parquet in DIR too")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster whose scheduler has this address",
    )
    parser.add_argument(
        "--chunk",
        type=int,
        metavar="N",
        help="hold at most N replicates at once, which does not change the results",
    )
    parser.add_argument(
        "--keep-replicates", action="store_true", help="store every fit's figures in DIR too"
    )
    parser.add_argument(
        "--allow-code", action="store_true", help="run the code that the study names as module:name"
    )
    output.add_flags(parser, has_json=False)


def _run(parsed: argparse.Namespace) -> str:
    if parsed.parquet:
        if parsed.out is None:
            raise InputError("--parquet goes with --out.")
        optional_module("pyarrow", "frames")
    if parsed.keep_replicates and parsed.out is None:
        raise InputError("--keep-replicates goes with --out.")
    kept = {"keep_replicates": True} if parsed.keep_replicates else {}
    results = crjax.simulate(
        parsed.study,
        out=parsed.out,
        scheduler=parsed.scheduler,
        chunk=parsed.chunk,
        allow_code=parsed.allow_code,
        **kept,
    )
    if parsed.parquet:
        results.to_parquet(Path(parsed.out) / "summary.parquet")
    return output.with_paragraph(parsed, str(results), results)
