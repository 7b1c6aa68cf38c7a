"""The `crjax` command. JAX is imported only once there is something to estimate."""

import argparse
import gc
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn, TextIO

import crjax
from crjax.cli import (
    accumulate,
    check,
    estimate,
    interrupts,
    listings,
    read,
    regress,
    report,
    simulate,
    strata,
    trust,
)
from crjax.errors import InputError, as_flags
from crjax.render import strict_json
from crjax.render.columns import printable

_BAD_INPUT = 2


def parser() -> argparse.ArgumentParser:
    """Build the parser of the whole command line. Each module adds its commands with `add_to`."""
    parser = argparse.ArgumentParser(
        prog="crjax", description="How many were never seen? Estimate the size of a population."
    )
    parser.add_argument("--version", action="version", version=f"crjax {crjax.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, purpose: str, run: Any) -> argparse.ArgumentParser:
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        added = commands.add_parser(name, help=purpose, description=sentence, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    analyses = estimate, read, strata, regress, report, check, accumulate, trust, simulate
    for module in (*analyses, listings):
        module.add_to(command)
    return parser


def run_as_process() -> NoReturn:
    """Run `main` as the installed command, and skip Python's slow clean-up at its end."""
    interrupts.stop_at_once()
    gc.set_threshold(100_000, 50, 100)
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    status = main()
    # Python would now free each compiled program, piece by piece. A user's code may need its exit.
    if "--allow-code" in sys.argv:
        sys.exit(status)
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and give its exit status. Bad input prints a message and no traceback."""
    try:
        _run(list(sys.argv[1:] if arguments is None else arguments))
    except InputError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("there is not enough memory. Use a smaller table, formula or --chunk.")
    except KeyboardInterrupt:
        return interrupts.INTERRUPTED
    return 0


def _run(arguments: list[str]) -> None:
    parsed = parser().parse_args(arguments, argparse.Namespace(typed=arguments))
    try:
        output = parsed.run(parsed)
        for text in [output] if isinstance(output, str) else output:
            _show(text, sys.stdout)
    except InputError as error:
        readings = [each | {"flags": as_flags(each["flags"])} for each in error.readings]
        if readings and getattr(parsed, "json", False):
            _show(strict_json.dumps({"readings": readings}), sys.stdout)
        elif readings and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
            flags = _asked(error, [each["flags"] for each in readings])
            end = arguments.index("--") if "--" in arguments else len(arguments)
            return _run([*arguments[:end], *flags, *arguments[end:]])
        raise


def _asked(error: InputError, readings: list[list[str]]) -> list[str]:
    _show(f"crjax: {error}", sys.stderr)
    print(f"Which is it? Type 1 to {len(readings)}, or nothing to stop: ", end="", file=sys.stderr)
    sys.stderr.flush()
    chosen = {str(at): flags for at, flags in enumerate(readings, 1)}.get(
        sys.stdin.readline().strip()
    )
    if chosen is None:
        raise InputError("no reading was chosen.")
    _show(f"Next time, add: {shlex.join(chosen)}\n", sys.stderr)
    return chosen


def _refuse(cause: str) -> int:
    with suppress(InputError):
        _show(f"crjax: error: {cause}", sys.stderr)
    return _BAD_INPUT


def _show(text: str, stream: TextIO) -> None:
    text, encoding = "\n".join(map(printable, text.split("\n"))), stream.encoding or "utf-8"
    shown = text.encode(encoding, errors="backslashreplace").decode(encoding)
    try:
        print(shown, file=stream, flush=True)
        if shown != text:
            print(
                f"crjax: {encoding} lacks some of these letters, so they are shown as codes. Set "
                "PYTHONIOENCODING=utf-8, or give --json.",
                file=sys.stderr,
            )
    except OSError as error:
        # Stop Python's last flush from complaining again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A reader such as `head` has only had enough.
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write the output ({error.strerror}).") from None
